"""The end of a run under noise: fresh evaluations of some points of the front.

The values that brought a point onto the front are lucky draws, so only later ones are reported.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf._fronts.archive import front_rows
from hinosf.evaluation import Evaluations, Limits

FRESH_SHARE = 0.2
"""The share of the budget that goes to fresh evaluations."""
_FEWEST_EACH, _MOST_POINTS = 4, 100


def fresh_points(evaluations: float) -> int:
    """How many points this many fresh evaluations can measure."""
    return int(min(max(min(evaluations / _FEWEST_EACH, 2 * math.sqrt(evaluations)), 1), _MOST_POINTS))


class Means(NamedTuple):
    """The points whose means are feasible and not dominated, with those means."""

    table: Evaluations
    errors: Array
    """The standard error of each mean; NaN after a single evaluation."""
    samples: Array


class FreshEvaluations(Resumable):
    """A task that is handed out again and again, and keeps running means of its points' evaluations."""

    name = "resampling"

    def __init__(self, points: Array, objectives: int) -> None:
        self.points, self._samples = points, np.zeros(len(points))
        self._means, self._squares = np.zeros((2, len(points), objectives))
        self._violations = np.zeros(len(points))
        self._constraints: Array | None = None
        self._limits: Limits | None = None

    def tell(self, batch: Evaluations) -> None:
        if not len(rows := np.flatnonzero(np.isfinite(batch.values))):
            return
        self._samples[rows] += 1
        change = batch.objectives[rows] - self._means[rows]  # Welford's update.
        self._means[rows] += change / self._samples[rows, None]
        self._squares[rows] += change * (batch.objectives[rows] - self._means[rows])
        violations = batch.violations[rows]
        if batch.limits is not None:
            if self._constraints is None:
                self._constraints, self._limits = np.zeros(batch.constraints.shape), batch.limits
            self._constraints[rows] += batch.constraints[rows]
            # A constraint with a column is judged by its mean, so only other violations are kept here.
            violations = violations * (batch.limits.violations(batch.constraints[rows]) == 0)
        self._violations[rows] += violations

    def means(self) -> Means | None:
        """The front of the means, or None before any evaluation is back."""
        if not len(rows := np.flatnonzero(self._samples)):
            return None
        samples = self._samples[rows, None]
        constraints = None if self._constraints is None else self._constraints[rows] / samples
        table = Evaluations(self._means[rows], None, constraints, self._limits, self.points[rows])
        table.violations += self._violations[rows]
        errors = np.sqrt(self._squares[rows] / np.where(samples > 1, samples * (samples - 1), math.nan))
        kept = front_rows(table)
        return Means(table.take(kept), errors[kept], samples[kept, 0])
