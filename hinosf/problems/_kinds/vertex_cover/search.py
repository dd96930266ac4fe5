"""The search for a vertex cover: reduce the graph, then take turns at swaps and at edge weighting."""

from typing import Any

import numpy as np

from hinosf._core.random import uniform
from hinosf.problems._kinds.compiled import flags, ints, lists_of
from hinosf.problems._kinds.cover.matrix import from_rows
from hinosf.problems._kinds.cover.weighting import start_weighting, weigh_rows
from hinosf.problems._kinds.search import KindSearch
from hinosf.problems._kinds.vertex_cover.reduction import IN, OPEN, adjacency, settle
from hinosf.problems._kinds.vertex_cover.swaps import start_swaps, swap_vertices

_FIRST_TURN = 200
"""In steps for each edge. Each pair of turns is longer than the last."""
_MAX_TURN = 100_000
_COOLING_STAGES = 50


class VertexCoverSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        status, left = settle(problem._edges, problem._neighbours)
        self.best, self.open = (status <= IN).astype(np.uint8), np.flatnonzero(status == OPEN)
        self.finished = not len(self.open)
        self.neighbours = adjacency(left, len(self.open))
        self.matrix = from_rows(np.ones(len(self.open)), lists_of(ints(len(left), 2), left.ravel()))
        self.swaps = start_swaps(self.neighbours, flags(len(self.open)))
        self.weighting = start_weighting(self.matrix, np.arange(len(self.open)))
        self.turns, self.length, self.turn_left, self.heat = 0, 0, 0, 0.0
        swap_vertices(self.neighbours, self.swaps, 0.0, 0, rng)
        weigh_rows(self.matrix, self.weighting, 0, rng)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        cover = cell[self.open]
        if cover.sum() < self.best[self.open].sum() and not problem.evaluate(cell)[1]:
            self._keep(cover)

    def _keep(self, cover: np.ndarray) -> None:
        if cover.sum() <= self.best[self.open].sum():
            self.best[self.open] = cover

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.turn_left <= 0:
            return self._next_turn(rng)
        work = min(work, self.turn_left, max(self.length // _COOLING_STAGES, 100_000))
        if self.turns % 2:
            heat = self.heat * (self.turn_left / self.length) ** 3
            steps = swap_vertices(self.neighbours, self.swaps, heat, work, rng)
            self._keep(1 - self.swaps.best)
        else:
            steps = weigh_rows(self.matrix, self.weighting, work, rng)
            self._keep(self.weighting.best)
        self.turn_left -= steps
        return steps + 4 * len(self.open)

    def _next_turn(self, rng: np.ndarray) -> int:
        self.length = self.matrix.rows * min(_FIRST_TURN << min(2 * (self.turns // 2), 20), _MAX_TURN)
        self.turns, self.turn_left = self.turns + 1, self.length
        cover = self.best[self.open]
        if self.turns % 2:
            # Edge weights do better on a dense graph, so swaps get less of the time there.
            self.length = self.turn_left = self.length // (1 + self.matrix.rows // (10 * len(self.open)))
            self.swaps, self.heat = start_swaps(self.neighbours, 1 - cover), 0.02 + 0.1 * uniform(rng)
        else:
            self.weighting = start_weighting(self.matrix, np.flatnonzero(cover))
        return 10 * self.matrix.entries
