"""Depth-first branch and bound for a partition.

For any prices, a partition costs the sum of the prices plus its columns' reduced costs. Each open row
adds at least its `toll`: the least reduced cost per row among the columns that can still cover it.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import copy, inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import indices, ints, members, reals
from hinosf.problems._kinds.cover.matrix import Matrix, count_at, tally


class _Tree(NamedTuple):
    reduced: np.ndarray
    live: np.ndarray
    """`live[: width[d]]` are the columns still allowed at depth d."""
    width: np.ndarray
    spent: np.ndarray
    path: np.ndarray
    covered: np.ndarray
    toll: np.ndarray
    options: np.ndarray
    best: np.ndarray
    best_size: np.ndarray


def branch(
    matrix: Matrix, reduced: np.ndarray, bar: float, margin: float, work: int
) -> tuple[np.ndarray | None, bool, int]:
    """The best partition found with reduced costs below `bar`, whether the search ended, and its steps.

    Each find must beat the last by `margin`.
    """
    rows, columns = matrix.rows, len(reduced)
    tree = _Tree(
        reduced=reduced,
        live=np.arange(columns),
        width=ints(rows + 1, columns),
        spent=reals(rows + 1),
        path=ints(rows + 1),
        covered=indices(rows),
        toll=reals(rows),
        options=ints(rows),
        best=ints(rows),
        best_size=ints(1, -1),
    )
    steps = _explore(matrix, tree, bar, margin, work)
    return (tree.best[: tree.best_size[0]] if tree.best_size[0] >= 0 else None), steps < work, steps


@inline_kernel
def _retire(tree: _Tree, depth: int, at: int) -> None:
    tree.width[depth] -= 1
    last = tree.width[depth]
    tree.live[at], tree.live[last] = tree.live[last], tree.live[at]


@inline_kernel
def _lower_bound(matrix: Matrix, tree: _Tree, depth: int) -> float:
    """Retire the columns that overlap the path, and set the tolls."""
    tree.toll[:] = np.inf
    for at in range(tree.width[depth] - 1, -1, -1):
        rows = members(matrix.rows_of, tree.live[at])
        if count_at(matrix.rows_of, tree.live[at], tree.covered, 1):
            _retire(tree, depth, at)
        else:
            toll = tree.reduced[tree.live[at]] / len(rows)
            for row in rows:
                tree.toll[row] = min(tree.toll[row], toll)
    bound = tree.spent[depth]
    for row in range(len(tree.toll)):
        bound += 0.0 if tree.covered[row] else tree.toll[row]
    return bound


@inline_kernel
def _tightest_row(matrix: Matrix, tree: _Tree, depth: int, room: float) -> int:
    """Retire the columns too dear for `room`. Returns the open row with fewest left; -1 if none is open."""
    tree.options[:] = 0
    for at in range(tree.width[depth] - 1, -1, -1):
        rows, extra = members(matrix.rows_of, tree.live[at]), tree.reduced[tree.live[at]]
        for row in rows:
            extra -= tree.toll[row]
        if extra >= room:
            _retire(tree, depth, at)
        else:
            for row in rows:
                tree.options[row] += 1
    tightest = -1
    for row in range(len(tree.options)):
        if not tree.covered[row] and (tightest < 0 or tree.options[row] < tree.options[tightest]):
            tightest = row
    return tightest


@inline_kernel
def _take_cheapest(matrix: Matrix, tree: _Tree, depth: int, row: int) -> int:
    """The row's live column of least reduced cost, retired so that it is not tried twice; or -1."""
    choice, least = -1, np.inf
    for at in range(tree.width[depth]):
        if tree.reduced[tree.live[at]] < least:
            for other in members(matrix.rows_of, tree.live[at]):
                if other == row:
                    choice, least = at, tree.reduced[tree.live[at]]
    if choice < 0:
        return -1
    _retire(tree, depth, choice)
    return tree.live[tree.width[depth]]


@lean_kernel
def _explore(matrix: Matrix, tree: _Tree, bar: float, margin: float, work: int) -> int:
    depth, steps = 0, 0
    per_column = 4 + 2 * len(matrix.rows_of.items) // max(1, len(tree.live))
    while depth >= 0 and steps < work:
        steps += per_column * tree.width[depth] + 2 * len(tree.toll)
        bound, column = _lower_bound(matrix, tree, depth), -1
        if bound < bar:
            row = _tightest_row(matrix, tree, depth, bar - bound)
            if row < 0:
                bar, tree.best_size[0] = bound - margin, depth
                copy(tree.path[:depth], tree.best)
            else:
                column = _take_cheapest(matrix, tree, depth, row)
        if column >= 0:
            tree.path[depth] = column
            tree.width[depth + 1] = tree.width[depth]
            tree.spent[depth + 1] = tree.spent[depth] + tree.reduced[column]
            tally(matrix.rows_of, column, tree.covered, 1)
            depth += 1
        else:
            depth -= 1
            if depth >= 0:
                tally(matrix.rows_of, tree.path[depth], tree.covered, -1)
    return steps
