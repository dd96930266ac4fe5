"""A search that follows the objective's trend through its ripples or noise, by fitting a bowl to it.

A covariance search sees only ranks, and has to narrow until the ripples trap it. This one stays so wide
that the bowl is about as deep as the ripples, and averages many batches there.

Each batch lies on two shells of an ellipsoid, in mirrored pairs. In the ellipsoid's coordinates z, least
squares gives f = c + g'z + h |z|^2 / 2, whose bottom is at -g / h. Of what is left over, the part that
changes sign with z measures the ripples, and the part that does not is the curvature that is not round.
Products go through `einsum`, which uses no BLAS.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches.ellipsoid import cholesky, mirrored_steps, unfactor
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_SHELLS = (1.0, 1.0, 1.0, 1.0, 1.0, 0.4)  # The radius of each set of D pairs, in units of sqrt(D).
_FIRST_SPREAD, _LARGEST_SPREAD = 0.15, 0.25  # In ranges. Wider shells would mostly be clipped at the bounds.
_LEAST_GAIN = 0.2  # Of a step that is all ripples: the mean then averages about five batches.
_LARGEST_CHANGE = 2.2  # Of the shape in one batch, as the Frobenius norm of its logarithm.


class QuadraticFit(NamedTuple):
    """A quadratic that was fitted to one batch, in the coordinates of the ellipsoid."""

    slope: Array
    curvature: float
    curvature_error: float
    """The standard error of the curvature."""
    anisotropy: Array
    """The Hessian less its round part."""
    ripples: float
    """The standard deviation of what no quadratic explains."""


def fit_quadratic(z: Array, values: Array) -> QuadraticFit | None:
    """The second half of the rows of z mirrors the first. None if they do not determine a bowl."""
    count, size = z.shape
    half_square = np.einsum("ij,ij->i", z, z) / 2
    design = np.column_stack((np.ones(count), z, half_square))
    factor = np.zeros((size + 2, size + 2))
    if not cholesky(np.einsum("ij,ik", design, design), factor):
        return None
    # The normal equations: forwards through the factor, then backwards through its transpose.
    forwards = np.einsum("ij,i", design, values)[None]
    unfactor(factor, forwards)
    backwards = forwards[:, ::-1].copy()
    unfactor(factor.T[::-1, ::-1].copy(), backwards)
    fit = backwards[0, ::-1]

    left = values - np.einsum("ij,j", design, fit)
    odd = (left[: count // 2] - left[count // 2 :]) / 2
    # On the shell of radius sqrt(D), the mean of zz' (z'Hz / 2) is H D / (D + 2), if H has no trace.
    anisotropy = np.einsum("ij,ik", z * left[:, None], z) * ((size + 2) / size / count)
    anisotropy -= np.eye(size) * (anisotropy.trace() / size)
    curvature_error = float(left.std()) / max(float(half_square.std()) * math.sqrt(count), 1e-100)
    ripples = math.sqrt(4 * (odd**2).sum() / (count - 2 * size))
    return QuadraticFit(fit[1:-1], float(fit[-1]), curvature_error, anisotropy, ripples)


class Trend(Search):
    """Follows the trend from `start` for `most` evaluations, or until it narrows to the share `narrowest`."""

    def __init__(self, start: Cell, context: Context, narrowest: float, most: float) -> None:
        super().__init__(start, context)
        self._start, self._narrowest, self._most = start.x, narrowest, most
        free = self._free = context.variables(start.x, integers=True)
        low, high = context.region(start.x)
        self._low, self._width = low[free], (high - low)[free]
        self._mean = (start.x[free] - self._low) / self._width
        self._average = self._mean.copy()
        self._radii = math.sqrt(len(free)) * np.tile(np.repeat(_SHELLS, len(free)), 2)
        self._points = start.x[None]
        self._size, self._curvature, self._misfits = 1.0, 0.0, 0
        self.factor = _FIRST_SPREAD * np.eye(len(free))
        """The Cholesky factor of the ellipsoid, in ranges."""
        self.steady = False
        """Whether the ripples keep the ellipsoid from narrowing."""
        self.batches = 0
        self.finished = self.fits = False
        """It fits if the last batch showed a bowl."""

    @property
    def spread(self) -> float:
        """The largest standard deviation of a variable, in ranges."""
        return _widest(self.factor)

    def resize(self, count: int) -> None:
        """Sample this many points from the next batch on, if that is more than usual. The count is even."""
        size = len(self._free)
        shells = np.resize(_SHELLS, max(count // 2, len(_SHELLS) * size))
        self._radii = math.sqrt(size) * np.tile(shells, 2)

    def centres(self) -> Array:
        """Two guesses at the bottom: an average of the recent means, and the latest."""
        return self._placed(np.array([self._average, self._mean]))

    def _placed(self, unit: Array) -> Array:
        box, points = self.context.box, self._start[None].repeat(len(unit), axis=0)
        points[:, self._free] = self._low + unit.clip(0.0, 1.0) * self._width
        points[:, box.integer] = np.rint(points[:, box.integer]) + 0.0
        return points.clip(box.low, box.high)

    def ask(self) -> Array | None:
        if self.finished:
            return None
        normals, steps = np.zeros((2, len(self._radii), len(self._free)))
        mirrored_steps(self.factor, False, normals, steps, self.context.rng.counter)
        stretch = self._radii / np.sqrt(np.einsum("ij,ij->i", normals, normals))
        self._points = self._placed(self._mean + stretch[:, None] * steps)
        return self._points

    def tell(self, batch: Evaluations) -> None:
        values = batch.values
        self.keep_best(self._points, batch)
        self.batches += 1
        # The fit is to the points as they were evaluated, after clipping and rounding.
        z = np.ascontiguousarray((self._points[:, self._free] - self._low) / self._width - self._mean)
        unfactor(self.factor, z)
        lowest = float(values.min())
        unit = float(values.max()) - lowest
        usable = 0 < unit < math.inf and not batch.violations.any()
        if not usable or (fit := fit_quadratic(z, (values - lowest) / unit)) is None:
            self.finished, self.fits = True, False
            return
        curvature = fit.curvature if self.batches == 1 else (fit.curvature + self._curvature / unit) / 2
        self.fits = curvature > fit.curvature_error
        self._misfits = 0 if self.fits else self._misfits + 1
        h = max(curvature, fit.curvature_error, 1e-100)
        moved = self._move(-fit.slope / h, fit.ripples / h)
        growth = self._reshape(fit.anisotropy / h, max(fit.ripples / h / math.sqrt(z.shape[1]), 2 * moved))
        self._curvature = curvature * unit * growth**2
        self._size, self.steady = self._size * growth, growth > 0.92
        is_spent = self.batches * len(z) >= self._most
        self.finished |= self._misfits >= 2 or self._size < self._narrowest or is_spent

    def _move(self, newton: Array, ripples: float) -> float:
        """Take as much of the step as stands out from the ripples. Returns its length for each variable."""
        signal, noise = float((newton**2).mean()), ripples**2 / len(self._radii)
        gain = max(_LEAST_GAIN, 1 - 1.7 * noise / max(signal, 1e-100))
        length = gain * math.sqrt(signal)
        step = newton * (gain / max(1.0, length))
        self._mean = (self._mean + np.einsum("ij,j", self.factor, step)).clip(0.0, 1.0)
        self._average += (self._mean - self._average) * min(1.0, 8 / self.batches)
        return min(1.0, length)

    def _reshape(self, anisotropy: Array, wanted_size: float) -> float:
        """Make the bowl rounder in the ellipsoid's coordinates, and resize it. Returns the growth."""
        count, size = len(self._radii), len(anisotropy)
        change = -0.8 * min(count / (count + size**2 / 2), max(2 / self.batches, 0.05)) * anisotropy
        change /= max(1.0, math.sqrt((change**2).sum()) / _LARGEST_CHANGE)
        root = np.eye(size) + change / 2 + np.einsum("ij,jk", change, change) / 8  # About exp(change / 2).
        turned = np.einsum("ij,jk", self.factor, root)
        growth = min(max(wanted_size**0.2, 0.6), 1.15, _LARGEST_SPREAD / _widest(turned))
        if not cholesky(growth**2 * np.einsum("ik,jk", turned, turned), self.factor):
            self.finished, self.fits = True, False
        return growth


def _widest(factor: Array) -> float:
    return math.sqrt(np.einsum("ij,ij->i", factor, factor).max())
