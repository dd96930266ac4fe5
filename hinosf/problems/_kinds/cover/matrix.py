"""The columns of a cover or a partition: a cost and a list of rows for each."""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import Lists, indices, ints, lists_of, members


class Matrix(NamedTuple):
    cost: np.ndarray
    rows_of: Lists
    columns_of: Lists

    @property
    def rows(self) -> int:
        return len(self.columns_of.start) - 1

    @property
    def entries(self) -> int:
        return len(self.rows_of.items)


def transposed(lists: Lists, count: int) -> Lists:
    result = lists_of(np.bincount(lists.items, minlength=count), indices(len(lists.items)))
    _scatter(lists, result.start.copy(), result.items)
    return result


@lean_kernel
def _scatter(lists: Lists, free: np.ndarray, items: np.ndarray) -> None:
    for owner in range(len(lists.start) - 1):
        for item in members(lists, owner):
            items[free[item]] = owner
            free[item] += 1


def from_columns(cost: np.ndarray, rows_of: Lists, rows: int) -> Matrix:
    return Matrix(cost, rows_of, transposed(rows_of, rows))


def from_rows(cost: np.ndarray, columns_of: Lists) -> Matrix:
    return Matrix(cost, transposed(columns_of, len(cost)), columns_of)


def restricted(matrix: Matrix, columns: np.ndarray, rows: np.ndarray | None = None) -> Matrix:
    """The given columns, on the rows that the mask `rows` marks, both numbered afresh."""
    rows = np.ones(matrix.rows, bool) if rows is None else rows
    new_number = np.where(rows, np.cumsum(rows) - 1, -1)
    room = int((matrix.rows_of.start[columns + 1] - matrix.rows_of.start[columns]).sum())
    start, items = ints(len(columns) + 1), indices(room)
    _gather(matrix.rows_of, columns.astype(np.int64), new_number, Lists(start, items))
    return from_columns(matrix.cost[columns], Lists(start, items[: start[-1]]), int(rows.sum()))


@lean_kernel
def _gather(rows_of: Lists, columns: np.ndarray, new_number: np.ndarray, result: Lists) -> None:
    size = 0
    for k, column in enumerate(columns):
        for row in members(rows_of, column):
            if new_number[row] >= 0:
                result.items[size] = new_number[row]
                size += 1
        result.start[k + 1] = size


@inline_kernel
def tally(lists: Lists, i: int, times: np.ndarray, change: int) -> None:
    """Add `change` to the count of each item of list i."""
    for item in members(lists, i):
        times[item] += change


@inline_kernel
def count_at(lists: Lists, i: int, times: np.ndarray, level: int) -> int:
    """How many items of list i have the count `level`."""
    count = 0
    for item in members(lists, i):
        count += times[item] == level
    return count


@lean_kernel
def _count(lists: Lists, chosen: np.ndarray, times: np.ndarray) -> None:
    for i in chosen:
        tally(lists, i, times, 1)


def coverage(matrix: Matrix, columns: np.ndarray) -> np.ndarray:
    """How many of the columns cover each row."""
    times = ints(matrix.rows)
    _count(matrix.rows_of, columns.astype(np.int64), times)
    return times


def rows_hit(matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    """How many of the rows that the mask `rows` marks each column covers."""
    times = ints(len(matrix.cost))
    _count(matrix.columns_of, np.flatnonzero(rows), times)
    return times


@lean_kernel
def _sum_over_rows(rows_of: Lists, values: np.ndarray, sums: np.ndarray) -> None:
    for column in range(len(sums)):
        total = 0.0
        for row in members(rows_of, column):
            total += values[row]
        sums[column] = total


def column_sums(matrix: Matrix, values: np.ndarray) -> np.ndarray:
    """For each column, the sum of its rows' values."""
    sums = np.empty(len(matrix.cost))
    _sum_over_rows(matrix.rows_of, values.astype(np.float64), sums)
    return sums
