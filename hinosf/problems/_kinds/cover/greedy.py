"""Greedy repair of covers and partitions, after Beasley and Chu (1996, 1998)."""

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf._core.random import below
from hinosf.problems._kinds.compiled import members
from hinosf.problems._kinds.cover.matrix import Matrix, count_at, tally

_MAX_CANDIDATES = 200
"""A row of a railway's cover has thousands of columns; a repair looks at a run of this many."""


def dearest_first(matrix: Matrix) -> np.ndarray:
    """The columns by falling cost for each row that they cover."""
    return np.argsort(-matrix.cost / np.maximum(np.diff(matrix.rows_of.start), 0.5), kind="stable")


@inline_kernel
def _fill(matrix: Matrix, exact: bool, times: np.ndarray, cell: np.ndarray, rng: np.ndarray) -> None:
    """Give each bare row the column that is cheapest for the bare rows that it covers."""
    first = below(rng, len(times))
    for k in range(len(times)):
        row = (first + k) % len(times)
        if times[row]:
            continue
        columns = members(matrix.columns_of, row)
        choice, least, at = -1, np.inf, below(rng, len(columns))
        for _ in range(min(len(columns), _MAX_CANDIDATES)):
            at = at + 1 if at + 1 < len(columns) else 0
            column = columns[at]
            bare = count_at(matrix.rows_of, column, times, 0)
            fits = not exact or bare == len(members(matrix.rows_of, column))
            if fits and matrix.cost[column] < least * bare:
                choice, least = column, matrix.cost[column] / bare
        if choice >= 0:
            cell[choice] = 1
            tally(matrix.rows_of, choice, times, 1)


@lean_kernel
def repair_covers(
    matrix: Matrix, order: np.ndarray, times: np.ndarray, cells: np.ndarray, rng: np.ndarray
) -> None:
    """Cover the bare rows, then drop the columns that no row needs, dearest first."""
    for k in range(len(cells)):
        cell = cells[k]
        times[:] = 0
        for column in range(len(cell)):
            if cell[column]:
                tally(matrix.rows_of, column, times, 1)
        _fill(matrix, False, times, cell, rng)
        for column in order:
            if cell[column] and not count_at(matrix.rows_of, column, times, 1):
                cell[column] = 0
                tally(matrix.rows_of, column, times, -1)


@lean_kernel
def repair_partitions(
    matrix: Matrix, order: np.ndarray, times: np.ndarray, cells: np.ndarray, rng: np.ndarray
) -> None:
    """Keep the columns that do not overlap, from a random place in the order on, then fill the gaps."""
    for k in range(len(cells)):
        cell = cells[k]
        times[:] = 0
        at = below(rng, len(order))
        for _ in range(len(order)):
            at = at - 1 if at else len(order) - 1
            column = order[at]
            if cell[column]:
                if count_at(matrix.rows_of, column, times, 1):
                    cell[column] = 0
                else:
                    tally(matrix.rows_of, column, times, 1)
        _fill(matrix, True, times, cell, rng)
