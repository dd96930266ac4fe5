"""The space in which a study searches a user's problem, and the points that it holds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hinosf import Evaluation
from hinosf.internal import differ
from hinosf.spaces import Box


@dataclass(frozen=True, eq=False)
class CellBox(Box):
    """A box that knows its variables' types, but gives and takes points as bare cells.

    So every solver deals in arrays, and a point crosses processes without a logarithm's rounding.
    """

    @classmethod
    def of(cls, box: Box) -> Self:
        return cls(box.low, box.high, box.integer, box.variables, None, box.conditions)

    @cached_property
    def _bare(self) -> Box:
        return Box(self.low, self.high, self.integer)

    def decode(self, cells: np.ndarray) -> np.ndarray:
        return cells.copy()

    def encode(self, x: Any, name: str = "x") -> np.ndarray:
        return self._bare.encode(x, name)


class Evaluated(NamedTuple):
    """A cell with its evaluation."""

    cell: np.ndarray
    evaluation: Evaluation
    seconds: float = 0.0


def rank(evaluation: Evaluation, maximize: bool) -> tuple[float, float]:
    """A key that orders evaluations from best to worst: the violation, and then the loss."""
    value, violation = evaluation.value, evaluation.violation
    return (math.inf, math.inf) if math.isnan(value) else (violation, -value if maximize else value)


def results_of(evaluations: list[Evaluation]) -> dict[str, list[float]]:
    """The values of the objective, and of each constraint that all the evaluations have."""
    names = [name for name in evaluations[0].constraints if all(name in it.constraints for it in evaluations)]
    constraints = {f"constraint {name}": [it.constraints[name] for it in evaluations] for name in names}
    return {"the value": [it.value for it in evaluations]} | constraints


def vary(evaluations: list[Evaluation]) -> bool:
    """Whether evaluations of one point differ by more than jitter in their last digits."""
    return any(differ(min(values), max(values)) for values in results_of(evaluations).values())
