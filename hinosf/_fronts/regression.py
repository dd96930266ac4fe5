"""A Gaussian process of one output over the whole box, with a length for each coordinate.

A front spans the box, and each objective depends on its own variables, so the local models of a search for
one optimum do not suit it. The kernel is Matérn's of order 5/2 plus a quadratic trend. The output is modelled
through a shifted logarithm where that makes it likelier.
"""

import numpy as np
from numpy import ndarray as Array
from scipy.linalg import lapack

from hinosf._core.resumable import Resumable

_SHIFTS = np.array([0.003, 0.03, 0.3, 1e3])  # Of the logarithm's pole below the least output, in ranges.
_STEPS, _RATE = 3, 0.25  # Of the ascent of the likelihood in each fit, which goes on from the last.
_PRIOR = 0.15  # The precision of the normal prior on each logarithm of a hyperparameter.
_CONSTANT = 10.0


class Regression(Resumable):
    """Keeps its hyperparameters from one fit to the next."""

    def __init__(self, size: int, noisy: bool) -> None:
        self._usual = np.append(np.full(size, 0.5), [0.0, -3.0 if noisy else -12.0])
        self._logs = self._usual.copy()
        """The logarithms of each coordinate's inverse length, of the trend's variance, and of the noise's."""
        self._rates, self._slopes = np.full(size + 2, _RATE), np.zeros(size + 2)

    def _kernel(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """The covariances, their part from the trend, and the factor in their slope by a length."""
        trend = np.exp(self._logs[-2]) * (1 + a @ b.T) ** 2
        a, b = a * np.exp(self._logs[:-2]), b * np.exp(self._logs[:-2])
        r = np.sqrt(np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0.0))
        decay = np.exp(-r) / 3
        return (3 + r * (3 + r)) * decay + trend + _CONSTANT, trend, (1 + r) * decay

    def fit(self, places: Array, outputs: Array) -> None:
        """Take some steps of resilient backpropagation up the likelihood, and fit the model there."""
        self._places, count = places, len(places)
        self._least, self._range = outputs.min(), np.ptp(outputs) or 1.0
        warped = np.log((outputs[:, None] - self._least) / self._range + _SHIFTS)
        centres, widths = warped.mean(axis=0), warped.std(axis=0) + 1e-300
        scaled, stretches = (warped - centres) / widths, warped.sum(axis=0) + count * np.log(widths)
        for step in range(_STEPS + 1):
            covariances, trend, factors = self._kernel(places, places)
            noise = np.exp(self._logs[-1]) + 1e-12 * covariances.max()
            self._whitening = _inverse_factor(covariances, noise)
            squares = ((self._whitening @ scaled) ** 2).sum(axis=0) + 1e-300
            best = int((count / 2 * np.log(squares) + stretches).argmin())
            self._weights = self._whitening.T @ (self._whitening @ scaled[:, best])
            self._variance = squares[best] / count
            if step < _STEPS:
                pull = (
                    np.outer(self._weights, self._weights) / self._variance
                    - self._whitening.T @ self._whitening
                )
                weighted, stretched = pull * factors, places * np.exp(self._logs[:-2])
                lengths = (stretched * (weighted @ stretched)).sum(axis=0) - weighted.sum(
                    axis=0
                ) @ stretched**2
                self._ascend(np.append(lengths, [(pull * trend).sum() / 2, pull.trace() * noise / 2]))
        self._shift, self._centre, self._width = _SHIFTS[best], centres[best], widths[best]

    def _ascend(self, slopes: Array) -> None:
        slopes = np.nan_to_num(slopes - _PRIOR * (self._logs - self._usual))
        self._rates = (self._rates * np.where(slopes * self._slopes < 0, 0.5, 1.2)).clip(0.03, 0.5)
        self._logs = (self._logs + self._rates * np.sign(slopes)).clip(self._usual - 8, self._usual + 12)
        self._slopes = slopes

    def _predict(self, places: Array) -> tuple[Array, Array]:
        """The mean and the standard error of the warped output."""
        covariances = self._kernel(places, self._places)[0]
        prior = 1 + _CONSTANT + np.exp(self._logs[-2]) * (1 + (places**2).sum(axis=1)) ** 2
        variances = np.maximum(prior - ((covariances @ self._whitening.T) ** 2).sum(axis=1), 1e-14)
        means = self._centre + self._width * (covariances @ self._weights)
        return means, self._width * np.sqrt(self._variance * variances)

    def quantile(self, places: Array, errors: float) -> Array:
        """The output that lies this many standard errors above the prediction at each place."""
        means, deviations = self._predict(places)
        return self._least + self._range * (np.exp(means + errors * deviations) - self._shift)

    def margin(self, places: Array) -> Array:
        """By how many standard errors the output at each place is predicted to lie below 0."""
        means, deviations = self._predict(places)
        return (np.log(max(self._shift - self._least / self._range, 1e-3 * self._shift)) - means) / deviations


def _inverse_factor(covariances: Array, noise: float) -> Array:
    """The inverse of Cholesky's factor, with more noise if rounding makes that necessary."""
    while True:
        factor, failed = lapack.dpotrf(covariances + noise * np.eye(len(covariances)), lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True)[0]
        noise *= 100
