"""A search that learns the covariance of its good steps: CMA-ES with the active update.

The rates are those of Hansen's tutorial (arXiv:1604.00772). The matrix is kept with its Cholesky
factor, not its eigenvectors. Above 100 variables only its diagonal is learnt, so that an evaluation
costs O(D). A point outside the box is reflected before it is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.jit import dot, inner_vector_kernel, lean_vector_kernel, squared
from hinosf._core.ranking import best_of
from hinosf._searches.augmented_lagrangian import AugmentedLagrangian
from hinosf._searches.categorical import CategoricalDistribution
from hinosf._searches.ellipsoid import cholesky, mirrored_steps, place_points
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

MOST_FULL = 100  # A full matrix for more variables is too slow to learn and to factor.
_LARGEST_SPREAD = 0.5  # In ranges. Wider samples would be reflected into noise.
_SETTLING = 0.03  # Below this spread, the search has chosen its basin.
_HOPELESS = 0.05  # It is outdone when a batch's values differ by less than this share of the gap to a rival.
_INTEGER_DEVIATION = 0.3  # An integer's deviation stays this large, so that its neighbours are still tried.
_MIRRORED_DAMPING = 1.5  # Mirrored steps cancel, which would shrink the step size too soon.

# The places of the scalars in the state array, which a kernel can change.
_SIGMA, _SPREAD = range(2)


def usual_count(size: int) -> int:
    """The usual size of a batch, 4 + 3 ln D, made even for mirrored pairs."""
    return 4 + 2 * int(1.5 * math.log(size) + 0.5)


class _Rates(NamedTuple):
    """The learning rates, with their symbols in the tutorial."""

    selected: float  # mu_eff
    step_path: float  # c_sigma
    damping: float  # d_sigma
    path: float  # c_c
    rank_one: float  # c_1
    rank_mu: float  # c_mu


def _weights_and_rates(size: int, count: int, diagonal: bool) -> tuple[Array, _Rates]:
    raw = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[raw > 0], raw[raw <= 0]
    selected, rejected = (float(part.sum() ** 2 / (part**2).sum()) for part in (good, bad))
    speed = (size + 2) / 3 if diagonal else 1.0
    rank_one = speed * 2 / ((size + 1.3) ** 2 + selected)
    rank_mu = min(1 - rank_one, speed * 2 * (selected - 1.75 + 1 / selected) / ((size + 2) ** 2 + selected))
    largest = (1 - rank_one - rank_mu) / (size * rank_mu)  # That keeps the matrix positive definite.
    active = min(1 + rank_one / rank_mu, 1 + 2 * rejected / (selected + 2), largest)
    step_path = (selected + 2) / (size + selected + 5)
    damping = _MIRRORED_DAMPING * (1 + step_path + 2 * max(0.0, math.sqrt((selected - 1) / (size + 1)) - 1))
    path = (4 + selected / size) / (size + 4 + 2 * selected / size)
    weights = np.concatenate((good / good.sum(), -active * bad / bad.sum()))
    return weights, _Rates(selected, step_path, damping, path, rank_one, rank_mu)


class CmaEs(Search):
    """Samples `count` points a batch round `start`, at first with a deviation of `spread` ranges."""

    def __init__(self, start: Cell, context: Context, spread: float, count: int) -> None:
        super().__init__(start, context)
        box, x = context.box, start.x
        free = self._free = np.flatnonzero(context.free & ~box.categorical)
        size = len(free)
        units = context.scales.around(x)
        self._frame = np.array([box.low, box.high, units, x, box.integer], dtype=float)
        self._diagonal = size > MOST_FULL
        self._mean = np.zeros(size)
        self._matrix = np.ones((1, size)) if self._diagonal else np.eye(size)
        self.factor = self._matrix.copy()
        self._paths = np.zeros((3, size))
        self._state = np.array([spread, spread])
        self._least = np.where(box.integer, _INTEGER_DEVIATION / np.maximum(units, 1.0), 0.0)[free]
        self._merit = AugmentedLagrangian()
        self._choices = CategoricalDistribution(context) if box.categorical.any() else None
        self.patience: float = 30 + 30 * size // count + 2 * size
        """It ends after this many batches without a better median."""
        self._record, self._stalled, self._flat = (math.inf, math.inf), 0, 0
        self.count, self.batches, self.finished = 0, 0, False
        self.resize(count)

    def resize(self, count: int) -> None:
        """Sample this many points from the next batch on. The count is even."""
        if count != self.count:
            size, self.count = len(self._free), count
            self._weights, rates = _weights_and_rates(size, count, self._diagonal)
            self._rates = np.array(rates)
            self._refactor_every = max(1, int(0.5 / (size * (rates.rank_one + rates.rank_mu))))
            self._normals, self._steps = np.zeros((2, count, size))
            self._points = np.tile(self.best.x, (count, 1))

    def widen(self, factor: float) -> None:
        """Multiply the step size."""
        self._state *= min(factor, _LARGEST_SPREAD / self.spread)

    def reshape(self, factor: Array) -> None:
        """Before the first batch: sample in this ellipsoid, scaled to the same largest deviation."""
        matrix = np.einsum("ik,jk", factor, factor)
        widest = matrix.diagonal().max()
        self._matrix, self.factor = np.tril(matrix) / widest, factor / math.sqrt(widest)

    @property
    def spread(self) -> float:
        """The largest standard deviation of a variable, in ranges."""
        return float(self._state[_SPREAD])

    def centre(self) -> Array:
        """The mean of the distribution, as a point of the space."""
        points = self.best.x[None].copy()
        place_points(self._mean, 0.0, self._steps, self._free, self._frame, points)
        if self._choices:
            self._choices.likeliest(points[0])
        return points[0]

    def centres(self) -> Array:
        """The mean as the one guess at the optimum, in a row."""
        return self.centre()[None]

    def ask(self) -> Array | None:
        if self.finished:
            return None
        mirrored_steps(self.factor, self._diagonal, self._normals, self._steps, self.context.rng.counter)
        place_points(self._mean, self._state[_SIGMA], self._steps, self._free, self._frame, self._points)
        if self._choices:
            self._choices.draw(self._points)
        return self._points

    def tell(self, batch: Evaluations) -> None:
        self.batches += 1
        merit = self._merit.of(batch)
        order = merit.argsort(kind="stable")
        _adapt(
            order, self._weights, self._rates, self._normals, self._steps, self.batches,
            self._diagonal, self._least, self._mean, self._paths, self._matrix, self._state,
        )  # fmt: skip
        if self._diagonal:
            np.sqrt(self._matrix, out=self.factor)
        elif self.batches % self._refactor_every == 0 and not cholesky(self._matrix, self.factor):
            self.finished = True
        if self._choices:
            self._choices.learn(self._points[order], self._weights)
        i, (violation, value) = best_of(batch.values, batch.violations)
        if (violation, value) < self.best.rank:
            self.best = Cell.of(self._points, batch, i)
        median = merit.item(order[len(order) // 2])
        self._judge(min(value, merit.item(order[0])), median if median < math.inf else math.inf, violation)

    def _judge(self, value: float, median: float, violation: float) -> None:
        """End after three flat or hopeless batches in a row, or when the median has long stood still."""
        spread = self.spread
        outdone = spread < _SETTLING and median - value < _HOPELESS * (self.best.value - self.rival)
        settled = violation == 0 and (outdone or median - value <= 1e-14 * abs(value))
        self._flat = self._flat + 1 if settled else 0
        if (violation, median) < self._record:
            self._record, self._stalled = (violation, median), 0
        else:
            self._stalled += 1
        if self._flat >= 3 or not spread > 1e-15:
            self.finished, self.converged = True, not outdone and self.best.violation == 0
        elif self._stalled > self.patience:
            self.finished = True


@lean_vector_kernel
def _adapt(
    order: Array,
    weights: Array,
    rates: Array,
    normals: Array,
    steps: Array,
    batches: int,
    diagonal: bool,
    least: Array,
    mean: Array,
    paths: Array,
    matrix: Array,
    state: Array,
) -> None:
    """One update of the mean, the paths, the matrix and the step size. No deviation falls below `least`."""
    selected, c_sigma, damping, c_c, c_1, c_mu = rates[0], rates[1], rates[2], rates[3], rates[4], rates[5]
    size, step_path, path, shift = len(mean), paths[0], paths[1], paths[2]

    # The mean, and the two evolution paths.
    length = 0.0
    for i in range(size):
        step = normal = 0.0
        for place in range(len(order) // 2):
            step += weights[place] * steps[order[place], i]
            normal += weights[place] * normals[order[place], i]
        mean[i] += state[_SIGMA] * step
        step_path[i] = (1 - c_sigma) * step_path[i] + math.sqrt(c_sigma * (2 - c_sigma) * selected) * normal
        length += squared(step_path[i])
        shift[i] = step
    steady = length / (1 - (1 - c_sigma) ** (2.0 * batches)) < (2 + 4 / (size + 1)) * size
    for i in range(size):
        path[i] = (1 - c_c) * path[i] + steady * math.sqrt(c_c * (2 - c_c) * selected) * shift[i]

    # The covariance: its lower triangle, or its diagonal.
    decay = 1 - c_1 + (not steady) * c_1 * c_c * (2 - c_c)
    for weight in weights:
        decay -= c_mu * weight
    for i in range(len(matrix)):
        for j in range(size):
            matrix[i, j] *= decay
    _add_outer(matrix, diagonal, c_1, path)
    for place, row in enumerate(order):
        weight = c_mu * weights[place]
        if weight < 0:
            weight *= size / dot(normals[row], normals[row])
        _add_outer(matrix, diagonal, weight, steps[row])

    # The step size.
    expected = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * squared(size)))
    state[_SIGMA] *= math.exp(min(1.0, c_sigma / damping * (math.sqrt(length) / expected - 1)))
    widest = 0.0
    for i in range(size):
        row = 0 if diagonal else i
        matrix[row, i] = max(matrix[row, i], squared(least[i] / state[_SIGMA]))
        widest = max(widest, matrix[row, i] - squared(least[i] / state[_SIGMA]), 1e-300)
    state[_SIGMA] = min(state[_SIGMA], _LARGEST_SPREAD / math.sqrt(widest))
    state[_SPREAD] = state[_SIGMA] * math.sqrt(widest)


@inner_vector_kernel
def _add_outer(matrix: Array, diagonal: bool, weight: float, vector: Array) -> None:
    for i in range(len(vector)):
        scaled = weight * vector[i]
        if diagonal:
            matrix[0, i] += scaled * vector[i]
        else:
            for j in range(i + 1):
                matrix[i, j] += scaled * vector[j]
