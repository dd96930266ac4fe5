"""Lagrangian prices for the rows, by the volume algorithm (Barahona and Anbil, 2000).

With prices u, a column's reduced cost is c_j - sum of u_i over its rows, and

    L(u) = sum_i u_i + sum_j min(0, reduced cost of j)

is a lower bound. The ascent runs on a core of columns with low reduced costs, which is chosen afresh
between rounds (Caprara, Fischetti and Toth, 1999). It also estimates the linear relaxation's solution.
"""

from dataclasses import dataclass

import numpy as np

from hinosf._core.jit import copy, inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import members, reals
from hinosf.problems._kinds.cover.matrix import Matrix, column_sums, restricted
from hinosf.problems._kinds.search import CALL_STEPS

_ITERATIONS = 100
"""Steps on one core: enough to outweigh the pass over all columns that chooses it."""
_CORE_PER_ROW = 8
"""The columns of each row in a core. An optimal cover seldom needs one that ranks lower."""
_BOUND_ROUNDS, _BOUND_WORK = 60, 400_000_000
"""An ascent for a bound ends when it has levelled off, or after about a second."""


@dataclass
class Relaxation:
    """The state of the ascent. `share` estimates how much of each column the relaxation takes."""

    exact: bool
    prices: np.ndarray
    share: np.ndarray
    stride: float = 0.1
    rounds: int = 0

    def reduced_costs(self, matrix: Matrix) -> np.ndarray:
        return matrix.cost - column_sums(matrix, self.prices)

    def promising(self, matrix: Matrix, per_row: int) -> np.ndarray:
        """The columns in use, and for each row the `per_row` with the lowest reduced costs."""
        mask = (self.share > 0.01).view(np.uint8)
        _mark_cheapest(matrix, self.reduced_costs(matrix), np.zeros(per_row, np.int32), mask)
        return np.flatnonzero(mask)

    def ascend(self, matrix: Matrix) -> int:
        """Choose a core and raise the bound on it. Returns the steps taken."""
        columns = self.promising(matrix, _CORE_PER_ROW)
        core, share = restricted(matrix, columns), self.share[columns]
        self.stride = _ascend(core, self.exact, self.prices, share, self.stride, np.zeros((3, core.rows)))
        self.share = np.zeros(len(matrix.cost))
        self.share[columns] = share
        self.rounds += 1
        return 3 * matrix.entries + _ITERATIONS * (core.entries + 3 * len(columns)) + 40 * CALL_STEPS


def lower_bound(matrix: Matrix, exact: bool) -> float:
    """The highest L(u) over all columns that the ascent reaches; infinity if a row has no column."""
    if (np.diff(matrix.columns_of.start) == 0).any():
        return np.inf
    relaxation, best, work = first_relaxation(matrix, exact), 0.0, 0
    while True:
        terms = np.concatenate((relaxation.prices, np.minimum(relaxation.reduced_costs(matrix), 0)))
        best = max(best, float(terms.sum() - 1e-14 * np.abs(terms).sum()))
        if work > _BOUND_WORK or relaxation.rounds == _BOUND_ROUNDS:
            return best
        work += relaxation.ascend(matrix) + matrix.entries


def first_relaxation(matrix: Matrix, exact: bool) -> Relaxation:
    """Start each row at the least that any of its columns costs for one row."""
    prices = reals(matrix.rows, np.inf)
    lengths = np.diff(matrix.rows_of.start)
    np.minimum.at(prices, matrix.rows_of.items, np.repeat(matrix.cost / np.maximum(lengths, 1), lengths))
    return Relaxation(exact, prices, np.zeros(len(matrix.cost)))


@lean_kernel
def _mark_cheapest(matrix: Matrix, reduced: np.ndarray, kept: np.ndarray, mask: np.ndarray) -> None:
    for row in range(len(matrix.columns_of.start) - 1):
        size, bar = 0, np.inf
        for column in members(matrix.columns_of, row):
            if reduced[column] < bar:
                size = min(size + 1, len(kept))
                at = size - 1
                while at and reduced[kept[at - 1]] > reduced[column]:
                    kept[at] = kept[at - 1]
                    at -= 1
                kept[at] = column
                if size == len(kept):
                    bar = reduced[kept[size - 1]]
        for column in kept[:size]:
            mask[column] = 1


@inline_kernel
def _bound(core: Matrix, prices: np.ndarray, share: np.ndarray, blend: float, slack: np.ndarray) -> float:
    """L(prices). Fills in its subgradient, `slack`, and blends its solution into `share`."""
    bound = 0.0
    for row in range(len(prices)):
        bound += prices[row]
        slack[row] = 1.0
    for column in range(len(share)):
        reduced = core.cost[column]
        for row in members(core.rows_of, column):
            reduced -= prices[row]
        share[column] *= 1 - blend
        if reduced < 0:
            bound += reduced
            share[column] += blend
            for row in members(core.rows_of, column):
                slack[row] -= 1.0
    return bound


@lean_kernel
def _ascend(
    core: Matrix, exact: bool, prices: np.ndarray, share: np.ndarray, stride: float, scratch: np.ndarray
) -> float:
    """Step from the best prices along the running mean of the subgradients. Returns the new stride."""
    trial, slack, direction = scratch[0], scratch[1], scratch[2]
    blend, rows = 0.03, len(prices)
    best = _bound(core, prices, share, blend, slack)
    direction[:] = 1.0
    scale = 1e-9
    for column in range(len(share)):
        scale += share[column] * core.cost[column]
        for row in members(core.rows_of, column):
            direction[row] -= share[column]
    scale, failures = max(abs(best), min(scale, 10 * abs(best) + 1)), 0
    for _ in range(_ITERATIONS):
        norm = 1e-3
        for row in range(rows):
            if exact or prices[row] > 0 or direction[row] > 0:
                norm += direction[row] ** 2
        for row in range(rows):
            price = prices[row] + stride * 0.05 * scale / norm * direction[row]
            trial[row] = price if exact else max(price, 0.0)
        bound, agreement = _bound(core, trial, share, blend, slack), 0.0
        for row in range(rows):
            agreement += slack[row] * direction[row]
            direction[row] += blend * (slack[row] - direction[row])
        if bound > best:
            best, failures = bound, 0
            copy(trial, prices)
            stride = min(2.0, stride * 1.1) if agreement >= 0 else stride
        else:
            failures += 1
            stride = max(1e-4, stride * 0.66) if failures % 10 == 0 else stride
    return stride
