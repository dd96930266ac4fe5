"""Set cover and set partition. A cell has a bit for each column."""

import numpy as np

from hinosf.problems._kinds.compiled import entry, indices, members
from hinosf.problems._kinds.cover.cover_search import CoverSearch
from hinosf.problems._kinds.cover.greedy import dearest_first, repair_covers, repair_partitions
from hinosf.problems._kinds.cover.matrix import Matrix
from hinosf.problems._kinds.cover.partition_search import PartitionSearch
from hinosf.problems._kinds.search import SearchedProblem
from hinosf.spaces import Binary


class _Columns(SearchedProblem):
    _exact: bool

    def __init__(self, name: str, matrix: Matrix) -> None:
        self.name, self.space, self._matrix = name, Binary(len(matrix.cost)), matrix
        self._order = dearest_first(matrix)
        self.evaluation_work = matrix.entries + len(matrix.cost)

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        _evaluate(self._matrix, self._exact, indices(self._matrix.rows), cells, values, violations)

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        repair = repair_partitions if self._exact else repair_covers
        repair(self._matrix, self._order, indices(self._matrix.rows), cells, rng)


class SetCover(_Columns):
    """The cheapest columns that cover every row. The violation counts the rows left out."""

    _exact = False

    def _new_search(self, rng: np.ndarray) -> CoverSearch:
        return CoverSearch(self._matrix, rng)


class SetPartition(_Columns):
    """The cheapest columns that cover every row once. The violation sums |times covered - 1|."""

    _exact = True

    def _new_search(self, rng: np.ndarray) -> PartitionSearch:
        return PartitionSearch(self._matrix, rng)


@entry
def _evaluate(
    matrix: Matrix,
    exact: bool,
    times: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    violations: np.ndarray,
) -> None:
    for k in range(len(cells)):
        times[:] = 0
        cost, violation = 0.0, 0
        for column in range(cells.shape[1]):
            if cells[k, column]:
                cost += matrix.cost[column]
                for row in members(matrix.rows_of, column):
                    times[row] += 1
        for count in times:
            violation += abs(count - 1) if exact else int(count == 0)
        values[k], violations[k] = cost, violation
