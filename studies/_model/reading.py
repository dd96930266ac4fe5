"""From a model's raw outputs to objectives and constraints, and back. A changed question reads them anew."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hinosf import Evaluation, Evaluations, InputError
from hinosf.evaluation import Limits
from hinosf.internal import Objectives, unknown
from hinosf.io.columns import Columns
from hinosf.io.numerals import plain_number
from hinosf.io.outputs import CONSTRAINT, TRUTHS
from studies._model.definitions import Definition, ProgramDefinition
from studies._model.output import Output, flat

UNREAD = "is not read yet"
_SHOWN = 80  # Characters of a value, in a message.


@dataclass(frozen=True)
class Reading:
    """Says which of a model's outputs are objectives, and which have limits.

    The cause of an InputError goes on from the model's name.
    """

    output: Output = field(default_factory=Output)
    objectives: Objectives = field(default_factory=Objectives)
    needs_value: bool = True
    """If not, and the model gives no value, its first number ranks the points."""

    @classmethod
    def of(cls, definition: Definition, needs_value: bool = True) -> Self:
        objectives, keys = definition.parsed_objectives, definition.output
        if objectives.names and isinstance(definition, ProgramDefinition):
            keys = keys | {"value": objectives.names[0]}  # Its place shows how a table is laid out.
        return cls(Output.model_validate(keys), objectives, needs_value)

    @property
    def counted(self) -> list[str]:
        """The names of the outputs that are optimised, and of those with limits."""
        return [*(self.objectives.labels or [self.output.value]), *self.output.limits]

    def unread(self, evaluation: Evaluation) -> Evaluation:
        """An evaluation of this reading with all as outputs, but for the model's own constraints."""
        limited = [it for it in self.output.limits if CONSTRAINT + it not in self.output.patterns]
        constraints, outputs = dict[Any, float](), dict[Any, Any](evaluation.outputs)
        for name, it in evaluation.constraints.items():
            (outputs if name in limited else constraints)[name] = it
        if evaluation.objectives:
            outputs |= zip(self.objectives.labels, evaluation.objectives, strict=False)
        elif evaluation.failure != UNREAD:
            outputs[self.output.value] = evaluation.value
        ranges = {name: it for name, it in evaluation.limits.items() if name not in self.output.limits}
        return Evaluation(math.nan, math.inf, constraints, outputs, UNREAD, ranges, evaluation.gradient)

    def read(self, unread: Evaluation) -> Evaluation:
        """The inverse of `unread`."""
        named = unread.outputs | {"constraints": unread.constraints}
        return replace(self.evaluation(named, unread.limits), gradient=unread.gradient)

    def completed(self, returned: Any) -> Any:
        """What a model gave, with a value if it needs none and has none."""
        if self.needs_value or not isinstance(returned, Mapping) or self.output.value != "value":
            return returned
        if any(str(name).lower() == "value" for name in returned):
            return returned
        found = [it for it in flat(dict(returned)).values() if isinstance(it, numbers.Real | np.bool_)]
        return {**returned, "value": next(map(float, sorted(found, key=is_truth)), 0.0)}

    def evaluation(self, returned: Any, ranges: Mapping[Any, Any] | None = None) -> Evaluation:
        """The evaluation that a dict of outputs, or a bare number, stands for.

        `ranges` has the limits of the model's own constraints that are not simply met at or below 0.
        """
        named, limits = self.completed(returned), self.output.limits
        if not isinstance(named, Mapping):
            if missing := [name for name in limits if name != self.output.value]:
                raise InputError(f"gave only {named!r:.{_SHOWN}}, and no {missing[0]}, which has a limit")
            value = measure(named, "its value")
            return self.judged(value, dict.fromkeys(limits, value))
        constraints = Evaluation.of({"value": 0.0, "constraints": named.get("constraints")}).constraints
        rest = {key: typed(it) for key, it in flat(dict(named)).items() if key.split(".")[0] != "constraints"}
        columns, used = Columns(list(rest)), set()

        def found(name: str) -> str:
            with suppress(InputError):  # Two that differ only in letter case.
                if (place := columns.place(name)) is not None:
                    return columns.headings[place]
            raise InputError(f"gave no {name}: {unknown('', name, rest).rpartition('; ')[2]}")

        for name in [name for name in map(str, named) if name.lower().startswith(CONSTRAINT)]:
            given, own = typed(named[name]), name[len(CONSTRAINT) :]
            constraints[own] = float(not given) if is_truth(given) else measure(given, name)
            used.add(name)
        for name, limit in limits.items():
            if name not in constraints:
                used.add(key := found(name))
                # A truth value is 1 or 0 to a limit that tells the two apart.
                counts = is_truth(rest[key]) and limit.holds(0) != limit.holds(1)
                constraints[name] = float(rest[key]) if counts else measure(rest[key], name)
        keys = [found(it) for it in self.objectives.labels or [self.output.value]]
        values = [measure(rest[key], key) for key in keys]
        used.update(key for key in keys if self.objectives.labels or key.lower() == "value")
        others = {name: it for name, it in rest.items() if name not in used}
        Evaluation.of({**others, "value": 0.0})  # It refuses a misspelling of `constraints`.
        objectives = tuple(values) if self.objectives.labels else ()
        return replace(self.judged(sum(values), constraints, ranges), outputs=others, objectives=objectives)

    def judged(
        self, value: float, constraints: dict[Any, float], ranges: Mapping[Any, Any] | None = None
    ) -> Evaluation:
        """The evaluation with these constraints. One without a limit or a range is met at or below 0."""
        ends = dict(ranges or {})
        for name, it in self.output.limits.items():
            low, high = -math.inf if it.low is None else it.low, math.inf if it.high is None else it.high
            ends[name] = low, high, None if low == high else 0.0
        limits = Limits(list(constraints), [ends.get(name, (-math.inf, 0.0, 0.0)) for name in constraints])
        return Evaluations([value], None, [*constraints.values()] or None, limits)[0]


def is_truth(given: Any) -> bool:
    return isinstance(given, bool | np.bool_)


def typed(given: Any) -> Any:
    """A text that spells a number or a truth value, as that. Anything else is returned as it is."""
    if not isinstance(given, str):
        return given
    with suppress(ValueError):
        return plain_number(given)
    return TRUTHS.get(given.lower(), given)


def measure(given: Any, name: str) -> float:
    """The output of this name as one number."""
    if not is_truth(given) and not isinstance(given, Mapping):
        with suppress(InputError):
            return Evaluation.of(given).value
    raise InputError(f"gave {given!r:.{_SHOWN}} for {name}, not a number")
