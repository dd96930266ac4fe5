"""A Gaussian process of an objective and its constraints, from the evaluations near one point.

Its kernel is Matérn's of order 5/2, with a constant, a linear and perhaps a quadratic term. Far points count
as noisy, so they guide the model without bending it. Each output is modelled through the shifted logarithm
that makes it likeliest, because the outputs of simulations often vary over decades.
"""

import math

import numpy as np
from numpy import ndarray as Array

_CONSTANT, _LINEAR = 10.0, 3.0  # The variances of those terms, beside 1 for Matérn's.
_NUGGET = 1e-12  # Keeps the equations well posed.
_FAR_NOISE = 1e-4  # The variance of a point at the distance 1, which falls with the fourth power.
_POLES = np.append(np.geomspace(1e-4, 30, 12), 1e6)  # Their distances beyond an output's range, in ranges.


def _kernel(a: Array, b: Array, quadratic: float) -> Array:
    products = a @ b.T
    r = np.sqrt(np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * products, 0.0))
    return (1 + r + r * r / 3) * np.exp(-r) + _CONSTANT + (_LINEAR + quadratic * products) * products


class LocalGaussianProcess:
    """Fitted to `steps` from the centre, a row each, and to the `outputs` at their ends.

    `metric` turns a step in the first coordinates into one in which all directions are alike. The kernel's
    length is `reach` times the longest step. `roughness` is the share of a change that no smooth model
    explains, and `quadratic` the variance of that term.
    Predictions are warped outputs in units of their deviations, in which 0 stays 0.
    """

    def __init__(
        self,
        steps: Array,
        outputs: Array,
        metric: Array,
        reach: float,
        roughness: float,
        quadratic: float = 0.0,
    ) -> None:
        self._quadratic = quadratic
        size = len(metric)
        points = np.hstack((steps[:, :size] @ metric, steps[:, size:]))
        squares = (points * points).sum(axis=1)
        length = reach * math.sqrt(squares.max()) + 1e-300
        self._points, self._metric, squares = points / length, metric / length, squares / length**2
        noise = _NUGGET + _FAR_NOISE * squares**2 + roughness**2 * (squares + 1e-3 * squares.mean())
        factor = np.linalg.cholesky(_kernel(self._points, self._points, quadratic) + np.diag(noise))
        self._inverse_factor = np.linalg.inv(factor)
        whitened, misfits = self._warp(outputs)
        self._weights = self._inverse_factor.T @ whitened
        self._deviations = np.sqrt((whitened**2).mean(axis=0))
        self.misfit = float(misfits.sum() + len(misfits) * np.log(factor.diagonal()).sum())
        """The negative logarithm of the likelihood, but for a constant."""

    def _warp(self, outputs: Array) -> tuple[Array, Array]:
        """Choose each output's pole p, which turns y into -p log(1 - y / p). Returns the whitened outputs."""
        low, high = np.minimum(outputs.min(axis=0), 0.0), np.maximum(outputs.max(axis=0), 0.0)
        beyond = _POLES[:, None] * np.where(high > low, high - low, 1.0)
        poles = np.concatenate((low - beyond, high + beyond[:-1]))
        logs = np.log1p(-outputs[:, None] / poles)
        whitened = (self._inverse_factor @ logs.reshape(len(logs), -1)).reshape(logs.shape)
        misfits = len(logs) / 2 * np.log((whitened**2).sum(axis=0) * poles**2 + 1e-300) + logs.sum(axis=0)
        best, columns = misfits.argmin(axis=0), np.arange(outputs.shape[1])
        self._poles = poles[best, columns]
        self.units = (logs[:, best, columns] * self._poles).std(axis=0)
        """The change of each output, near 0, that a prediction counts as 1."""
        self.units[self.units == 0] = 1.0
        return -whitened[:, best, columns] * self._poles / self.units, misfits[best, columns] * (high > low)

    def warped(self, outputs: Array) -> Array:
        """A value of each output in the units of the predictions. Beyond its pole it is infinite."""
        return -self._poles * np.log(np.maximum(1 - outputs / self._poles, 0.0)) / self.units

    def unwarped(self, predictions: Array) -> Array:
        """The outputs that these predictions stand for."""
        return -self._poles * np.expm1(-predictions * self.units / self._poles)

    def _placed(self, steps: Array) -> Array:
        points = np.zeros((len(steps), self._points.shape[1]))
        points[:, : len(self._metric)] = steps @ self._metric
        return points

    def predict(self, steps: Array) -> tuple[Array, Array]:
        """The mean and standard error of each output, at the end of each step in the first coordinates."""
        points = self._placed(steps)
        kernel = _kernel(points, self._points, self._quadratic)
        known = ((kernel @ self._inverse_factor.T) ** 2).sum(axis=1)
        variances = np.maximum(_kernel(points, points, self._quadratic).diagonal() - known, 1e-15)
        return kernel @ self._weights, np.sqrt(variances)[:, None] * self._deviations

    def expansion(self, step: Array, factors: Array) -> tuple[Array, Array, Array]:
        """At the end of a step: the outputs, their gradients, and the Hessian of their weighted sum."""
        size, point = len(self._metric), self._placed(step[None])[0]
        gaps = point - self._points
        r = np.sqrt((gaps * gaps).sum(axis=1))
        decay, gaps = np.exp(-r), gaps[:, :size]
        products, ends, q = self._points @ point, self._points[:, :size], self._quadratic
        kernel = (1 + r + r * r / 3) * decay + _CONSTANT + (_LINEAR + q * products) * products
        slopes, mixed = (1 + r) * decay / 3, self._weights @ factors
        gradients = self._weights.T @ ((_LINEAR + 2 * q * products)[:, None] * ends - slopes[:, None] * gaps)
        hessian = (gaps.T * (mixed * decay / 3)) @ gaps - (mixed @ slopes) * np.eye(size)
        hessian += 2 * q * (ends.T * mixed) @ ends
        return kernel @ self._weights, gradients @ self._metric.T, self._metric @ hessian @ self._metric.T
