"""The lane that looks for every best optimum.

A round samples the box, twice as densely as the last, and keeps the better part. A kept point heads a
basin of its own if a hill parts it from each of the nearest better points, known optima included (the
hill-valley clustering of Maree and others, 2018). Each head is then searched from, best first.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel
from hinosf._population import squared_distance
from hinosf._search.basins import between, is_hill
from hinosf._search.covariance import Covariance, usual_count
from hinosf._search.lanes.lane import Lane, Run

_KEPT = 0.35
_NEIGHBOURS = 3
_MOST_MISSES = 30  # Searches in a row that find no new optimum, before the round ends.
_LARGEST_SAMPLE = 2**15
_LARGEST_BATCH = 512
_FRACTIONS = (0.5, 0.23, 0.81, 0.37, 0.66)


class _Sampling:
    """Draws a round's points, in batches."""

    def __init__(self, run: Run, count: int) -> None:
        self._run, self._left = run, count
        self._batch = np.zeros((0, run.box.size))
        self.points, self.values = self._batch, np.zeros(0)

    def ask(self) -> Array | None:
        if not self._left:
            return None
        self._batch = self._run.breeder.generate(min(self._left, _LARGEST_BATCH))
        self._left -= len(self._batch)
        return self._batch

    def tell(self, values: Array, violations: Array) -> None:
        usable = (violations == 0) & np.isfinite(values)
        self.points = np.concatenate((self.points, self._batch[usable]))
        self.values = np.concatenate((self.values, values[usable]))


class _Clustering:
    """Tests each kept point against its nearest better ones, until it joins one or none is left."""

    def __init__(self, run: Run, sample: _Sampling, spacing: float) -> None:
        kept = np.argsort(sample.values, kind="stable")[: math.ceil(_KEPT * len(sample.values))]
        known = len(run.basins.values)
        self._box, self._spacing = run.box, spacing
        self._points = np.concatenate((run.basins.points, sample.points[kept]))
        self._values = np.concatenate((run.basins.values, sample.values[kept]))
        self._neighbours, self.distances = _nearest_better(
            self._points, self._values, run.population.scale, min(run.size + 1, _NEIGHBOURS)
        )
        self._open = np.arange(known, len(self._points))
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
        return between(
            self._points[rows], others, np.take(_FRACTIONS, self._fraction[rows])[:, None], self._box
        )

    def tell(self, values: Array, violations: Array) -> None:
        rows = self._open[: len(values)]
        hill = is_hill(values, violations, self._values[rows])
        spacings = self.distances[rows, self._neighbour[rows]] / self._spacing
        self._fraction[rows] = np.where(hill, 0, self._fraction[rows] + 1)
        self._neighbour[rows] += hill
        joined = ~hill & (self._fraction[rows] >= np.minimum(1 + spacings.astype(int), len(_FRACTIONS)))
        self._open = np.concatenate((rows[~joined], self._open[len(rows) :]))

    def heads(self) -> list[tuple[Array, float]]:
        """Each head and its distance from the nearest better point; the best comes last."""
        return [(self._points[i], float(self.distances[i, 0])) for i in sorted(self._heads, reverse=True)]


class Niching(Lane):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._stage: _Sampling | _Clustering | Covariance | None = None
        self._heads: list[tuple[Array, float]] = []
        self._rounds, self._spacing, self._misses = 0, 1.0, 0

    def weight(self) -> float:
        return 10.0

    def ask(self) -> Array | None:
        stage = self._stage = self._stage or self._next_stage()
        if isinstance(stage, Covariance):
            stage.rival = self.run.best
        points = stage.ask()
        if points is None:
            self._stage = None
            if isinstance(stage, _Sampling):
                self._stage = _Clustering(self.run, stage, self._spacing)
            elif isinstance(stage, _Clustering):
                self._heads, self._misses = stage.heads(), 0
            else:
                self._close(stage)
        return points

    def _next_stage(self) -> _Sampling | Covariance:
        run = self.run
        if self._heads and self._misses < _MOST_MISSES:
            x, distance = self._heads.pop()
            count = 2 * int(usual_count(run.size) * min(1.2 ** min(self._rounds - 1, 20), 5) / 2)
            spread = 0.3 * min(self._spacing, distance) / math.sqrt(run.size)
            return Covariance(x, spread, count, run.box, run.rng)
        wanted = min(
            32 * run.size * 2 ** min(self._rounds, 20),
            _LARGEST_SAMPLE,
            max(run.budget.expected_room() / 6, 32),
        )
        self._rounds, self._spacing = self._rounds + 1, wanted ** (-1 / run.size)
        return _Sampling(run, 2 * int(wanted / 2))

    def _close(self, search: Covariance) -> None:
        basins = self.run.basins
        new = search.converged and basins.nearest(search.x)[1] > 1e-4**2
        self._misses = 0 if new else self._misses + 1
        if search.converged:
            basins.offer(search.x, search.value)

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._stage:
            self._stage.tell(values, violations)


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
