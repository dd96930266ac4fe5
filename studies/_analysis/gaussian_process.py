"""A Gaussian process over the unit cube, with categories and absent coordinates.

An observation is the sum of each coordinate's own effect, a smooth function of all of them, the level of its
block, and noise. The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

_BLOCK_VARIANCE = 100.0  # So wide that only differences within a block count.
_DEGREES = np.array([0.0, 1.7, 1.6, 0.6, 0.3])  # The deviations of Legendre's polynomials in an own effect.
_FINE_DEGREES = 5 / np.arange(5, 17) ** 1.5  # Those of the higher degrees, which only a detailed kernel has.
# For values of unit spread: the median of a log-normal prior, its logarithm's deviation, and its limits.
_LENGTH, _OWN = (1.0, 1.5, 0.03, 1e2), (0.05, 3.0, 1e-7, 1e4)
_SMOOTH, _NOISE = (0.2, 3.0, 1e-5, 1e4), (0.05, 3.0, 1e-6, 1e2)
_FINE = (0.01, 4.0, 1e-9, 1e3)
_FITTING_STEPS = 25
_FEATURES = 1024


class Observations(NamedTuple):
    """What a model is fitted to. Each array has a row or an element for each observation."""

    points: Array
    """Coordinates from 0 to 1, and NaN for a variable that is absent."""
    values: Array
    groups: Array
    """Observations of one group lie so close together that they are held out together."""
    blocks: Array
    """Observations are compared only with those of the same block."""
    counts: Array
    """How many measurements each value is the mean of."""

    def only(self, chosen: Array) -> Self:
        """The observations that an index or a mask picks."""
        return type(self)(*(column[chosen] for column in self))


class Kernel:
    """The prior covariance. `logs` is for the lengths, the own and smooth variances, and the noise.

    A `detailed` kernel lets each own effect have kinks and ripples, whose variances come last in `logs`.
    """

    def __init__(self, categorical: Array, logs: Array | None = None, detailed: bool = False) -> None:
        self.categorical, self.detailed, size = categorical, detailed, len(categorical)
        priors = [*[_LENGTH] * size, *[_OWN] * size, _SMOOTH, _NOISE, *[_FINE] * (size * detailed)]
        usual, self._deviations, *limits = np.array(priors).T
        self._usual, self._limits = np.log(usual), np.log(limits).T
        self.logs = self._usual if logs is None else logs
        parts = np.split(np.exp(self.logs), [size, 2 * size, 2 * size + 2])
        self._lengths, self._own, (self._smooth, self.noise), self._fine = parts
        self._weights = np.outer(np.sqrt(self._own * ~categorical), _DEGREES)
        if detailed:
            self._weights = np.hstack(
                (self._weights, np.outer(np.sqrt(self._fine * ~categorical), _FINE_DEGREES))
            )

    def __call__(self, a: Array, b: Array) -> Array:
        """The covariance of the noiseless function between two sets of points."""
        a, b = self._filled(a), self._filled(b)
        first, second = (self._polynomials(it).reshape(len(it), -1) for it in (a, b))
        own = first @ second.T
        for i in np.flatnonzero(self.categorical):
            own += self._own[i] * (a[:, i, None] == b[:, i])
        return own + self._smooth * matern(squared_distances(a, b, self._lengths, self.categorical))[0]

    def prior_draws(self, count: int, rng: np.random.Generator, size: int) -> Callable[[Array], Array]:
        """`count` random functions with this covariance. Each call gives a column for each of them.

        The smooth part is a sum of random Fourier features. A choice has at most `size` distinct values.
        """
        inputs, choices = len(self.categorical), np.flatnonzero(self.categorical)
        # The spectrum of Matérn's 5/2 kernel is Student's t with five degrees of freedom.
        stretches = np.sqrt(5 / rng.chisquare(5, _FEATURES)) / self._lengths[:, None]
        frequencies = rng.normal(size=(inputs, _FEATURES)) * stretches * ~self.categorical[:, None]
        shifts = {i: rng.normal(size=(size + 1, _FEATURES)) * stretches[i] / math.sqrt(2) for i in choices}
        levels = {i: rng.normal(size=(size + 1, count)) * math.sqrt(self._own[i]) for i in choices}
        phases = rng.uniform(0, 2 * math.pi, _FEATURES)
        smooth = rng.normal(size=(_FEATURES, count)) * math.sqrt(2 * self._smooth / _FEATURES)
        own = rng.normal(size=(self._weights.size, count))

        def draws(points: Array) -> Array:
            points = self._filled(points)
            places = {i: np.floor(points[:, i] * size).clip(-1, size - 1).astype(int) for i in choices}
            angles = points @ frequencies + phases + sum(shifts[i][places[i]] for i in choices)
            values = np.cos(angles.astype(np.float32)) @ smooth
            values += self._polynomials(points).reshape(len(points), -1) @ own
            return values + sum(levels[i][places[i]] for i in choices)

        return draws

    def of(self, seen: Observations) -> Array:
        """The covariance of the observations."""
        return self(seen.points, seen.points) + _of_blocks(seen) + np.diag(self.noise / seen.counts)

    def fitted(self, seen: Observations) -> "Kernel":
        """The kernel that explains the observations best, searched for from this one."""
        gaps = squared_gaps(self._filled(seen.points), self.categorical)
        best = optimize.minimize(
            lambda logs: Kernel(self.categorical, logs, self.detailed)._misfit(seen, gaps),
            self.logs,
            method="L-BFGS-B",
            jac=True,
            bounds=self._limits,
            options={"maxfun": _FITTING_STEPS * (3 if self.detailed else 1), "ftol": 1e-4},
        )
        return Kernel(self.categorical, best.x, self.detailed)

    def _filled(self, points: Array) -> Array:
        """An absent number stands at its middle, and an absent choice is one more choice."""
        return np.where(np.isnan(points), np.where(self.categorical, -1.0, 0.5), points)

    def _polynomials(self, points: Array) -> Array:
        centred = np.where(self.categorical, 0.0, 2 * points - 1)
        return np.polynomial.legendre.legvander(centred, self._weights.shape[1] - 1) * self._weights

    def _misfit(self, seen: Observations, gaps: Array) -> tuple[float, Array]:
        """The negative log posterior of the parameters, and its gradient (equation 5.9)."""
        inverse, log_determinant = inverted(self.of(seen))
        weights = inverse @ seen.values
        pull = (inverse - np.outer(weights, weights)) / 2
        likeness, slope = matern(np.tensordot(self._lengths**-2, gaps, 1))
        terms = self._polynomials(self._filled(seen.points))
        by_degree = (np.tensordot(pull, terms, 1) * terms).sum(axis=0)
        own, fine = (it.sum(axis=1) for it in np.hsplit(by_degree, [len(_DEGREES)]))
        own[self.categorical] = (self._own * (pull.sum() - np.tensordot(gaps, pull, 2)))[self.categorical]
        gradient = np.r_[
            self._smooth * np.tensordot(gaps, slope * pull, 2) / self._lengths**2,
            own,
            self._smooth * np.vdot(pull, likeness),
            self.noise * pull.diagonal() @ (1 / seen.counts),
            fine[: len(self._fine)],
        ]
        offsets = (self.logs - self._usual) / self._deviations
        misfit = (seen.values @ weights + log_determinant + offsets @ offsets) / 2
        return misfit, gradient + offsets / self._deviations


def inverted(covariance: Array) -> tuple[Array, float]:
    """A covariance's inverse, and the logarithm of its determinant."""
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    inverse = linalg.lapack.dpotri(factor, lower=True)[0]
    return inverse + np.tril(inverse, -1).T, 2 * float(np.log(factor.diagonal()).sum())


def without_effects(seen: Observations) -> Array:
    """The covariance of the observations if no coordinate had any effect."""
    return _of_blocks(seen) + np.eye(len(seen.values))


def _of_blocks(seen: Observations) -> Array:
    return _BLOCK_VARIANCE * (seen.blocks[:, None] == seen.blocks)


def squared_distances(a: Array, b: Array, lengths: Array, categorical: Array) -> Array:
    """The squared distances between two sets of points, in length scales. Another choice is 1 away."""
    squared = cdist((a / lengths)[:, ~categorical], (b / lengths)[:, ~categorical], "sqeuclidean")
    for i in np.flatnonzero(categorical):
        squared += (a[:, i, None] != b[:, i]) / lengths[i] ** 2
    return squared


def squared_gaps(points: Array, categorical: Array) -> Array:
    """For each coordinate, the squared difference between each two points. Another choice is 1 away."""
    gaps = (points.T[:, :, None] - points.T[:, None, :]) ** 2
    gaps[categorical] = gaps[categorical] > 0
    return gaps


def matern(squared: Array) -> tuple[Array, Array]:
    """Matérn's 5/2 kernel of squared distances, and -2 times its derivative by them."""
    distance = math.sqrt(5) * np.sqrt(squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, 5 / 3 * (1 + distance) * decay
