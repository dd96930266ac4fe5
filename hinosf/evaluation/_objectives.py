"""What a problem's objectives aim at: their names and senses, the order of their values, and a target."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hinosf._errors import InputError, is_whole, unknown
from hinosf.evaluation._evaluation import MOST_OBJECTIVES, Evaluation, as_value
from hinosf.evaluation._table import Evaluations

Rank = tuple[float, float]
"""A point's violation and its loss. Points sort by this pair, so feasible ones come first."""
LAST: Rank = (math.inf, math.inf)
_PLAIN = frozenset((list, tuple, np.ndarray))
_RESERVED = ("value", "constraints", "violation", "failure")


@dataclass(frozen=True)
class Objectives:
    """Turns values, which are in the problem's own sense, into losses, of which lower is always better."""

    maximize: bool = False
    target: float | None = None
    """A value that is good enough to end a run."""
    signs: tuple[float, ...] = ()
    """For each of several objectives, 1 if it is minimised and -1 if it is maximised. Empty for one."""
    names: tuple[str, ...] = ()
    """The names of several objectives, if they have any."""

    @classmethod
    def of(cls, given: Any) -> "Objectives":
        """Read a number of objectives, a list of names, or a dict from each name to "min" or "max"."""
        if given is None or isinstance(given, Objectives):
            return given or cls()
        if is_whole(given, 1):
            return cls() if given == 1 else cls(signs=(1.0,) * _checked_count(int(given)))
        if isinstance(given, list | tuple) and all(isinstance(it, str) for it in given):
            if len(set(given)) < len(given) or {"min", "max"} & set(given):
                raise _mistake(f"a list must have a different name for each objective, got {given!r:.80}")
            given = dict.fromkeys(given, "min")
        if not isinstance(given, Mapping):
            cause = f"expected their number, or a dict of names with 'min' or 'max'; got {given!r:.80}"
            raise _mistake(cause)
        _checked_count(len(given))
        for name, sense in given.items():
            if not isinstance(name, str) or name in _RESERVED:
                reserved = ", ".join(_RESERVED)
                raise _mistake(f"{name!r} cannot name an objective; use text other than {reserved}")
            if not isinstance(sense, str) or sense not in ("min", "max"):
                raise _mistake(f"{name!r} must be 'min' or 'max', got {sense!r:.80}")
        return cls(signs=tuple(-1.0 if it == "max" else 1.0 for it in given.values()), names=tuple(given))

    @property
    def count(self) -> int:
        """The number of objectives."""
        return len(self.signs) or 1

    @property
    def labels(self) -> tuple[str, ...]:
        """The headings of several objectives in a table: their names, or else f0, f1 and so on."""
        return self.names or tuple(f"f{i}" for i in range(len(self.signs)))

    @cached_property
    def negates(self) -> bool:
        """Whether any objective is maximised, so that its losses differ from its values."""
        return self.maximize or -1.0 in self.signs

    def labelled(self, row: np.ndarray) -> Any:
        """A number for each objective as the user gets it: a dict for names, and otherwise an array."""
        return dict(zip(self.names, row.tolist(), strict=True)) if self.names else row.copy()

    def read(self, returned: Any) -> Evaluation:
        """Read what a function of several objectives returned for one point.

        That is a sequence, or a dict with each name or with the sequence as `value`. A lone NaN is a failure.
        """
        if isinstance(returned, Evaluation):
            failed = not returned.objectives and not math.isfinite(returned.value)
            values = self._values(math.nan if failed else returned.objectives or returned.value)
            return replace(returned, value=sum(values), objectives=values)
        if not isinstance(returned, Mapping):
            values = self._values(returned)
            return Evaluation(sum(values), objectives=values)
        rest = dict(returned)
        if "value" in rest and not rest.keys() & set(self.names):
            values = self._values(rest["value"])
        elif not self.names:
            wanted = f"{self.count} numbers, or a dict with them as 'value'"
            raise InputError(f"the objective must give {wanted}; it gave {returned!r:.80}")
        else:
            for name in (it for it in self.names if it not in rest):
                hint = unknown("", name, map(str, rest)).rpartition("; ")[2].replace("choose from", "it gave")
                raise _mistake(f"the function gave no {name!r}; {hint if rest else 'its dict is empty'}")
            values = self._values([rest.pop(name) for name in self.names])
        row = Evaluation.of(rest | {"value": sum(values)})
        if "value" in returned and returned.keys() & set(self.names):
            row.outputs["value"] = returned["value"]
        return replace(row, objectives=values)

    def _values(self, given: Any) -> tuple[float, ...]:
        if isinstance(given, float) and not math.isfinite(given):
            return (math.nan,) * self.count
        is_row = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
        if (count := len(given) if is_row else 1) != self.count:
            raise _mistake(f"expected {self.count} values for each point, got {count}: {given!r:.80}")
        return tuple(map(as_value, given))

    def table(self, returned: Any) -> Evaluations:
        """A batch from what a function of several objectives returned for each point."""
        if type(returned) is np.ndarray or _PLAIN.issuperset(map(type, returned)):
            with suppress(ValueError):  # The rows differ in length, and `read` says which is wrong.
                values = np.array(returned)
                if values.dtype.kind in "fiu" and values.shape[1:] == (self.count,):
                    return Evaluations(values)
        return Evaluations.of(map(self.read, returned))

    def check(self, table: Evaluations) -> None:
        """Raise unless a batch has a column for each of several objectives. One of failures is given them."""
        if self.signs and table.objectives is None and not np.isfinite(table.values).any():
            table.add_objectives(self.count)
        if (count := 1 if table.objectives is None else table.objectives.shape[1]) != self.count:
            raise _mistake(f"expected {self.count} values for each point, got {count}")

    def loss(self, value: Any) -> Any:
        """The loss of a value, or of each in an array."""
        return 0.0 - value if self.maximize else value

    def value(self, loss: Any) -> Any:
        """The value that has this loss."""
        return self.loss(loss) + 0.0

    def rank(self, value: float | None, violation: float | None = 0.0) -> Rank:
        """The key by which results sort, best first. A missing or NaN value ranks last."""
        if value is None or math.isnan(value):
            return LAST
        return math.inf if violation is None else violation, self.loss(value)

    def reaches_target(self, value: float | None, violation: float | None = 0.0) -> bool:
        """Whether a result is feasible and at least as good as the target."""
        return self.target is not None and self.rank(value, violation) <= (0.0, self.loss(self.target))

    def to_losses(self, table: Evaluations) -> None:
        """Replace a table's values and gradients by those of the loss."""
        if self.signs:
            table.add_objectives(self.count)
            table.set_objectives(table.objectives * self.signs)
        elif self.maximize:
            table.values = -table.values
            if gradient := table.gradient:
                table.gradient = lambda i: None if (given := gradient(i)) is None else np.negative(given)


def _checked_count(count: int) -> int:
    if count < 2:
        raise _mistake("must name at least two; for one objective, leave it out and return a number")
    if count > MOST_OBJECTIVES:
        cause = f"may be at most {MOST_OBJECTIVES}, got {count}; add some up, or make them constraints"
        raise _mistake(cause)
    return count


def _mistake(cause: str) -> InputError:
    return InputError(cause, key="objectives")
