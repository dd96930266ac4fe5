"""A search that learns the covariance of its good steps: CMA-ES with the active update.

The rates are those of Hansen's tutorial (arXiv:1604.00772). The matrix is kept with its Cholesky
factor, not its eigenvectors. Above 100 variables only its diagonal is learnt, so that an evaluation
costs O(D). The search moves in the unit cube, and a point outside is reflected before it is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import vector_kernel
from hinosf._core.resumable import Resumable
from hinosf._search.ellipsoid import cholesky, dot, mirrored_steps, place_points
from hinosf._search.penalty import new_penalty, rank
from hinosf.spaces import Box

MOST_FULL = 100
_LARGEST_SPREAD = 0.5
_MIRRORED_DAMPING = 1.5  # Mirrored steps cancel, which would shrink the step size too soon.

# The places of the scalars in the state array, which a kernel can change.
_SIGMA, _SPREAD = range(2)


def usual_count(size: int) -> int:
    return 4 + 2 * int(1.5 * math.log(size) + 0.5)


class _Rates(NamedTuple):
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
    active = min(
        1 + rank_one / rank_mu, 1 + 2 * rejected / (selected + 2), (1 - rank_one - rank_mu) / (size * rank_mu)
    )
    step_path = (selected + 2) / (size + selected + 5)
    damping = _MIRRORED_DAMPING * (1 + step_path + 2 * max(0.0, math.sqrt((selected - 1) / (size + 1)) - 1))
    path = (4 + selected / size) / (size + 4 + 2 * selected / size)
    weights = np.concatenate((good / good.sum(), -active * bad / bad.sum()))
    return weights, _Rates(selected, step_path, damping, path, rank_one, rank_mu)


class Covariance(Resumable):
    def __init__(self, start: Array, spread: float, count: int, box: Box, rng: Array) -> None:
        """Sample `count` points a batch round `start`, at first `spread` ranges wide."""
        self._box, self._rng = box, rng
        free = self._free = np.flatnonzero(box.high > box.low)
        size = len(free)
        self._diagonal = size > MOST_FULL
        self._weights, rates = _weights_and_rates(size, count, self._diagonal)
        self._rates = np.array(rates)
        self._refactor_every = max(1, int(0.5 / (size * (rates.rank_one + rates.rank_mu))))
        self._mean = ((start - box.low)[free]) / (box.high - box.low)[free]
        self._matrix = np.ones((1, size)) if self._diagonal else np.eye(size)
        self._factor = self._matrix.copy()
        self._paths = np.zeros((3, size))
        self._normals, self._steps = np.zeros((2, count, size))
        self._points = np.tile(start, (count, 1))
        self._state = np.array([spread, spread])
        self._penalty = new_penalty()
        self._patience = 30 + 30 * size // count + 2 * size
        self._record, self._stalled, self._flat = (math.inf, math.inf), 0, 0
        self.count, self.batches = count, 0
        self.x, self.value, self.violation = start.copy(), math.inf, math.inf
        self.rival = math.inf
        """A value found elsewhere. A search that settles above it ends early."""
        self.finished = self.converged = False
        """It has converged if it finished at an optimum, rather than being stuck or outdone."""

    def reshape(self, factor: Array) -> None:
        """Before the first batch: sample in this ellipsoid, scaled to the same largest deviation."""
        matrix = np.einsum("ik,jk", factor, factor)
        widest = matrix.diagonal().max()
        self._matrix, self._factor = np.tril(matrix) / widest, factor / math.sqrt(widest)

    @property
    def spread(self) -> float:
        """The largest standard deviation of a variable, in ranges."""
        return float(self._state[_SPREAD])

    def ask(self) -> Array | None:
        if self.finished:
            return None
        box = self._box
        mirrored_steps(self._factor, self._diagonal, self._normals, self._steps, self._rng)
        place_points(
            self._mean,
            self._state[_SIGMA],
            self._steps,
            self._free,
            box.low,
            box.high,
            box.integer,
            self._points,
        )
        return self._points

    def tell(self, values: Array, violations: Array) -> None:
        self.batches += 1
        order, best, value, violation, median = rank(values, violations, self._penalty)
        _adapt(
            order, self._weights, self._rates, self._normals, self._steps, self.batches,
            self._diagonal, self._mean, self._paths, self._matrix, self._state,
        )  # fmt: skip
        if self._diagonal:
            np.sqrt(self._matrix, out=self._factor)
        elif self.batches % self._refactor_every == 0 and not cholesky(self._matrix, self._factor):
            self.finished = True
        if (violation, value) < (self.violation, self.value):
            self.x, self.value, self.violation = self._points[best].copy(), value, violation
        self._judge(value, median, violation, self.spread)

    def _judge(self, value: float, median: float, violation: float, spread: float) -> None:
        outdone = spread < 0.03 and median - value < 0.05 * (self.value - self.rival)
        settled = violation == 0 and (outdone or median - value <= 1e-14 * abs(value))
        self._flat = self._flat + 1 if settled else 0
        if (violation, median) < self._record:
            self._record, self._stalled = (violation, median), 0
        else:
            self._stalled += 1
        if self._flat >= 3 or not spread > 1e-15:
            self.finished, self.converged = True, not outdone and self.violation == 0
        elif self._stalled > self._patience:
            self.finished = True


@vector_kernel
def _adapt(
    order: Array,
    weights: Array,
    rates: Array,
    normals: Array,
    steps: Array,
    batches: int,
    diagonal: bool,
    mean: Array,
    paths: Array,
    matrix: Array,
    state: Array,
) -> None:
    selected, c_sigma, damping, c_c, c_1, c_mu = rates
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
        length += step_path[i] ** 2
        shift[i] = step
    steady = length / (1 - (1 - c_sigma) ** (2.0 * batches)) < (2 + 4 / (size + 1)) * size
    for i in range(size):
        path[i] = (1 - c_c) * path[i] + steady * math.sqrt(c_c * (2 - c_c) * selected) * shift[i]

    # The covariance: its lower triangle, or its diagonal.
    matrix *= 1 - c_1 - c_mu * weights.sum() + (not steady) * c_1 * c_c * (2 - c_c)
    _add_outer(matrix, diagonal, c_1, path)
    for place, row in enumerate(order):
        weight = c_mu * weights[place]
        if weight < 0:
            weight *= size / dot(normals, row, row)
        _add_outer(matrix, diagonal, weight, steps[row])

    # The step size.
    expected = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
    state[_SIGMA] *= math.exp(min(1.0, c_sigma / damping * (math.sqrt(length) / expected - 1)))
    widest = 0.0
    for i in range(size):
        widest = max(widest, matrix[0 if diagonal else i, i])
    state[_SIGMA] = min(state[_SIGMA], _LARGEST_SPREAD / math.sqrt(widest))
    state[_SPREAD] = state[_SIGMA] * math.sqrt(widest)


@vector_kernel
def _add_outer(matrix: Array, diagonal: bool, weight: float, vector: Array) -> None:
    for i in range(len(vector)):
        scaled = weight * vector[i]
        if diagonal:
            matrix[0, i] += scaled * vector[i]
        else:
            for j in range(i + 1):
                matrix[i, j] += scaled * vector[j]
