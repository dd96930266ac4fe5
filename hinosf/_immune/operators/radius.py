"""The adaptive radius of the narrow mutation.

Each clone draws one of twelve decades below `mutation_radius`. A decade is drawn more often while it,
or the one above it, gives the generation's largest gain. Without gains the draws return to the top
decade, the only one that can reach another basin.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel
from hinosf._core.random import pick
from hinosf._core.resumable import Resumable

_RESTING = np.array([1.0, 0.1, 0.05] + [0.015] * 9)  # Without gains, the top decade has 3 draws in 4.
_MEMORY = 0.8  # A reward fades in about five generations, which is how long a decade stays the right one.
_REWARD = 0.3  # Kept up, it outweighs the top decade's resting weight.


class AdaptiveRadius(Resumable):
    """The weights with which the decades below `largest` are drawn."""

    def __init__(self, largest: float) -> None:
        self._largest = largest
        self._weights = _RESTING.copy()
        self.typical = largest
        """The geometric mean of the radii that have lately been successful."""

    def draw(self, decades: Array, radii: Array, rng: Array) -> None:
        """Fill in a decade and its radius for each clone."""
        _draw(self._weights, self._largest, decades, radii, rng)

    def learn(self, decades: Array, to_beat: float, values: Array, violations: Array, narrow: Array) -> None:
        """Reward the decade of the best narrowly mutated clone, if that is below `to_beat`."""
        depth = _learn(self._weights, decades, to_beat, values, violations, narrow)
        self.typical = self._largest * 10.0**-depth


@kernel
def _draw(weights: Array, largest: float, decades: Array, radii: Array, rng: Array) -> None:
    total = weights.sum()
    for i in range(len(radii)):
        decades[i] = pick(rng, weights, total)
        radii[i] = largest * 10.0 ** -decades[i]


@kernel
def _learn(
    weights: Array, decades: Array, best: float, values: Array, violations: Array, narrow: Array
) -> float:
    winner = -1
    for i in range(len(values)):
        if narrow[i] and violations[i] == 0 and values[i] < best:
            winner, best = decades[i], values[i]
    depth = 0.0
    for decade in range(len(weights)):
        earned = _MEMORY * (weights[decade] - _RESTING[decade])
        if winner >= 0 and 0 <= decade - winner <= 1:
            earned += _REWARD
        weights[decade] = _RESTING[decade] + earned
        depth += decade * earned
    return depth / (weights.sum() - _RESTING.sum() + 0.1)
