"""The search for a partition: dives that end in branch and bound, on regions of the current solution.

Each row gets a filler: a dear column that covers it alone. So every dive ends in a partition, and one
without fillers is feasible.
"""

from typing import Any

import numpy as np

from hinosf._core.random import below
from hinosf.problems._kinds.compiled import flags, ints, lists_of
from hinosf.problems._kinds.cover.branching import branch
from hinosf.problems._kinds.cover.cover_search import ROOT_ROUNDS, compile_dives
from hinosf.problems._kinds.cover.dive import Dive, RegionSizes, outside_a_region
from hinosf.problems._kinds.cover.matrix import Matrix, coverage, from_columns, restricted
from hinosf.problems._kinds.cover.prices import first_relaxation
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, turn_length

_ROUNDS_PER_STAGE = 3
_LEAST_REGION = 8
_MAX_BRANCHING = 50_000_000


def _with_fillers(matrix: Matrix, whole: bool) -> Matrix:
    """A filler costs more than any partition can, by more than rounding could hide."""
    lengths = np.diff(matrix.rows_of.start)
    dearest = np.sort(matrix.cost)[-matrix.rows :].sum() * (1 + 1e-6)
    cost = np.concatenate((matrix.cost, np.full(matrix.rows, np.floor(dearest) + 1 if whole else dearest)))
    items = np.concatenate((matrix.rows_of.items, np.arange(matrix.rows)))
    return from_columns(cost, lists_of(np.concatenate((lengths, ints(matrix.rows, 1))), items), matrix.rows)


class PartitionSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        matrix = problem._matrix
        self.whole = bool((matrix.cost == np.floor(matrix.cost)).all())
        self.real, self.matrix = len(matrix.cost), _with_fillers(matrix, self.whole)
        self.current = self.real + np.arange(matrix.rows)
        self.best, self.cost = flags(self.real), self._cost(self.current)
        self.root = first_relaxation(self.matrix, exact=True)
        self.merit = -self.matrix.cost
        self.dive: Dive | None = None
        self.turns, self.sizes = 0, RegionSizes(_LEAST_REGION)
        compile_dives(rng)
        branch(self.matrix, self.matrix.cost, 0.0, 0.0, 0)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        columns = np.flatnonzero(cell)
        times = coverage(self.matrix, columns)
        columns = np.concatenate((columns, self.real + np.flatnonzero(times == 0)))
        if times.max() <= 1 and self._cost(columns) < self.cost:
            self._move_to(columns)

    def _cost(self, columns: np.ndarray) -> float:
        return float(self.matrix.cost[columns].sum())

    def _move_to(self, columns: np.ndarray) -> None:
        self.current, self.cost, self.best[:] = columns, self._cost(columns), 0
        self.best[columns[columns < self.real]] = 1

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.root.rounds < 2 * ROOT_ROUNDS:
            steps = self.root.ascend(self.matrix)
            self.merit = -self.root.reduced_costs(self.matrix)
            return steps
        return self.sizes.charge(self._take_turn(rng))

    def _take_turn(self, rng: np.ndarray) -> int:
        if self.dive is None:
            self.dive = Dive(self.matrix, self.root, self._kept(rng))
            self.turns += 1
            return 6 * self.dive.matrix.entries + 4 * self.real + 50 * CALL_STEPS
        dive = self.dive
        if dive.done:
            if self._cost(dive.fixed) <= self.cost:
                self._move_to(dive.fixed)
            self.dive = None
            return 1
        if dive.relaxation.rounds < _ROUNDS_PER_STAGE:
            return dive.relaxation.ascend(dive.matrix)
        margin = 0.5 if self.whole else 1e-12 * self.cost
        ended, steps = self._branch(dive, margin)
        if ended:
            self.finished, self.dive = len(dive.fixed) == 0 and self._is_sharp(dive, margin), None
            return steps
        return steps + dive.descend(0.5 * (self.turns > 1), rng)

    def _is_sharp(self, dive: Dive, margin: float) -> bool:
        """Whether the margin and the rounding of the prices are too small to hide a better partition."""
        blur = margin + 1e-15 * (float(np.abs(dive.relaxation.prices).sum()) + self.cost)
        return self.cost == 0 or blur < (1 if self.whole else 1e-9 * self.cost)

    def _kept(self, rng: np.ndarray) -> np.ndarray:
        """What the next dive keeps: at times nothing, else all but a region, around a filler if any."""
        size = self.sizes.choose(len(self.current), rng)
        if self.turns == 0 or size >= len(self.current):
            return self.current[:0]
        fillers = self.current[self.current >= self.real] - self.real
        row = int(fillers[below(rng, len(fillers))]) if len(fillers) else below(rng, self.matrix.rows)
        return outside_a_region(self.matrix, self.current, row, size, self.merit, rng)

    def _branch(self, dive: Dive, margin: float) -> tuple[bool, int]:
        """Try to finish the dive exactly, among the columns that could be part of a better solution."""
        reduced = dive.relaxation.reduced_costs(dive.matrix)
        bar = self.cost - margin - self._cost(dive.fixed) - float(dive.relaxation.prices.sum())
        columns = np.flatnonzero(reduced < bar - reduced[reduced < 0].sum())
        core = restricted(dive.matrix, columns)
        patience = 200 * turn_length(self.turns) * (core.entries + core.rows)
        found, ended, steps = branch(core, reduced[columns], bar, margin, min(patience, _MAX_BRANCHING))
        if found is not None:
            self._move_to(np.concatenate((dive.fixed, dive.columns[columns[found]])))
        return ended, steps + 3 * dive.matrix.entries
