"""One evaluation of one point, from whatever an objective returns."""

import difflib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hinosf._errors import InputError

Name = str | int
"""A constraint's name, or its number from 0."""
Limit = tuple[float, float, float | None]
"""A constraint's lowest and highest value, and how far it may be off; None for an equality's default."""

MOST_OBJECTIVES = 10
"""With more, nearly every point is on the front, and Saaty's table of random indices ends."""
_TRUTHS = frozenset((bool, np.bool_))


@dataclass(frozen=True)
class Evaluation:
    """All that is known of one point. It is plain data."""

    value: float
    """The objective, in the problem's own sense. NaN ranks last."""
    violation: float = 0.0
    """The sum of the amounts by which constraints are broken; 0 at a feasible point."""
    constraints: dict[Name, float] = field(default_factory=dict)
    """Each constraint's value. It is met at or below 0, unless `limits` says otherwise."""
    outputs: dict[str, Any] = field(default_factory=dict)
    """Whatever else the objective returned, by name."""
    failure: str | None = None
    """Why the point has no value, if its evaluation failed."""
    limits: dict[Name, Limit] = field(default_factory=dict)
    """The range of each constraint that has another one than "at most 0"."""
    gradient: tuple[float, ...] | None = None
    """The objective's gradient, where it is given."""
    objectives: tuple[float, ...] = ()
    """The value of each objective, where there are several. `value` is then their sum."""

    @classmethod
    def of(cls, returned: Any) -> "Evaluation":
        """Read a number, or a dict with a `value` and perhaps `constraints` and other outputs.

        The constraints are a number, a list or a dict. Each is met when it is at most 0, or true.
        """
        if isinstance(returned, Evaluation):
            return returned
        if not isinstance(returned, Mapping):
            return cls(as_value(returned))
        outputs = dict(returned)
        if "constraints" not in outputs and (key := _like_constraints(tuple(outputs))):
            raise InputError(f"the objective gave the key {key!r}; did you mean 'constraints'?")
        if "value" not in outputs:
            cause = f"must give a number, or a dict with 'value'; it gave {returned!r:.80}"
            raise InputError(f"the objective {cause}")
        value = as_value(outputs.pop("value"))
        constraints = named_constraints(outputs.pop("constraints", None))
        total = sum([0.0 if excess <= 0 else excess for excess in constraints.values()], 0.0)
        return cls(value, math.inf if math.isnan(total) else total, constraints, outputs)


def as_value(returned: Any) -> float:
    """One real number of any type. A masked one is NaN: the data beneath a mask means nothing."""
    item = returned
    try:
        if isinstance(returned, float | int):
            return float(returned)
        item = np.asarray(returned).item()
        if not isinstance(item, str | bytes):
            return math.nan if np.ma.is_masked(returned) else float(item)
    except OverflowError:  # Python's integers have no largest.
        return math.inf if item > 0 else -math.inf
    except (TypeError, ValueError):
        pass
    cause = f"the objective must return one real number, got {returned!r:.80}"
    shape = (len(returned),) if isinstance(returned, list | tuple) else getattr(returned, "shape", ())
    if (count := math.prod(shape)) > 1:
        cause = f"the objective must return one real number, but gave {count}. If they are residuals, "
        cause += "return one number such as the sum of their squares"
        if count <= MOST_OBJECTIVES and len(shape) == 1:
            cause += f"; for several aims that compete, give objectives={count}"
    raise InputError(cause)


def constraint_values(returned: Any, tests: bool = True) -> np.ndarray:
    """What a constraint returned, as a flat array of floats in which masked values are NaN.

    With `tests`, a truth value is the outcome of a test such as x < y: true gives 0, and false 1.
    """
    if type(returned) is np.ndarray and returned.dtype == np.float64:
        return returned.flatten()
    if isinstance(returned, list | tuple) and not all(isinstance(it, float) for it in returned):
        if tests and 0 < sum(type(it) in _TRUTHS for it in returned) < len(returned):
            raise _mistake(f"a constraint must return numbers or truth values, not both: {returned!r:.80}")
        returned = [math.nan if it is np.ma.masked else it for it in returned]
    try:
        values = np.asarray(returned.toarray() if hasattr(returned, "toarray") else returned).ravel()
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiub":
        raise _mistake(f"a constraint must return numbers, one or a flat list, got {returned!r:.80}")
    values = (~values if tests and values.dtype.kind == "b" else values).astype(float)
    if isinstance(returned, np.ma.MaskedArray):
        values[np.ma.getmaskarray(returned).ravel()] = math.nan
    return values


def named_constraints(given: Any) -> dict[Name, float]:
    """The `constraints` of an objective's dict, each by its name or its number."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        parts = given if isinstance(given, list | tuple) else [given]
        return dict(enumerate(value for part in parts for value in _flat_list(part)))
    named: dict[Name, float] = {}
    for name, part in given.items():
        values = _flat_list(part)
        names = [name] if len(values) == 1 else [f"{name}[{i}]" for i in range(len(values))]
        named.update(zip(names, values, strict=True))
    return named


def _flat_list(part: Any) -> list[float]:
    return [float(part)] if isinstance(part, float) else constraint_values(part).tolist()


def _mistake(cause: str) -> InputError:
    return InputError(cause, key="constraints")


@functools.lru_cache(maxsize=16)
def _like_constraints(keys: tuple[Any, ...]) -> Any:
    """Other keys are outputs, but a misspelt one would make an infeasible point the answer."""
    near = (key for key in keys if difflib.get_close_matches(str(key).lower(), ["constraints"], cutoff=0.85))
    return next(near, None)
