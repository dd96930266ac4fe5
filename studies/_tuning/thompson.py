"""Thompson sampling: each pick is the best point in one draw from what the surrogate believes."""

from collections.abc import Iterator

import numpy as np

from studies._tuning.cube import Cube
from studies._tuning.surrogate import Surrogate

_CANDIDATES = 60  # Of each sort. A joint draw costs the cube of their total.
_LEADERS, _CONTENDERS = (
    8,
    30,
)  # The best trials from which the model's optimum, and other valleys, are sought.
_STEPS = (0.15, 0.08)  # Of the search for the model's optimum, as shares of a setting's range.
_WIDE_STEP = 0.2
_TEMPERATURE = 1.7
"""Widens the draws. Plain Thompson sampling spares poor runs, but only the recommendation counts here."""
_JITTER = 1e-6  # Lets the covariance of nearly equal points be factorised.


def picks(
    surrogate: Surrogate, cube: Cube, ranked: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Distinct points, starting with the model's optimum. `ranked` has the trials' points, best first."""
    best = ranked[:_LEADERS]
    for step in _STEPS:
        tried = np.r_[best, cube.near(best, 2 * _CANDIDATES, step, rng)]
        best = tried[np.argsort(surrogate.mean(tried), kind="stable")[: _LEADERS // 2]]
    sorts = (
        best,
        ranked[:_LEADERS],
        cube.near(best, _CANDIDATES, _STEPS[0], rng),
        cube.near(ranked[:_CONTENDERS], 2 * _CANDIDATES, _WIDE_STEP, rng),
        cube.along_axes(best, _CANDIDATES, rng),
        cube.spread(_CANDIDATES, rng),
    )
    candidates = np.unique(np.concatenate(sorts), axis=0)
    mean, covariance = surrogate.mean(candidates), surrogate.covariance(candidates)
    factor = np.linalg.cholesky(covariance + _JITTER * np.eye(len(mean)))
    for count in range(len(mean)):
        drawn = mean + _TEMPERATURE * factor @ rng.normal(size=len(mean)) if count else mean
        place = drawn.argmin()
        mean[place] = np.inf
        yield candidates[place]
