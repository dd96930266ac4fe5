"""Any problem as a plain function on a box, which ends the run at its budget."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf import Evaluations
from hinosf.evaluation import Limits
from hinosf.spaces import Binary, Box, Permutation, Space
from studies._solvers.ledger import Ledger

Evaluator = Callable[[np.ndarray], Evaluations]
"""From cells, which it may repair in place, to their evaluations."""

# Feasible points rank first, as they do in HINO-SF. These stay finite, which some solvers need.
_INFEASIBLE, _WORST = 1e30, 1e60
HALF_WIDTH = 100.0  # Of the box that the libraries search, as in the CEC contests.
_FIRST_VALUES = 5  # So many show the size of the values.


class BudgetSpent(BaseException):
    """Ends the solver. It is no Exception, so that a solver which catches those lets it through."""


class StartAgain(BaseException):
    """Ends a solver as soon as the first evaluations show constraints that it could use, or unusual units."""


class StandardBox:
    """One box that stands for every problem's own, since the libraries' tolerances are absolute."""

    def __init__(self, bounds: np.ndarray, half_width: float = HALF_WIDTH) -> None:
        (low, high), self._half_width = bounds.T / 2, half_width
        self._centre, self._unit = low + high, (high - low) / half_width
        self.bounds = [(-half_width, half_width)] * len(low)

    def place_of(self, x: np.ndarray) -> list[float]:
        return ((x - self._centre) / self._unit).clip(-self._half_width, self._half_width).tolist()

    def point_at(self, place: np.ndarray) -> np.ndarray:
        return self._centre + self._unit * place


class BudgetedObjective:
    """A function to minimise within `bounds`. It raises BudgetSpent at the budget or the target."""

    def __init__(self, space: Space, ledger: Ledger, evaluate: Evaluator) -> None:
        self._space, self.ledger, self._evaluate = space, ledger, evaluate
        self.batches = 0
        self.limits: Limits | None = None
        """The constraints' names and ranges, once an evaluation has shown them."""
        self.announces_constraints = False
        """Whether that evaluation raises StartAgain."""
        self.sizes: list[float] | None = None
        """If it is a list, the first values' sizes are put in it, and unusual ones raise StartAgain."""
        self.usual_sizes = 0.0, math.inf
        self._unit, self._first_violation = 1.0, 0.0
        self.start: np.ndarray | None = None
        """The point from which the solver is to begin, if the user has given one."""
        self.bounds = np.tile([0.0, 1.0], (space.size, 1))
        self.whole = np.zeros(space.size, bool)
        """Which coordinates are rounded."""
        if isinstance(space, Box):
            # Each integer gets an equal share of the range, and no range is empty.
            margin = np.where(space.integer | (space.low == space.high), 0.5, 0.0)
            self.bounds = np.column_stack((space.low - margin, space.high + margin))
            self.whole, self._has_integers = space.integer, bool(space.integer.any())

    @property
    def share_without_feasible(self) -> float:
        """The share of the evaluations that is spent, while none was feasible; then 0."""
        best, count = self.ledger.best, self.ledger.count
        return count / (count + self.ledger.room) if best and best.evaluation.violation else 0.0

    def __call__(self, x: Any) -> float:
        return self.batch(np.asarray(x, dtype=float).reshape(1, self._space.size))[0]

    def batch(self, points: np.ndarray) -> list[float]:
        """A number to minimise for each row. Any infeasible point gets a higher one than any feasible."""
        batch = self._spend(points)
        ranks = list(map(self.ledger.objectives.rank, batch.values.tolist(), batch.violations.tolist()))
        if not self._first_violation:  # A tiny violation would be lost in the sum below.
            self._first_violation = next((min(it, 1.0) for it, _ in ranks if 0 < it < math.inf), 0.0)
        first = self._first_violation or 1
        numbers = (_INFEASIBLE * (1 + excess / first) if excess else it / self._unit for excess, it in ranks)
        return [min(it, _WORST) for it in numbers]

    def measure(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value to minimise for each row, and a column for each of `limits`. NaN marks a failure."""
        batch = self._spend(points)
        losses = self.ledger.objectives.loss(1 / self._unit * batch.values)
        return np.where(np.isinf(losses), math.nan, losses), self._columns(batch)

    def begin_at(self, cells: list[np.ndarray]) -> None:
        """Evaluate the user's own points, and make the best of them the `start`."""
        space, rows = self._space, np.array(cells)
        if isinstance(space, Permutation):
            rows = (np.argsort(rows, axis=1) + 0.5) / space.size
        self.start = rows[np.argmin(self.batch(rows.astype(float)))].astype(float)

    def _spend(self, points: np.ndarray) -> Evaluations:
        ledger, self.batches = self.ledger, self.batches + 1
        cells = self._cells(points[: int(min(len(points), ledger.room))])
        batch = self._evaluate(cells)
        if ledger.objectives.target is not None:
            hits = map(ledger.objectives.reaches_target, batch.values.tolist(), batch.violations.tolist())
            if count := next(itertools.compress(itertools.count(1), hits), 0):
                cells, batch = cells[:count], batch.take(slice(count))
        ledger.add(cells, batch)
        if reason := ledger.reason_to_end():
            raise BudgetSpent(reason)
        if len(cells) < len(points):  # Forbidden points have left room for the rest.
            batch = Evaluations.joined([batch, self._spend(points[len(cells) :])])
        are_new, self.limits = batch.limits and not self.limits, self.limits or batch.limits
        if self._has_new_unit(batch) or (are_new and self.announces_constraints):
            raise StartAgain
        return batch

    def _has_new_unit(self, batch: Evaluations) -> bool:
        """Whether values are from now on divided by their size, after the solver has had some as they are."""
        if self.sizes is None:
            return False
        before = len(self.sizes)
        self.sizes += [abs(it) for it in batch.values.tolist() if it and math.isfinite(it)]
        if len(self.sizes) < _FIRST_VALUES:
            return False
        size, self.sizes = sorted(self.sizes)[len(self.sizes) // 4], None  # Many may be penalties.
        self._unit = 1.0 if self.usual_sizes[0] <= size <= self.usual_sizes[1] else size
        return self._unit != 1 and before > 0

    def _columns(self, batch: Evaluations) -> np.ndarray:
        names = self.limits.names if self.limits else ()
        if batch.limits and batch.limits.names == names:
            return np.asarray(batch.constraints)
        rows = [[batch[i].constraints.get(name, math.nan) for name in names] for i in range(len(batch))]
        return np.array(rows).reshape(len(batch), len(names))

    def _cells(self, points: np.ndarray) -> np.ndarray:
        """Points of the box as points of the space: rounded, or for an order ranked."""
        space = self._space
        if isinstance(space, Box):
            rounded = np.where(space.integer, np.rint(points), points) if self._has_integers else points
            return np.fmin(np.fmax(rounded, space.low), space.high)
        if isinstance(space, Binary):
            return (points >= 0.5).astype(np.uint8)
        return np.argsort(points, axis=1, kind="stable").astype(np.int64)
