"""A model of several outputs round one point, from whatever points have been evaluated.

It is a Gaussian process whose kernel is a Taylor series about that point, with each order less likely to be
large than the one before. So near points are interpolated, far ones count for little, and with few points the
model is the flattest that fits them, as in Powell's derivative-free methods.
"""

import numpy as np
from numpy import ndarray as Array

# The variances of the terms of orders 1 to 3, and of the rest, for a step of length 1.
_LINEAR, _SQUARE, _CUBIC, _REST = 10, 1.0, 1e-2, 1e-4
_NUGGET = 1e-8  # As a share of each point's variance. It keeps the equations well posed.


class LocalModel:
    """Fitted to `steps` from the centre, a row each, and the `changes` of each output along them."""

    def __init__(self, steps: Array, changes: Array, roughness: float = 0.0) -> None:
        self._steps = steps
        matrix = self._kernel(steps)
        squares = (steps**2).sum(axis=1)
        sizes = np.sqrt(matrix.diagonal() * (1 + _NUGGET) + _REST * squares**4 + roughness + 1e-300)
        matrix = matrix / np.outer(sizes, sizes)
        np.fill_diagonal(matrix, 1.0)
        self._sizes, self._inverse = sizes, np.linalg.inv(matrix)
        self._weights = self._inverse @ (changes / sizes[:, None]) / sizes[:, None]

    def _kernel(self, steps: Array) -> Array:
        products = steps @ self._steps.T
        return products * (_LINEAR + products * (_SQUARE + products * _CUBIC))

    def changes(self, steps: Array) -> Array:
        """The predicted change of each output along each of these steps."""
        return self._kernel(steps) @ self._weights

    def slopes(self, step: Array) -> Array:
        """The gradient of each output at the end of a step, a row each."""
        products = self._steps @ step
        return (self._weights.T * (_LINEAR + products * (2 * _SQUARE + 3 * _CUBIC * products))) @ self._steps

    def curvature(self, mix: Array) -> Array:
        """The Hessian at the centre of the outputs, added up with these factors."""
        return 2 * _SQUARE * (self._steps.T * (self._weights @ mix)) @ self._steps

    def doubt(self, steps: Array) -> Array:
        """The variance of the prediction for each step, in the kernel's own units."""
        squares, known = (steps**2).sum(axis=1), self._kernel(steps) / self._sizes
        return squares * (_LINEAR + squares * (_SQUARE + squares * _CUBIC)) - (
            (known @ self._inverse) * known
        ).sum(axis=1)
