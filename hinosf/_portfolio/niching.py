"""The strategy that looks for every best optimum.

A round samples the box, twice as densely as the last, and keeps the better part. A kept point heads a
basin of its own if a hill parts it from each of the nearest better points, known optima included (the
hill-valley clustering of Maree and others, 2018). Each head is then searched from, best first.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.jit import kernel
from hinosf._core.ranking import squared_distance
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.basins import between, is_hill
from hinosf._searches.cma_es import CmaEs, usual_count
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_KEPT = 0.35  # The share of a sample that is clustered, as its authors advise.
_NEIGHBOURS = 3  # More tests for each point cost more than the basins that they merge.
_MOST_MISSES = 30  # Searches in a row that find no new optimum, before the round ends.
_LARGEST_SAMPLE = 2**15  # Finding neighbours takes time with the square of this.
_LARGEST_BATCH = 512  # So that a limit in seconds is checked often enough.
_FRACTIONS = (0.5, 0.23, 0.81, 0.37, 0.66)  # Uneven, so as not to land on the minima of a periodic function.


class _Sampling(Search):
    """Draws a round's points, in batches."""

    def __init__(self, shared: SharedState, count: int) -> None:
        super().__init__(shared.context.incumbent.cell, shared.context)
        self._sampler, self._left = shared.sampler, count
        self._batch = np.zeros((0, self.context.space.size))
        self.points, self.values = self._batch, np.zeros(0)

    def ask(self) -> Array | None:
        if not self._left:
            return None
        self._batch = self._sampler.uniform(min(self._left, _LARGEST_BATCH))
        self._left -= len(self._batch)
        return self._batch

    def tell(self, batch: Evaluations) -> None:
        usable = (batch.violations == 0) & np.isfinite(batch.values)
        self.points = np.concatenate((self.points, self._batch[usable]))
        self.values = np.concatenate((self.values, batch.values[usable]))


class _Clustering(Search):
    """Tests each kept point against its nearest better ones, until it joins one or none is left."""

    def __init__(self, shared: SharedState, sample: _Sampling, spacing: float) -> None:
        super().__init__(sample.best, shared.context)
        kept = np.argsort(sample.values, kind="stable")[: math.ceil(_KEPT * len(sample.values))]
        basins, self._spacing = shared.basins, spacing
        self._points = np.concatenate((basins.points, sample.points[kept]))
        self._values = np.concatenate((basins.values, sample.values[kept]))
        count = min(self.context.size + 1, _NEIGHBOURS)
        self._neighbours, self.distances = _nearest_better(self._points, self._values, basins.scale, count)
        self._open = np.arange(len(basins.values), len(self._points))
        self._neighbour, self._fraction = np.zeros((2, len(self._points)), np.int64)
        self._heads: list[int] = []

    def ask(self) -> Array | None:
        alone = self._neighbours[self._open, self._neighbour[self._open]] < 0
        self._heads += self._open[alone].tolist()
        self._open = self._open[~alone]
        if not len(self._open):
            return None
        rows = self._open[:_LARGEST_BATCH]
        others = self._points[self._neighbours[rows, self._neighbour[rows]]]
        fractions = np.take(_FRACTIONS, self._fraction[rows])[:, None]
        return between(self._points[rows], others, fractions, self.context.box)

    def tell(self, batch: Evaluations) -> None:
        rows = self._open[: len(batch)]
        hill = is_hill(batch, self._values[rows])
        spacings = self.distances[rows, self._neighbour[rows]] / self._spacing
        self._fraction[rows] = np.where(hill, 0, self._fraction[rows] + 1)
        self._neighbour[rows] += hill
        joined = ~hill & (self._fraction[rows] >= np.minimum(1 + spacings.astype(int), len(_FRACTIONS)))
        self._open = np.concatenate((rows[~joined], self._open[len(rows) :]))

    def heads(self) -> list[tuple[Array, float]]:
        """Each head and its distance from the nearest better point; the best comes last."""
        return [(self._points[i], float(self.distances[i, 0])) for i in sorted(self._heads, reverse=True)]


class Niching(Strategy):
    """Rounds of sampling, clustering, and a small covariance search from the head of each cluster."""

    name = "niching"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._heads: list[tuple[Array, float]] = []
        self._rounds, self._spacing, self._misses = 0, 1.0, 0

    def weight(self) -> float:
        return 10.0

    def start(self) -> Search:
        context, size = self.context, self.context.size
        if self._heads and self._misses < _MOST_MISSES:
            x, distance = self._heads.pop()
            count = 2 * int(usual_count(size) * min(1.2 ** min(self._rounds - 1, 20), 5) / 2)
            spread = 0.3 * min(self._spacing, distance) / math.sqrt(size)
            return CmaEs(Cell(x, math.nan, math.inf), context, spread, count)
        affordable = max(context.budget.expected_room() / 6, 32)
        wanted = min(32 * size * 2 ** min(self._rounds, 20), _LARGEST_SAMPLE, affordable)
        self._rounds, self._spacing = self._rounds + 1, wanted ** (-1 / size)
        return _Sampling(self.shared, 2 * int(wanted / 2))

    def finish(self, search: Search) -> Search | None:
        if isinstance(search, _Sampling):
            return _Clustering(self.shared, search, self._spacing)
        if isinstance(search, _Clustering):
            self._heads, self._misses = search.heads(), 0
            return None
        basins = self.shared.basins
        new = search.converged and basins.nearest(search.best.x)[1] > 1e-4**2
        self._misses = 0 if new else self._misses + 1
        if search.converged:
            basins.offer(search.best)
        return None


@kernel
def _nearest_better(points: Array, values: Array, scale: Array, count: int) -> tuple[Array, Array]:
    """For each point the nearest `count` better ones, then -1, and their distances in ranges."""
    nearest = np.full((len(points), count + 1), -1)
    squares = np.full((len(points), count + 1), np.inf)
    for i in range(len(points)):
        for j in range(len(points)):
            if (values[j], j) < (values[i], i):
                square, place = squared_distance(points, i, points, j, scale), count
                while place and square < squares[i, place - 1]:
                    place -= 1
                    if place + 1 < count:
                        nearest[i, place + 1], squares[i, place + 1] = nearest[i, place], squares[i, place]
                if place < count:
                    nearest[i, place], squares[i, place] = j, square
    return nearest, np.sqrt(squares)
