"""What the optimiser needs to know of a problem."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hinosf._spaces import Space


class Problem(ABC):
    """Something to optimise with `hinosf.solve`. Get one from `hinosf.problems`.

    A problem holds data only and does not change during a run, so that many runs can share it.
    Its underscored methods are what the engine calls. They take cells as C-ordered rows of the
    space's own type: float64, uint8 for bits, int64 for a permutation.
    """

    name: str
    space: Space
    maximize: bool = False
    optimum: float | None = None
    """The best possible value, where it is known."""

    _evaluation_work: int = 0
    """The elementary steps of one full evaluation; 0 if the problem has no search of its own."""

    @abstractmethod
    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        """Fill in each cell's value, in the problem's own sense, and its violation (0 on entry)."""

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:  # noqa: B027
        """Make each cell feasible, in place, as far as a quick greedy step can."""

    def _new_search(self, rng: np.ndarray) -> Any:
        """The state that the problem's own search keeps through one run: plain data, which pickles.

        If it has a true `finished`, the last cell from `_improve` is optimal or no cell is feasible.
        """
        return None

    def _improve(self, state: Any, cell: np.ndarray, best: np.ndarray, work: int, rng: np.ndarray) -> int:
        """Search for about `work` elementary steps, put the best find in `cell`, and return the steps taken.

        `cell` is a repaired clone and `best` the run's best cell, which must not be changed. The search
        may start from either, or go on from where `state` left off.
        """
        return 0

    def evaluate(self, x: Any) -> tuple[float, float]:
        """The value of one point, and its violation, which is 0 if it is feasible."""
        values, violations = np.empty(1), np.zeros(1)
        self._evaluate(self.space._cell(x, "x")[None], values, violations)
        return float(values[0]), float(violations[0])

    def solution(self, x: np.ndarray) -> Any:
        """The point as plain data: items or an order numbered from 1, a tree's edges, or coordinates."""
        return self.space._plain(x)

    def describe(self, x: np.ndarray) -> str:
        """The point as text for a person."""
        return " ".join(f"{item:.10g}" for item in self.solution(x))
