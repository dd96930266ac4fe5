"""One trend fit, and then one CMA-ES, whose large batches several islands evaluate together.

Each island has a copy, with the same seed. The copies are told the same values, so they stay alike, and only
the values have to travel.
"""

import math
from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.random import Random
from hinosf._core.resumable import Resumable
from hinosf._searches.cma_es import MOST_FULL, CmaEs, usual_count
from hinosf._searches.trend import Trend
from hinosf.evaluation import Evaluations

_FIRST_SPREAD = 0.15  # In ranges.
_MOST_FOR_TREND = 0.7  # Of the evaluations. Only a trend that meets ripples lasts so long.


class SharedDistribution(Resumable):
    """A search whose batch is filled in by parts. `evaluations` is what the islands can give it in all."""

    def __init__(
        self, context: Context, seed: int, start: Array, with_trend: bool, evaluations: float
    ) -> None:
        self._context = context = replace(context, rng=Random.seeded(seed))
        low, high = context.region(start)
        is_central = ~(context.box.integer | context.scales.wide)
        cell = Cell(np.where(is_central, (low + high) / 2, start), math.nan, math.inf)
        self.search: Trend | CmaEs = CmaEs(cell, context, _FIRST_SPREAD, usual_count(context.size))
        if with_trend and 1 < context.size <= MOST_FULL and not context.box.categorical.any():
            self.search = Trend(cell, context, 0.4, _MOST_FOR_TREND * evaluations)
        self.batch = Evaluations.blank(0)
        self.batch.points = start[None][:0]
        self.missing = np.zeros(0, bool)
        """Which rows of the batch have not been evaluated."""

    @property
    def is_trend(self) -> bool:
        return isinstance(self.search, Trend)

    @property
    def sees_ripples(self) -> bool:
        """Whether the search is a trend that ripples keep from narrowing, which needs many batches."""
        return isinstance(self.search, Trend) and self.search.steady

    def fill(self, rows: Array, part: Evaluations) -> None:
        """Take the evaluations of some rows of the batch."""
        self.batch.values[rows], self.batch.violations[rows] = part.values, part.violations
        self.missing[rows] = False

    def advance(self, count: int) -> bool:
        """If the batch is complete, learn from it and draw about `count` new points. False at the end."""
        if self.missing.any():
            return True
        if len(self.batch):
            self.search.tell(self.batch)
        if isinstance(self.search, Trend) and self.search.finished:
            self.search = self.follower(self._context, usual_count(self._context.size))
        self.search.resize(max(count // 2 * 2, usual_count(self._context.size)))
        if (points := self.search.ask()) is None:
            return False
        self.batch, self.missing = Evaluations.blank(len(points)), np.ones(len(points), bool)
        self.batch.points = points.copy()
        return True

    def follower(self, context: Context, count: int) -> CmaEs:
        """A CMA-ES with batches of `count` that starts from the present distribution."""
        search = self.search
        if isinstance(search, Trend) and not search.fits:
            return CmaEs(Cell(search.best.x, math.nan, math.inf), context, _FIRST_SPREAD, count)
        follower = CmaEs(Cell(search.centres()[0], math.nan, math.inf), context, search.spread, count)
        if context.size <= MOST_FULL:
            follower.reshape(search.factor)
        return follower
