"""The end of a run under noise: fresh evaluations of some points of the front.

The values that brought a point onto the front are lucky draws, so only later ones are reported.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf._fronts.archive import front_rows
from hinosf.evaluation import Evaluation, Evaluations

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
    """A task that is handed out again and again, and keeps its points' sound evaluations."""

    name = "resampling"

    def __init__(self, points: Array) -> None:
        self.points = points
        self._rows: list[list[Evaluation]] = [[] for _ in points]

    def tell(self, batch: Evaluations) -> None:
        for i in np.flatnonzero(np.isfinite(batch.values)).tolist():
            self._rows[i].append(batch[i])

    def means(self) -> Means | None:
        """The front of the means, or None before any evaluation is back."""
        if not len(measured := np.flatnonzero(list(map(len, self._rows)))):
            return None
        tables = [Evaluations.of(self._rows[i]) for i in measured]
        table = Evaluations.of([it.mean()[0] for it in tables], self.points[measured])
        samples = np.array(list(map(len, tables)))
        variances = np.array([it.objectives.var(axis=0) for it in tables])
        errors = np.sqrt(variances / np.where(samples > 1, samples - 1, math.nan)[:, None])
        kept = front_rows(table)
        return Means(table.take(kept), errors[kept], samples[kept])
