"""Sobol's indices of a validated model, with intervals from the model's own doubt.

Each index is a mean over pairs of random points, which exchange one coordinate or two. An input's total
index is the mean square of the change that it makes. Its first-order index is the mean product of that change
at both points, and a pair's index is the same for their second difference. So a small index has a small
sampling error.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.stats import qmc

from hinosf.spaces import UnitCube
from studies._analysis.description import Estimate
from studies._analysis.model import Model

_ROWS, _ROWS_FOR_DOUBT, _DRAWS = 2048, 256, 100
_MOST_PAIRED = 7  # The inputs, with most variance in interactions, whose pairs are measured.
_SAMPLING = 0.01  # The sampling error of an index, as a share of its square root.


class Indices(NamedTuple):
    """Shares of an output's variance, with 95% intervals, by the inputs' places in the box."""

    first: dict[int, Estimate]
    total: dict[int, Estimate]
    pairs: dict[tuple[int, int], Estimate]


class Response:
    """A model as a function on the whole unit cube, in which whole values and conditions are kept to."""

    def __init__(self, model: Model, cube: UnitCube) -> None:
        self.model, self._cube, box = model, cube, cube.box
        self._errors = model.posterior_error_samples(_DRAWS, int((box.high * box.categorical).max()) + 1)

    def mean(self, points: Array) -> Array:
        """The expected output, as one column."""
        return self.model.predicted(self._snapped(points))[:, None]

    def draws(self, points: Array) -> Array:
        """The expected output in the first column, and in each other one an output that is as plausible."""
        errors = self._errors(self._snapped(points))  # With both signs, so that the output's does not matter.
        return self.mean(points) + np.column_stack((np.zeros(len(points)), errors, -errors))

    def _snapped(self, points: Array) -> Array:
        return self._cube.points(self._cube.cells(points))


def indices(response: Response, size: int, free: list[int], unexplained: float, margin: float) -> Indices:
    """The indices of the `free` inputs, among `size`.

    `unexplained` is a share of the variance that is not known to be noise, and so may belong to any input.
    The `margin` widens each interval: in full for an index of a tenth or more, and less for a smaller one.
    """
    both = qmc.Sobol(2 * size, rng=0).random(_ROWS)
    exact, doubted = _Exchanges(response.mean, both), _Exchanges(response.draws, both[:_ROWS_FOR_DOUBT])

    def estimate(share: Callable[..., Array], *inputs: int) -> Estimate:
        value, drawn = float(share(exact, *inputs)[0].clip(0, 1)), share(doubted, *inputs)
        half = float(np.quantile(np.abs(drawn[1:] - drawn[0]), 0.95)) + _SAMPLING * value**0.5
        half += margin * min(10 * value, 1.0) ** 0.5
        low, high = value * (1 - unexplained) - half, value + half + unexplained
        return Estimate(value, max(low, 0.0), min(high, 1.0))

    first = {i: estimate(_Exchanges.own, i) for i in free}
    total = {i: estimate(_Exchanges.total, i) for i in free}
    paired = sorted(sorted(free, key=lambda i: first[i].value - total[i].value)[:_MOST_PAIRED])
    pairs = {pair: estimate(_Exchanges.own, *pair) for pair in itertools.combinations(paired, 2)}
    return Indices(first, total, pairs)


class _Exchanges:
    """Functions at two samples of points, and at those samples with some coordinates exchanged."""

    def __init__(self, function: Callable[[Array], Array], both: Array) -> None:
        self._function, self._samples = function, np.array(np.hsplit(both, 2))
        self._values: dict[tuple[int, ...], Array] = {}
        self._variance = np.maximum(self._at().var(axis=(0, 1)), np.finfo(float).tiny)

    def total(self, i: int) -> Array:
        """The share of the variance in which an input has any part."""
        return ((self._at() - self._at(i)) ** 2).mean(axis=(0, 1)) / 2 / self._variance

    def own(self, i: int, j: int | None = None) -> Array:
        """The share of the variance that is due to one input alone, or to the interaction of two alone."""
        change = self._at() - self._at(i)
        if j is not None:
            change = change - self._at(j) + self._at(i, j)
        return (change[0] * change[1]).mean(axis=0) / (-2 if j is None else 4) / self._variance

    def _at(self, *exchanged: int) -> Array:
        if exchanged not in self._values:
            points = self._samples.copy()
            points[:, :, exchanged] = self._samples[::-1, :, exchanged]
            self._values[exchanged] = np.array([self._function(it) for it in points])
        return self._values[exchanged]
