"""A Gaussian process of one output over the whole unit cube, with categories and absent coordinates.

An observation is a smooth function of all coordinates, the level of its block, and noise, with whichever
further terms its `Prior` has. Formulas are from Rasmussen and Williams, Gaussian Processes for Machine
Learning.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray as Array
from scipy import linalg

_DEGREES = np.array([0.0, 1.7, 1.6, 0.6, 0.3])  # The deviations of Legendre's polynomials in an effect.
_FINE_DEGREES = 5 / np.arange(5, 17) ** 1.5  # Those of the higher degrees, which are its details.
_WAVES = np.arange(1, 4)  # Enough cosines for a skewed valley.
_FEATURES = 1024


class LogNormal(NamedTuple):
    """The prior of a hyperparameter: its median, its logarithm's deviation, and its limits."""

    median: float
    deviation: float
    low: float
    high: float


@dataclass(frozen=True)
class Prior:
    """The terms that a process has, each with the prior of its variance, for values of unit spread."""

    length: LogNormal
    """Of each coordinate, in the smooth function. Its kernel is Matérn's of order 5/2."""
    smooth: LogNormal
    noise: LogNormal
    effects: LogNormal | None = None
    """A polynomial in each coordinate alone, with a variance for each."""
    details: LogNormal | None = None
    """Kinks and ripples in those effects."""
    waves: LogNormal | None = None
    """Cosines in each coordinate alone, with one variance for all, which few observations can tell."""
    trend: LogNormal | None = None
    """A quadratic in all coordinates."""
    rough: LogNormal | None = None
    """A part that a point shares with no other."""
    cases: LogNormal | None = None
    """A smooth function for each case: how a point suits that one alone."""
    blocks: float = 100.0
    """The variance of a block's level: so wide that only differences within a block count."""


class Observations(NamedTuple):
    """What a process is fitted to. Each array has a row or an element for each observation."""

    points: Array
    """Coordinates from 0 to 1, and NaN for a variable that is absent."""
    values: Array
    groups: Array
    """Observations of one group lie so close together that they are held out together."""
    blocks: Array
    """Observations are compared only with those of the same block."""
    counts: Array
    """How many measurements each value is the mean of."""
    cases: Array | None = None

    def only(self, chosen: Array) -> Self:
        """The observations that an index or a mask picks."""
        columns: list[Any] = [None if column is None else column[chosen] for column in self]
        return type(self)(*columns)


class Kernel:
    """The prior covariance. `logs` has the logarithms of its hyperparameters, by default their medians."""

    def __init__(self, categorical: Array, prior: Prior, logs: Array | None = None) -> None:
        self.categorical, self.prior, size = categorical, prior, len(categorical)
        terms = {name: it for name, it in vars(prior).items() if isinstance(it, LogNormal)}
        counts = [size if name in ("length", "effects", "details") else 1 for name in terms]
        medians, self._deviations, *limits = np.repeat(list(terms.values()), counts, axis=0).T
        self._usual, self.limits = np.log(medians), np.log(limits).T
        self.logs = self._usual if logs is None else logs
        self.by_name = dict(zip(terms, np.split(np.exp(self.logs), np.cumsum(counts)[:-1]), strict=True))
        self.noise, self._lengths = self.by_name["noise"].item(), self.by_name["length"]

    def __call__(self, a: Array, b: Array) -> Array:
        """The covariance of the noiseless function between two sets of points."""
        a, b = self._filled(a), self._filled(b)
        return sum(self._parts(a, b, self._correlation(a, b)[0]).values())  # type: ignore[return-value]

    def of(self, seen: Observations) -> Array:
        """The covariance of the observations."""
        return self.with_gradient(seen)[0]

    def with_gradient(self, seen: Observations) -> tuple[Array, Callable[[Array], Array]]:
        """The observations' covariance, and a function for the gradient of the negative log posterior.

        That takes the derivative of the negative log likelihood by the covariance.
        """
        points, owners = self._filled(seen.points), None
        if seen.cases is not None:  # Each point is then observed many times.
            points, owners = np.unique(points, axis=0, return_inverse=True)
        correlation, slope = self._correlation(points, points)
        parts = self._parts(points, points, correlation)
        pairs = np.s_[:, :] if owners is None else np.ix_(owners.ravel(), owners.ravel())
        covariance = self.prior.blocks * _same(seen.blocks) + np.diag(self.noise / seen.counts)
        covariance += sum(parts.values())[pairs]  # type: ignore[index]
        if seen.cases is not None:
            by_case = self.by_name["cases"] * _same(seen.cases)
            covariance += by_case * correlation[pairs]

        def by_points(matrix: Array) -> Array:
            places = np.arange(correlation.size).reshape(correlation.shape)[pairs].ravel()
            return np.bincount(places, matrix.ravel(), correlation.size).reshape(correlation.shape)

        def gradient(derivative: Array) -> Array:
            summed = derivative if owners is None else by_points(derivative)
            slopes = {name: np.vdot(summed, part) for name, part in parts.items()}
            slopes["noise"] = self.noise * derivative.diagonal() @ (1 / seen.counts)
            on_correlation = self.by_name["smooth"] * summed
            if seen.cases is not None:
                within = by_points(derivative * by_case)
                slopes["cases"], on_correlation = np.vdot(within, correlation), on_correlation + within
            slopes["length"] = self._sums_of_gaps(points, slope * on_correlation) / self._lengths**2
            if self.prior.effects:
                terms = self._polynomials(points)
                by_degree = (np.tensordot(summed, terms, 1) * terms).sum(axis=0)
                effects, slopes["details"] = (it.sum(axis=1) for it in np.hsplit(by_degree, [len(_DEGREES)]))
                choices = self.by_name["effects"] * (summed.sum() - self._sums_of_gaps(points, summed))
                slopes["effects"] = np.where(self.categorical, choices, effects)
            return np.hstack([slopes[name] for name in self.by_name]) + self._offsets / self._deviations

        return covariance, gradient

    def negative_log_posterior(self, seen: Observations) -> tuple[float, Array]:
        """That of the hyperparameters, less a constant, and its gradient by `logs` (equation 5.9)."""
        covariance, gradient = self.with_gradient(seen)
        inverse, log_determinant = inverted(covariance)
        weights = inverse @ seen.values
        total = (seen.values @ weights + log_determinant + self._offsets @ self._offsets) / 2
        return total, gradient((inverse - np.outer(weights, weights)) / 2)

    def fitted(self, seen: Observations, steps: int = 25, tolerance: float = 1e-4) -> "Kernel":
        """The kernel that explains the observations best, searched for from this one in so many steps."""
        from scipy import optimize

        best = optimize.minimize(
            lambda logs: Kernel(self.categorical, self.prior, logs).negative_log_posterior(seen),
            self.logs,
            method="L-BFGS-B",
            jac=True,
            bounds=self.limits,
            options={"maxfun": steps, "ftol": tolerance},
        )
        return Kernel(self.categorical, self.prior, best.x)

    def prior_draws(self, count: int, rng: np.random.Generator, size: int) -> Callable[[Array], Array]:
        """`count` random functions of the smooth part and the effects. A call gives a column for each.

        The smooth part is a sum of random Fourier features. A choice has at most `size` distinct values.
        """
        inputs, choices, variances = len(self.categorical), np.flatnonzero(self.categorical), self.by_name
        # The spectrum of Matérn's 5/2 kernel is Student's t with five degrees of freedom.
        stretches = np.sqrt(5 / rng.chisquare(5, _FEATURES)) / self._lengths[:, None]
        frequencies = rng.normal(size=(inputs, _FEATURES)) * stretches * ~self.categorical[:, None]
        shifts = {i: rng.normal(size=(size + 1, _FEATURES)) * stretches[i] / math.sqrt(2) for i in choices}
        levels = {i: rng.normal(size=(size + 1, count)) * math.sqrt(variances["effects"][i]) for i in choices}
        phases = rng.uniform(0, 2 * math.pi, _FEATURES)
        smooth = rng.normal(size=(_FEATURES, count)) * np.sqrt(2 * variances["smooth"] / _FEATURES)
        effects = rng.normal(size=(self._polynomials(np.zeros((1, inputs))).size, count))

        def draws(points: Array) -> Array:
            points = self._filled(points)
            places = {i: np.floor(points[:, i] * size).clip(-1, size - 1).astype(int) for i in choices}
            angles = points @ frequencies + phases + sum(shifts[i][places[i]] for i in choices)
            values = np.cos(angles.astype(np.float32)) @ smooth
            values += self._polynomials(points).reshape(len(points), -1) @ effects
            return values + sum(levels[i][places[i]] for i in choices)

        return draws

    @property
    def _offsets(self) -> Array:
        return (self.logs - self._usual) / self._deviations

    def _filled(self, points: Array) -> Array:
        """An absent number stands at its middle, and an absent choice is one more choice."""
        return np.where(np.isnan(points), np.where(self.categorical, -1.0, 0.5), points)

    def _correlation(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Matérn's kernel, and -2 times its derivative by the squared distance. Another choice is 1 away."""
        from scipy.spatial.distance import cdist

        ordered = ~self.categorical
        squared = cdist((a / self._lengths)[:, ordered], (b / self._lengths)[:, ordered], "sqeuclidean")
        for i in np.flatnonzero(self.categorical):
            squared += (a[:, i, None] != b[:, i]) / self._lengths[i] ** 2
        decay = np.exp(-(distance := np.sqrt(5 * squared)))
        return (1 + distance + 5 / 3 * squared) * decay, 5 / 3 * (1 + distance) * decay

    def _parts(self, a: Array, b: Array, correlation: Array) -> dict[str, Array]:
        """Each term's part of the function's covariance. That of the effects has their details too."""
        variances, parts = self.by_name, {"smooth": self.by_name["smooth"] * correlation}
        choices = {i: a[:, i, None] == b[:, i] for i in np.flatnonzero(self.categorical)}
        if self.prior.effects:
            first, second = (self._polynomials(it).reshape(len(it), -1) for it in (a, b))
            parts["effects"] = first @ second.T + sum(variances["effects"][i] * choices[i] for i in choices)
        if self.prior.waves:
            waves = (np.cos(math.pi * it[:, ~self.categorical, None] * _WAVES) / _WAVES for it in (a, b))
            first, second = (it.reshape(len(it), -1) for it in waves)
            parts["waves"] = variances["waves"] / a.shape[1] * (2 * first @ second.T + sum(choices.values()))
        if self.prior.trend:
            parts["trend"] = variances["trend"] * (1 + (a - 0.5) @ (b - 0.5).T) ** 2
        if self.prior.rough:
            parts["rough"] = variances["rough"] * (correlation == 1)
        return parts

    def _polynomials(self, points: Array) -> Array:
        """For each point and coordinate, Legendre's polynomials times their deviations."""
        terms = [("effects", _DEGREES), *[("details", _FINE_DEGREES)] * bool(self.prior.details)]
        weights = np.hstack([np.outer(np.sqrt(self.by_name[it] * ~self.categorical), w) for it, w in terms])
        centred = np.where(self.categorical, 0.0, 2 * points - 1)
        return np.polynomial.legendre.legvander(centred, weights.shape[1] - 1) * weights

    def _sums_of_gaps(self, points: Array, weights: Array) -> Array:
        """For each coordinate, the sum of its squared differences over all pairs, with symmetric weights."""
        centred = points - points.mean(axis=0)
        sums = 2 * (weights.sum(axis=0) @ centred**2 - (centred * (weights @ centred)).sum(axis=0))
        for i in np.flatnonzero(self.categorical):
            sums[i] = np.vdot(weights, ~_same(points[:, i]))
        return sums


class GlobalGaussianProcess:
    """What a kernel predicts from some observations. Predictions leave out the blocks' levels."""

    def __init__(self, kernel: Kernel, seen: Observations) -> None:
        self.kernel, self.seen = kernel, seen
        points, owners = np.unique(np.nan_to_num(seen.points, nan=math.inf), axis=0, return_inverse=True)
        self._points, self._owners = np.where(np.isinf(points), math.nan, points), owners.ravel()
        self._factor = linalg.cholesky(kernel.of(seen), lower=True, check_finite=False)
        weights = linalg.cho_solve((self._factor, True), seen.values, check_finite=False)
        self._weights = np.bincount(self._owners, weights)

    def mean(self, points: Array) -> Array:
        return self.kernel(points, self._points) @ self._weights

    def covariance(self, points: Array) -> Array:
        across = self.kernel(self._points, points)[self._owners]
        explained = linalg.solve_triangular(self._factor, across, lower=True, check_finite=False)
        return self.kernel(points, points) - explained.T @ explained

    def evidence(self) -> float:
        """The log of how much likelier the observations are than if no coordinate had any effect."""
        values, blocks = self.seen.values, self.seen.blocks
        sizes = np.bincount(blocks)
        within = values - (np.bincount(blocks, values) / np.maximum(sizes, 1))[blocks]
        freedom = max(len(values) - np.count_nonzero(sizes), 1)
        noise = max(within @ within / freedom, self.kernel.prior.noise.low)
        plain = linalg.cholesky(without_effects(self.seen, self.kernel.prior, noise), lower=True)
        return _negative_log_likelihood(plain, values) - _negative_log_likelihood(self._factor, values)


def without_effects(seen: Observations, prior: Prior, noise: float = 1.0) -> Array:
    """The covariance of the observations if no coordinate had any effect."""
    return prior.blocks * _same(seen.blocks) + noise * np.eye(len(seen.values))


def inverted(covariance: Array) -> tuple[Array, float]:
    """A covariance's inverse, and the logarithm of its determinant."""
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    inverse = linalg.lapack.dpotri(factor, lower=True)[0]
    return inverse + np.tril(inverse, -1).T, 2 * float(np.log(factor.diagonal()).sum())


def _negative_log_likelihood(factor: Array, values: Array) -> float:
    white = linalg.solve_triangular(factor, values, lower=True, check_finite=False)
    return float(white @ white / 2 + np.log(factor.diagonal()).sum())


def _same(labels: Array) -> Array:
    return labels[:, None] == labels
