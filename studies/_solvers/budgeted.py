"""Any problem as a plain function on a box, which keeps the best point and ends the run at its budget."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf import Result
from hinosf.internal import History
from hinosf.spaces import Binary, Box, Space
from studies._model.study import RunLimits

Evaluator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From cells, which it may repair in place, to their values and violations."""

# Feasible points rank first, as they do in HINO-SF. These stay finite, which some solvers need.
_INFEASIBLE, _WORST = 1e30, 1e60


class BudgetSpent(BaseException):
    """Ends the solver. It is no Exception, so that a solver which catches those lets it through."""


class BudgetedObjective:
    """A function to minimise within `bounds`. It raises BudgetSpent at the budget or the target."""

    def __init__(self, space: Space, maximize: bool, limits: RunLimits, evaluate: Evaluator) -> None:
        self._space, self._evaluate = space, evaluate
        self._sign = -1.0 if maximize else 1.0
        self._most = limits.evaluations or math.inf
        self._target = -math.inf if limits.target is None else self._sign * limits.target
        self._history = History()
        self._best, self._best_cell = (math.inf, math.inf), np.zeros(0)
        self.evaluations = 0
        self.bounds = np.tile([0.0, 1.0], (space.size, 1))
        if isinstance(space, Box):
            # Each integer gets an equal share of the range, and no range is empty.
            margin = np.where(space.integer | (space.low == space.high), 0.5, 0.0)
            self.bounds = np.column_stack((space.low - margin, space.high + margin))
            self._has_integers = bool(space.integer.any())

    def __call__(self, x: Any) -> float:
        return self.batch(np.asarray(x, dtype=float).reshape(1, self._space.size))[0]

    def batch(self, points: np.ndarray) -> list[float]:
        """A number to minimise for each row."""
        cells = self._cells(points[: int(min(len(points), self._most - self.evaluations))])
        values, violations = self._evaluate(cells)
        scores = []
        for cell, value, violation in zip(cells, values.tolist(), violations.tolist(), strict=True):
            self.evaluations += 1
            rank = (math.inf, math.inf) if math.isnan(value) else (violation, self._sign * value)
            if rank < self._best or not len(self._best_cell):
                self._best, self._best_cell = rank, cell.copy()
                if rank[0] == 0:
                    self._history.add(self.evaluations, rank[1])
                    if rank[1] <= self._target:
                        raise BudgetSpent("reached the target")
            scores.append(min(_INFEASIBLE * (1 + rank[0]) if rank[0] else rank[1], _WORST))
        if self.evaluations >= self._most:
            raise BudgetSpent(f"spent the budget of {self.evaluations} evaluations")
        return scores

    def _cells(self, points: np.ndarray) -> np.ndarray:
        """Points of the box as points of the space: rounded, or for an order ranked."""
        space = self._space
        if isinstance(space, Box):
            rounded = np.where(space.integer, np.rint(points), points) if self._has_integers else points
            return np.fmin(np.fmax(rounded, space.low), space.high)
        if isinstance(space, Binary):
            return (points >= 0.5).astype(np.uint8)
        return np.argsort(points, axis=1, kind="stable").astype(np.int64)

    def result(self, message: str, seconds: float) -> Result:
        violation, loss = self._best
        return Result(
            x=self._best_cell,
            fun=self._sign * loss + 0.0,
            nfev=self.evaluations,
            nit=0,
            success=violation == 0 and math.isfinite(loss),
            message=message,
            constr_violation=violation,
            optima=[],
            history=self._history.array(self.evaluations) * [1.0, self._sign],
            seconds=seconds,
        )
