"""Building a solution by fixing the columns that the relaxation favours, and pricing the rest again."""

import numpy as np

from hinosf._core.jit import lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.compiled import flags, indices, ints, members
from hinosf.problems._kinds.cover.matrix import Matrix, count_at, coverage, restricted, rows_hit, tally
from hinosf.problems._kinds.cover.prices import Relaxation
from hinosf.problems._kinds.search import CALL_STEPS, generator

_SURE = 0.9
_PACE = 0.08
"""Each stage fixes the columns with a share above `_SURE`, and enough to cover this part of the rows."""


class Dive:
    """`fixed` columns, and the `matrix` that is left: its columns are `columns` of the whole."""

    def __init__(self, whole: Matrix, root: Relaxation, fixed: np.ndarray) -> None:
        self.matrix, self.columns, self.fixed = whole, np.arange(len(whole.cost)), fixed[:0]
        self.relaxation = Relaxation(root.exact, root.prices, root.share)
        self._fix(fixed)

    def narrow(self, columns: np.ndarray) -> None:
        """Go on with only these of the columns that are left."""
        self.matrix, self.columns = restricted(self.matrix, columns), self.columns[columns]
        self.relaxation.share = self.relaxation.share[columns]

    @property
    def done(self) -> bool:
        return self.matrix.rows == 0

    def _fix(self, chosen: np.ndarray) -> None:
        old = self.relaxation
        bare = coverage(self.matrix, chosen) == 0
        hit = rows_hit(self.matrix, bare)
        left = np.flatnonzero(hit)
        if old.exact:
            left = left[hit[left] == np.diff(self.matrix.rows_of.start)[left]]
        self.fixed = np.concatenate((self.fixed, self.columns[chosen]))
        self.matrix, self.columns = restricted(self.matrix, left, bare), self.columns[left]
        self.relaxation = Relaxation(old.exact, old.prices[bare], old.share[left], max(old.stride, 0.02))

    def descend(self, noise: float, rng: np.ndarray) -> int:
        """Fix some columns, by their shares times 1 + `noise` at most. Returns the steps taken."""
        steps, share = 6 * self.matrix.entries + 40 * CALL_STEPS, self.relaxation.share
        candidates = np.flatnonzero(share >= 0.3 * share.max())
        merit = share[candidates] * (1 + noise * generator(rng).random(len(candidates)))
        order = candidates[np.argsort(-merit, kind="stable")]
        count = _choose_disjoint(self.matrix, order, share, indices(self.matrix.rows))
        self._fix(order[:count])
        return steps


@lean_kernel
def _choose_disjoint(matrix: Matrix, order: np.ndarray, share: np.ndarray, taken: np.ndarray) -> int:
    """Move the columns to fix to the front of `order`, and return their number."""
    count, covered = 0, 0
    for column in order:
        is_wanted = share[column] > _SURE or covered <= _PACE * len(taken)
        if is_wanted and not count_at(matrix.rows_of, column, taken, 1):
            tally(matrix.rows_of, column, taken, 1)
            order[count] = column
            count, covered = count + 1, covered + len(members(matrix.rows_of, column))
    return count


class RegionSizes:
    """Shares the work equally among regions of `least`, twice as many ... and all of the columns."""

    def __init__(self, least: int) -> None:
        self.least, self.level, self.spent = least, 0, ints(40)

    def choose(self, columns: int, rng: np.ndarray) -> int:
        self.level = int(self.spent[: 1 + (columns // self.least).bit_length()].argmin())
        return int((self.least << self.level) * (1 + uniform(rng) / 2))

    def charge(self, steps: int) -> int:
        self.spent[self.level] += steps
        return steps


def outside_a_region(
    matrix: Matrix, solution: np.ndarray, seed_row: int, size: int, merit: np.ndarray, rng: np.ndarray
) -> np.ndarray:
    """The columns of `solution` that stay when about `size` related ones are let go.

    The region grows from `seed_row` along columns that could replace them: those of high `merit`.
    """
    owner = np.zeros(matrix.rows, np.int64)
    part = restricted(matrix, solution).rows_of
    owner[part.items] = np.repeat(solution, np.diff(part.start))
    freed, rows = flags(len(matrix.cost)), np.full(len(part.items) + 1, seed_row)
    _grow_region(matrix, owner, size, merit, freed, rows, rng)
    return solution[freed[solution] == 0]


@lean_kernel
def _grow_region(
    matrix: Matrix,
    owner: np.ndarray,
    size: int,
    merit: np.ndarray,
    freed: np.ndarray,
    rows: np.ndarray,
    rng: np.ndarray,
) -> None:
    count, reached = 0, 1
    for attempt in range(20 * size):
        # A region that has stopped growing jumps elsewhere.
        row = rows[below(rng, reached)] if attempt < 10 * size else below(rng, len(owner))
        columns = members(matrix.columns_of, row)
        link = columns[below(rng, len(columns))]
        for _ in range(len(columns) // 4):
            other = columns[below(rng, len(columns))]
            link = other if merit[other] > merit[link] else link
        for touched in members(matrix.rows_of, link):
            if not freed[owner[touched]]:
                freed[owner[touched]] = 1
                count += 1
                for opened in members(matrix.rows_of, owner[touched]):
                    rows[reached] = opened
                    reached += 1
        if count >= size:
            return
