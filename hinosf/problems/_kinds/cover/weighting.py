"""Row-weighting local search for covers, after Gao, Yao, Weise and Li (2015).

The search holds a set of columns that is cheaper than the best cover, so some rows are bare. A move
covers a random bare row and drops columns until the set is cheaper again. Rows that stay bare grow
heavier, which makes them more attractive to cover and drives the search out of local optima.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf._core.random import below
from hinosf.problems._kinds.bag import Bag, bag_of, clear, discard, empty_bag, holds, put, sample
from hinosf.problems._kinds.compiled import flags, indices, ints, members, reals
from hinosf.problems._kinds.cover.matrix import Matrix, column_sums, coverage

_MAX_SCANNED = 600
_SAMPLED = 100
"""A set of more than `_MAX_SCANNED` columns drops the best of a sample of this many."""


class Weighting(NamedTuple):
    chosen: Bag
    bare: Bag
    weight: np.ndarray
    times: np.ndarray
    sole: np.ndarray
    """The XOR of the columns that cover a row: where there is one, that column."""
    score: np.ndarray
    """The weight that a column would cover if added, or lay bare if dropped."""
    per_cost: np.ndarray
    moved: np.ndarray
    """The move at which a column last came or went."""
    may_return: np.ndarray
    """A dropped column waits until one of its rows has changed."""
    best: np.ndarray
    changed: Bag
    """The columns that may differ from `best`, so that a record costs no more than the moves to it."""
    cost: np.ndarray
    best_cost: np.ndarray
    moves: np.ndarray


def start_weighting(matrix: Matrix, cover: np.ndarray) -> Weighting:
    """Start from the columns of a cover."""
    columns, cost = len(matrix.cost), float(matrix.cost[cover].sum())
    times, best = coverage(matrix, cover).astype(np.int32), flags(columns)
    best[cover] = 1
    sole = indices(matrix.rows)
    owner = np.repeat(np.arange(columns, dtype=np.int32), np.diff(matrix.rows_of.start))
    covering = best[owner] == 1
    np.bitwise_xor.at(sole, matrix.rows_of.items[covering], owner[covering])
    return Weighting(
        chosen=bag_of(cover, columns),
        bare=empty_bag(matrix.rows),
        weight=ints(matrix.rows, 1),
        times=times,
        sole=sole,
        score=column_sums(matrix, times == 1).astype(np.int64) * best,
        per_cost=1 / np.maximum(matrix.cost, 1e-12 * (cost + 1e-12)),
        moved=ints(columns, -9),
        may_return=flags(columns, 1),
        best=best,
        changed=empty_bag(columns),
        cost=reals(1, cost),
        best_cost=reals(1, cost),
        moves=ints(),
    )


@inline_kernel
def _spread(matrix: Matrix, state: Weighting, row: int, change: int) -> int:
    columns = members(matrix.columns_of, row)
    for column in columns:
        state.score[column] += change
        state.may_return[column] = 1
    return len(columns)


@inline_kernel
def _add(matrix: Matrix, state: Weighting, column: int) -> int:
    steps, score = 0, state.score[column]
    for row in members(matrix.rows_of, column):
        if state.times[row] == 0:
            discard(state.bare, row)
            steps += _spread(matrix, state, row, -state.weight[row])
        elif state.times[row] == 1:
            state.score[state.sole[row]] -= state.weight[row]
        state.times[row] += 1
        state.sole[row] ^= column
        steps += 2
    state.score[column], state.moved[column] = score, state.moves[0]
    state.cost[0] += matrix.cost[column]
    put(state.chosen, column)
    put(state.changed, column)
    return steps


@inline_kernel
def _drop(matrix: Matrix, state: Weighting, column: int) -> int:
    steps, score = 0, state.score[column]
    for row in members(matrix.rows_of, column):
        state.times[row] -= 1
        state.sole[row] ^= column
        if state.times[row] == 0:
            put(state.bare, row)
            steps += _spread(matrix, state, row, state.weight[row])
        elif state.times[row] == 1:
            state.score[state.sole[row]] += state.weight[row]
        steps += 2
    state.score[column], state.moved[column], state.may_return[column] = score, state.moves[0], 0
    state.cost[0] -= matrix.cost[column]
    discard(state.chosen, column)
    put(state.changed, column)
    return steps


@inline_kernel
def _best_to_add(state: Weighting, columns: np.ndarray, rng: np.ndarray) -> int:
    """The most weight for its cost; on a tie, the column that has waited longest."""
    choice, most = columns[below(rng, len(columns))], -1.0
    for column in columns:
        gain = state.score[column] * state.per_cost[column]
        better = gain > most or (gain == most and state.moved[column] < state.moved[choice])
        if better and state.may_return[column]:
            choice, most = column, gain
    return choice


@inline_kernel
def _best_to_drop(state: Weighting, tenure: int, rng: np.ndarray) -> int:
    """The least weight for its cost, sparing the columns added in the last `tenure` moves."""
    size = state.chosen.size[0]
    choice, least = sample(state.chosen, rng), np.inf
    first = 0 if size <= _MAX_SCANNED else below(rng, size - _SAMPLED + 1)
    for column in state.chosen.items[first : size if size <= _MAX_SCANNED else first + _SAMPLED]:
        loss = state.score[column] * state.per_cost[column]
        if loss <= least:
            moved = state.moved[column]
            if moved + tenure <= state.moves[0] and (loss < least or moved < state.moved[choice]):
                choice, least = column, loss
    return choice


@inline_kernel
def _weigh_down(matrix: Matrix, state: Weighting) -> int:
    """Make the bare rows heavier. Doing so before a column is added measured far better than after."""
    steps = 0
    for row in state.bare.items[: state.bare.size[0]]:
        state.weight[row] += 1
        for column in members(matrix.columns_of, row):
            state.score[column] += 1
        steps += 2 + len(members(matrix.columns_of, row))
    return steps


@inline_kernel
def _record(state: Weighting) -> None:
    for column in state.changed.items[: state.changed.size[0]]:
        state.best[column] = holds(state.chosen, column)
    clear(state.changed)
    state.best_cost[0] = state.cost[0]


@lean_kernel
def weigh_rows(matrix: Matrix, state: Weighting, work: int, rng: np.ndarray) -> int:
    """Search for about `work` steps."""
    steps = 0
    while steps < work:
        cheaper = state.cost[0] < state.best_cost[0] * (1 - 1e-11)
        size = state.chosen.size[0]
        if not cheaper:
            if size == 0:
                return work  # The best cover costs nothing.
            steps += _drop(matrix, state, _best_to_drop(state, 1 + (below(rng, 8) == 0), rng))
            steps += 10 + (size if size <= _MAX_SCANNED else 2 * _SAMPLED)
        elif state.bare.size[0] == 0:
            _record(state)
        else:
            state.moves[0] += 1
            steps += _weigh_down(matrix, state)
            columns = members(matrix.columns_of, sample(state.bare, rng))
            steps += 10 + len(columns) + _add(matrix, state, _best_to_add(state, columns, rng))
    return steps
