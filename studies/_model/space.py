"""The space in which a study searches a user's problem, and the points that it holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from hinosf import Evaluation
from hinosf.internal import differ
from hinosf.spaces import Box
from studies._model.output import flat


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


class Call(NamedTuple):
    """What one evaluation is of."""

    cell: np.ndarray
    case: int | None = None
    """The case's place among the problem's cases."""
    draw: int | None = None
    """With cases, the number from which its seed follows. Points on one case share it."""


class Evaluated(NamedTuple):
    """A call with its evaluation."""

    cell: np.ndarray
    evaluation: Evaluation
    seconds: float = 0.0
    case: int | None = None
    draw: int | None = None
    place: int = 0
    """For an earlier evaluation of a run: the calls that had been made with it."""


@dataclass(frozen=True)
class CellKey:
    """Gives cells one key if the user's code gets one point for them, but for a logarithm's rounding."""

    typed: Box | None
    names: list[str]
    rounding: Mapping[str, Callable[[float], float]]

    def __call__(self, cell: np.ndarray) -> str:
        point = self.typed.decode(cell) if self.typed else cell
        pairs = point.items() if isinstance(point, dict) else zip_longest(self.names, point.tolist())
        values = (self.rounding[name](it) if name in self.rounding else it for name, it in pairs)
        return " ".join(f"{it:.14g}" if isinstance(it, float) else repr(it) for it in values)


def results_of(evaluations: list[Evaluation], with_outputs: bool = False) -> dict[str, list[float]]:
    """The values of each objective, constraint and perhaps other number that all the evaluations have."""

    def named(it: Evaluation) -> dict[str, Any]:
        values = {f"objective {i + 1}": value for i, value in enumerate(it.objectives)}
        constraints = {f"constraint {name}": value for name, value in it.constraints.items()}
        outputs = flat(it.outputs) if with_outputs else {}
        numbers = {name: float(value) for name, value in outputs.items() if isinstance(value, Real)}
        return (values or {"the value": it.value}) | constraints | numbers

    rows = list(map(named, evaluations))
    return {name: [it[name] for it in rows] for name in rows[0] if all(name in it for it in rows)}


def vary(evaluations: list[Evaluation]) -> bool:
    """Whether evaluations of one point differ by more than jitter in their last digits."""
    return any(differ(min(values), max(values)) for values in results_of(evaluations).values())
