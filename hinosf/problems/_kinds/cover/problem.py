"""Set cover and set partition. A cell has a bit for each column."""

from typing import Any

import numpy as np

from hinosf._core.jit import lean_kernel
from hinosf.problems._kinds.compiled import indices
from hinosf.problems._kinds.cover.cover_search import CoverSearch
from hinosf.problems._kinds.cover.greedy import dearest_first, repair_covers, repair_partitions
from hinosf.problems._kinds.cover.matrix import Matrix, tally
from hinosf.problems._kinds.cover.partition_search import PartitionSearch
from hinosf.problems._kinds.cover.prices import lower_bound
from hinosf.problems._kinds.search import SearchedProblem, rounded_up
from hinosf.spaces import Binary


class _Columns(SearchedProblem):
    """A choice among the columns of a matrix, each of which covers some rows at a cost."""

    _exact: bool
    """Whether a row must be covered exactly once."""

    def __init__(self, name: str, matrix: Matrix) -> None:
        self.name, self.space, self._matrix = name, Binary(len(matrix.cost)), matrix
        self._order = dearest_first(matrix)
        self.evaluation_work = matrix.entries + len(matrix.cost)

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        _evaluate(self._matrix, self._exact, indices(self._matrix.rows), cells, values, violations)

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        repair = repair_partitions if self._exact else repair_covers
        repair(self._matrix, self._order, indices(self._matrix.rows), cells, rng)

    def _bound(self) -> float:
        return rounded_up(lower_bound(self._matrix, self._exact), self._matrix.cost)

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each chosen column, with its cost and the rows that it covers."""
        cost, (start, items) = self._matrix.cost, self._matrix.rows_of
        chosen = np.flatnonzero(self.space.encode(x, "x")).tolist()
        rows = {j: " ".join(map(str, items[start[j] : start[j + 1]] + 1)) for j in chosen}
        return [{"column": j + 1, "cost": float(cost[j]), "rows": rows[j]} for j in chosen]


class SetCover(_Columns):
    """The cheapest columns that cover every row. The violation counts the rows left out."""

    _exact, _search = False, CoverSearch


class SetPartition(_Columns):
    """The cheapest columns that cover every row once. The violation sums |times covered - 1|."""

    _exact, _search = True, PartitionSearch


@lean_kernel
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
                tally(matrix.rows_of, column, times, 1)
        for count in times:
            violation += abs(count - 1) if exact else int(count == 0)
        values[k], violations[k] = cost, violation
