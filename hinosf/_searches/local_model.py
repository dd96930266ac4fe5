"""A model of several outputs round one point, from whatever points have been evaluated.

It is a Gaussian process whose kernel is a Taylor series about that point, with each order less likely to be
large than the one before. So near points are interpolated, far ones count for little, and with few points the
model is the flattest that fits them, as in Powell's derivative-free methods.
"""

import math

import numpy as np
from numpy import ndarray as Array

# The variances of the terms of orders 1 to 3, and of the rest, for a step as long as the model's reach.
_LINEAR, _SQUARE, _CUBIC, _REST = 1.0, 1.0, 0.1, 0.01
_NUGGET = 1e-11  # As a share of each point's variance. It keeps the equations well posed.


class LocalModel:
    """Fitted to `steps` from the centre, a row each, and the `changes` of each output along them.

    Within `reach` the outputs are taken to be nearly quadratic. `roughness` is the share of a change that
    no smooth model explains.
    """

    def __init__(self, steps: Array, changes: Array, reach: float = 1.0, roughness: float = 0.0) -> None:
        self.reach, self.roughness = reach, roughness
        self._steps = steps / reach**2
        squares = (steps**2).sum(axis=1) / reach**2
        matrix = self._kernel(steps)
        unexplained = _REST * squares**4 + roughness**2 * (squares + squares**2) + 1e-300
        sizes = np.sqrt(matrix.diagonal() * (1 + _NUGGET) + unexplained)
        matrix = matrix / np.outer(sizes, sizes)
        np.fill_diagonal(matrix, 1.0)
        self._weights = np.linalg.solve(matrix, changes / sizes[:, None]) / sizes[:, None]
        spreads = (changes * self._weights).sum(axis=0)
        spreads = spreads[spreads > 0]
        volume = np.linalg.slogdet(matrix)[1] + 2 * np.log(sizes).sum()
        self.misfit = len(steps) * np.log(spreads).mean() + volume if len(spreads) else math.inf
        """Twice the negative logarithm of the likelihood, but for a constant."""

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
