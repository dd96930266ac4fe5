"""The search for a cover: price the rows, then take turns at diving and at row weighting."""

from typing import Any

import numpy as np

from hinosf._core.random import below
from hinosf.problems._kinds.compiled import flags, ints, lists_of
from hinosf.problems._kinds.cover.dive import Dive, RegionSizes, outside_a_region
from hinosf.problems._kinds.cover.matrix import Matrix, coverage, from_columns, restricted
from hinosf.problems._kinds.cover.prices import first_relaxation
from hinosf.problems._kinds.cover.weighting import Weighting, start_weighting, weigh_rows
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, turn_length

ROOT_ROUNDS = 15
_POOL_PER_ROW = 40
_LEAST_REGION = 20


def compile_dives(rng: np.ndarray) -> None:
    """Dive on a matrix of one entry, so that no kernel is compiled in the middle of a run."""
    matrix, column = from_columns(np.ones(1), lists_of(ints(1, 1), ints()), 1), ints()
    dive = Dive(matrix, first_relaxation(matrix, False), column[:0])
    dive.relaxation.ascend(dive.matrix)
    dive.descend(0.0, rng)
    outside_a_region(matrix, column, 0, 1, np.ones(1), rng)


class CoverSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        matrix = problem._matrix
        self.best, self.cost = flags(len(matrix.cost), 1), float(matrix.cost.sum())
        self.finished = bool((np.diff(matrix.columns_of.start) == 0).any())
        # With equal costs and few columns, prices say little and there is no core to choose.
        self.priced = bool(np.ptp(matrix.cost) > 0 or len(matrix.cost) > 4 * matrix.rows)
        self.root = first_relaxation(matrix, exact=False)
        self.merit = -matrix.cost
        """Regions grow along columns of high merit: once the rows are priced, of low reduced cost."""
        self.dive: Dive | None = None
        self.weighting: Weighting | None = None
        self.core, self.columns = restricted(matrix, ints(0)), ints(0)
        self.sizes, self.kept = RegionSizes(_LEAST_REGION), ints(0)
        """The columns of the best cover that this turn leaves alone."""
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
        if self.priced and self.root.rounds < ROOT_ROUNDS:
            return self.root.ascend(problem._matrix)
        return self.sizes.charge(self._take_turn(problem._matrix, clone, work, rng))

    def _take_turn(self, matrix: Matrix, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.weighting is not None:
            return self._weigh(matrix, self.weighting, work, rng)
        if not self.priced:
            self.turns += 1
            self.core, self.columns = matrix, np.arange(len(clone))
            return self._start_weighting(np.flatnonzero(clone), 20_000 * matrix.entries)
        if self.dive is None:
            return self._start_dive(matrix, rng)
        if self.dive.done:
            return self._end_dive(matrix, self.dive)
        dive = self.dive
        steps = dive.relaxation.ascend(dive.matrix)
        if not self.dive_steps:
            self.columns = dive.columns[dive.relaxation.promising(dive.matrix, 3 + below(rng, 8))]
        if dive.relaxation.rounds > (self.turns % 3 if self.turns > 1 else 0):  # Some dives take more care.
            steps += dive.descend(0.3 * (self.turns > 1), rng)
        self.dive_steps += steps
        return steps

    def _start_dive(self, matrix: Matrix, rng: np.ndarray) -> int:
        """A quick dive among few columns, then one among all, then dives in regions of the best cover."""
        cover, self.kept = np.flatnonzero(self.best), ints(0)
        size = self.sizes.choose(len(cover), rng)
        if self.turns < 2:  # The first two dives are charged to no size of region.
            self.merit, self.sizes.level = -self.root.reduced_costs(matrix), -1
        elif size < len(cover):
            self.kept = outside_a_region(matrix, cover, below(rng, matrix.rows), size, self.merit, rng)
        self.dive, self.dive_steps = Dive(matrix, self.root, self.kept), 0
        steps = 6 * self.dive.matrix.entries + 4 * len(matrix.cost)
        if self.turns == 0:
            self.dive.narrow(self.dive.relaxation.promising(self.dive.matrix, _POOL_PER_ROW))
        return steps

    def _end_dive(self, matrix: Matrix, dive: Dive) -> int:
        """Hand the region to row weighting, on the columns that were promising when the dive began."""
        self._keep(matrix, dive.fixed)
        self.dive, self.turns, cover = None, self.turns + 1, dive.fixed[len(self.kept) :]
        if not len(cover):
            return CALL_STEPS
        self.columns = np.union1d(self.columns, cover)
        self.core = restricted(matrix, self.columns, coverage(matrix, self.kept) == 0)
        return self._start_weighting(np.searchsorted(self.columns, cover), self.dive_steps // 4)

    def _start_weighting(self, cover: np.ndarray, length: int) -> int:
        self.weighting, self.turn_left = start_weighting(self.core, cover), length * turn_length(self.turns)
        return 10 * self.core.entries + 20 * CALL_STEPS

    def _weigh(self, matrix: Matrix, weighting: Weighting, work: int, rng: np.ndarray) -> int:
        before = weighting.best_cost[0]
        steps = weigh_rows(self.core, weighting, min(work, self.turn_left), rng)
        if weighting.best_cost[0] < before:
            self._keep(matrix, np.concatenate((self.kept, self.columns[weighting.best > 0])))
        self.turn_left -= steps
        if self.turn_left <= 0:
            self.weighting = None
        return steps
