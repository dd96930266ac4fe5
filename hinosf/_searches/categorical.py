"""The categories of a covariance search: a probability for each choice, learnt from the good points."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context

_RATE = 0.3  # Slow enough that the real variables can adapt before a choice is settled.
_CHANGED_SHARE = 0.25  # At least this share of the points tries some other choice than the likeliest.


class CategoricalDistribution:
    """Starts with even odds for every choice."""

    def __init__(self, context: Context) -> None:
        self._rng = context.rng
        self._variables = np.flatnonzero(context.box.categorical)
        counts = context.box.high[self._variables, None] + 1
        self._even = (np.arange(counts.max()) < counts) / counts
        self._chances = self._even.copy()

    def draw(self, points: Array) -> None:
        """Fill in each point's choices."""
        stray = _CHANGED_SHARE / len(self._variables)
        limits = ((1 - stray) * self._chances + stray * self._even).cumsum(axis=1)
        draws = self._rng.random((len(points), len(self._variables), 1)) * limits[:, -1:]
        points[:, self._variables] = (draws >= limits).sum(axis=2)

    def learn(self, ranked: Array, weights: Array) -> None:
        """Move towards the choices of the points, best first, that have positive weights."""
        chosen = ranked[:, self._variables, None] == np.arange(self._chances.shape[1])
        rate = min(_RATE * np.sqrt(len(ranked) / 10), 0.5)
        self._chances += rate * (np.einsum("i,ijk", np.maximum(weights, 0.0), chosen) - self._chances)

    def likeliest(self, x: Array) -> None:
        """Put the likeliest choices in x."""
        x[self._variables] = self._chances.argmax(axis=1)
