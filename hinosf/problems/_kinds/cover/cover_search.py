"""The search for a cover: price the rows, then take turns at diving and at row weighting on a core."""

from typing import Any

import numpy as np

from hinosf._random import below, uniform
from hinosf.problems._kinds.compiled import flags, ints, lists_of
from hinosf.problems._kinds.cover.dive import Dive, outside_a_region
from hinosf.problems._kinds.cover.matrix import Matrix, coverage, from_columns, restricted
from hinosf.problems._kinds.cover.prices import Relaxation, cheapest_by_row, first_relaxation
from hinosf.problems._kinds.cover.weighting import Weighting, start_weighting, weigh_rows
from hinosf.problems._kinds.search import Search

ROOT_ROUNDS = 15
_POOL_PER_ROW = 40


def compile_dives(rng: np.ndarray) -> None:
    """Dive on a matrix of one entry, so that no kernel is compiled in the middle of a run."""
    matrix, column = from_columns(np.ones(1), lists_of(ints(1, 1), ints()), 1), ints()
    dive = Dive(matrix, first_relaxation(matrix, False), column[:0])
    dive.relaxation.ascend(dive.matrix)
    dive.descend(0.0, rng)
    outside_a_region(matrix, column, 0, 1, np.ones(1), rng)


class CoverSearch(Search):
    def __init__(self, matrix: Matrix, rng: np.ndarray) -> None:
        self.best, self.cost = flags(len(matrix.cost), 1), float(matrix.cost.sum())
        self.finished = bool((np.diff(matrix.columns_of.start) == 0).any())
        # With equal costs and few columns, prices say little and there is no core to choose.
        self.priced = bool(np.ptp(matrix.cost) > 0 or len(matrix.cost) > 4 * matrix.rows)
        self.root = first_relaxation(matrix, exact=False)
        self.dive: Dive | None = None
        self.weighting: Weighting | None = None
        self.core, self.columns = restricted(matrix, ints(0)), ints(0)
        self.turns, self.turn_left, self.dive_steps = 0, 0, 0
        compile_dives(rng)
        weigh_rows(self.core, start_weighting(self.core, ints(0)), 0, rng)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        self._keep(problem._matrix, np.flatnonzero(cell))

    def _keep(self, matrix: Matrix, cover: np.ndarray) -> None:
        """Take an equal cover too, so that the search drifts across a plateau."""
        cost = float(matrix.cost[cover].sum())
        if cost <= self.cost and (self.finished or coverage(matrix, cover).all()):
            self.best[:], self.cost = 0, cost
            self.best[cover] = 1

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        matrix = problem._matrix
        if self.priced and self.root.rounds < ROOT_ROUNDS:
            return self.root.ascend(matrix)
        if self.weighting is not None:
            return self._weigh(matrix, self.weighting, work, rng)
        if not self.priced:
            # Turns vary in length, since some instances want restarts and others patience.
            self.turns += 1
            length = 20_000 * matrix.entries * (self.turns & -self.turns)
            return self._start_weighting(matrix, np.arange(len(clone)), self._start(matrix, clone), length)
        if self.dive is None:
            return self._start_dive(matrix, rng)
        if self.dive.done:
            return self._end_dive(matrix, self.dive, rng)
        steps = self.dive.relaxation.ascend(self.dive.matrix)
        steps += self.dive.descend(0.3 * (self.turns > 0), rng)
        self.dive_steps += steps
        return steps

    def _start(self, matrix: Matrix, clone: np.ndarray) -> np.ndarray:
        cover = np.flatnonzero(clone)
        return cover if coverage(matrix, cover).all() else np.flatnonzero(self.best)

    def _promising(self, matrix: Matrix, per_row: int) -> np.ndarray:
        reduced = self.root.reduced_costs(matrix)
        return cheapest_by_row(matrix, reduced, per_row) | (self.root.share > 0.01) | (self.best > 0)

    def _start_dive(self, matrix: Matrix, rng: np.ndarray) -> int:
        """The first dive starts from nothing, and the others from a part of the best cover."""
        self.columns = np.flatnonzero(self._promising(matrix, _POOL_PER_ROW))
        pool, kept = restricted(matrix, self.columns), np.flatnonzero(self.best[self.columns])
        root = Relaxation(False, self.root.prices, self.root.share[self.columns])
        if self.turns:
            size = 1 + int(len(kept) * (0.2 + 0.8 * uniform(rng) ** 2))
            kept = outside_a_region(pool, kept, below(rng, pool.rows), size, -root.reduced_costs(pool), rng)
        self.dive, self.dive_steps = Dive(pool, root, kept if self.turns else kept[:0]), 0
        return 3 * matrix.entries + 10 * pool.entries

    def _end_dive(self, matrix: Matrix, dive: Dive, rng: np.ndarray) -> int:
        cover, self.dive = self.columns[dive.fixed], None
        self._keep(matrix, cover)
        self.turns += 1
        core = self._promising(matrix, 3 + below(rng, 8))
        core[cover] = True
        length = self.dive_steps * (self.turns & -self.turns)
        return 3 * matrix.entries + self._start_weighting(matrix, np.flatnonzero(core), cover, length)

    def _start_weighting(self, matrix: Matrix, columns: np.ndarray, cover: np.ndarray, length: int) -> int:
        self.core, self.columns, self.turn_left = restricted(matrix, columns), columns, length
        self.weighting = start_weighting(self.core, np.searchsorted(columns, cover))
        return 10 * self.core.entries

    def _weigh(self, matrix: Matrix, weighting: Weighting, work: int, rng: np.ndarray) -> int:
        before = weighting.best_cost[0]
        steps = weigh_rows(self.core, weighting, min(work, self.turn_left), rng)
        if weighting.best_cost[0] < before:
            self._keep(matrix, self.columns[weighting.best > 0])
        self.turn_left -= steps
        if self.turn_left <= 0:
            self.weighting = None
        return steps
