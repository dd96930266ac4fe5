"""The global Gaussian process of one output, through the shifted logarithm that makes the output likeliest.

A front spans the box, and each objective depends on its own variables, so the local models of a search for
one optimum do not suit it.
"""

import math

import numpy as np
from numpy import ndarray as Array
from scipy.linalg import lapack

from hinosf._core.resumable import Resumable
from hinosf._searches.global_gaussian_process import Kernel, LogNormal, Observations, Prior

_SHIFTS = np.array([0.003, 0.03, 0.3, 1e3])  # Of the logarithm's pole below the least output, in ranges.
_STEPS, _RATE = 3, 0.25  # Of the descent in each fit, which goes on from the last.


def _around(median: float, below: float = 8, above: float = 12) -> LogNormal:
    return LogNormal(median, 0.15**-0.5, median * math.exp(-below), median * math.exp(above))


class WarpedModel(Resumable):
    """Predicts one output. The kernel's overall scale follows from the data, so its smooth part is fixed."""

    def __init__(self, size: int, noisy: bool) -> None:
        length, noise = _around(math.sqrt(5 / math.e), 12, 8), _around(math.exp(-3 if noisy else -12))
        prior = Prior(length, _around(1, 0, 0), noise, trend=_around(1), blocks=10.0)
        self._kernel = Kernel(np.zeros(size, bool), prior)
        self._rates, self._slopes = np.full(size + 3, _RATE), np.zeros(size + 3)

    def fit(self, places: Array, outputs: Array) -> None:
        """Take some steps of resilient backpropagation, and fit the model there."""
        self._places, count = places, len(places)
        self._least, self._range = outputs.min(), np.ptp(outputs) or 1.0
        warped = np.log((outputs[:, None] - self._least) / self._range + _SHIFTS)
        centres, widths = warped.mean(axis=0), warped.std(axis=0) + 1e-300
        scaled, stretches = (warped - centres) / widths, warped.sum(axis=0) + count * np.log(widths)
        seen = Observations(places, outputs, np.arange(count), np.zeros(count), np.ones(count))
        for step in range(_STEPS + 1):
            covariance, gradient = self._kernel.with_gradient(seen)
            self._whitening = _inverse_factor(covariance)
            squares = ((self._whitening @ scaled) ** 2).sum(axis=0) + 1e-300
            best = int((count / 2 * np.log(squares) + stretches).argmin())
            self._weights = self._whitening.T @ (self._whitening @ scaled[:, best])
            self._variance = squares[best] / count
            if step < _STEPS:
                explained = np.outer(self._weights, self._weights) / self._variance
                self._descend(np.nan_to_num(gradient((self._whitening.T @ self._whitening - explained) / 2)))
        self._shift, self._centre, self._width = _SHIFTS[best], centres[best], widths[best]

    def _descend(self, slopes: Array) -> None:
        kernel, self._slopes, turned = self._kernel, slopes, slopes * self._slopes < 0
        self._rates = (self._rates * np.where(turned, 0.5, 1.2)).clip(0.03, 0.5)
        logs = (kernel.logs - self._rates * np.sign(slopes)).clip(*kernel.limits.T)
        self._kernel = Kernel(kernel.categorical, kernel.prior, logs)

    def _predict(self, places: Array) -> tuple[Array, Array]:
        """The mean and the standard error of the warped output."""
        level = self._kernel.prior.blocks
        covariances = self._kernel(places, self._places) + level
        known = ((covariances @ self._whitening.T) ** 2).sum(axis=1)
        trend = self._kernel.by_name["trend"] * (1 + ((places - 0.5) ** 2).sum(axis=1)) ** 2
        variances = np.maximum(1 + trend + level - known, 1e-14)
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


def _inverse_factor(covariance: Array) -> Array:
    """The inverse of Cholesky's factor, with more noise if rounding makes that necessary."""
    noise = 1e-12 * covariance.max()
    while True:
        factor, failed = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True)[0]
        noise *= 100
