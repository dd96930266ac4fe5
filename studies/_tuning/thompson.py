"""The default sampler. Each proposal is the best point of one random draw from the Gaussian process."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial

from studies._tuning.cube import Cube
from studies._tuning.distributions import Distributions
from studies._tuning.space import SearchSpace
from studies._tuning.standings import Standings

_CANDIDATES = 60  # Of each sort. A joint draw costs the cube of their total.
_LEADERS = 8  # The best trials, from which the model's optimum is sought.
_CONTENDERS = 30  # The best trials, around which other valleys are sought.
_STEPS = (0.15, 0.08)  # Of the search for the model's optimum, as shares of a setting's range.
_WIDE_STEP = 0.2
_TEMPERATURE = 1.7
"""Widens the draws. Plain Thompson sampling spares poor runs, but only the recommendation counts here."""
_JITTER = 1e-6  # Lets the covariance of nearly equal points be factorised.


class ThompsonSampler(RandomSampler):
    """An Optuna sampler that proposes a Latin hypercube at first, and then samples by Thompson's rule.

    It learns from single runs, which `standings` holds, since an Optuna trial has only one value.
    """

    def __init__(self, space: SearchSpace, standings: Standings, first_trials: int, seed: int) -> None:
        super().__init__(seed)
        self._cube, self._distributions = space.cube, Distributions(space, by_place=True)
        self._standings, self._first_trials = standings, first_trials
        self._generator = np.random.default_rng(seed)
        self._batch: Iterator[np.ndarray] = iter(())

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return self._distributions

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        while (point := next(self._batch, None)) is None:
            self._batch = self._next_batch()
        return self._distributions.encoded(self._cube.params(point))

    def after_trial(self, *_: Any, **__: Any) -> None:
        """Drop the rest of the batch, which was drawn before the runs that are now told."""
        self._batch = iter(())

    def _next_batch(self) -> Iterator[np.ndarray]:
        standings = self._standings
        if not standings.ranked:
            return iter(self._cube.spread(self._first_trials, self._generator))
        ranked = np.array([standings.points[trial] for trial in standings.ranked])
        return _picks(standings, self._cube, ranked, self._generator)


def _picks(
    standings: Standings, cube: Cube, ranked: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Distinct points, starting with the model's optimum. `ranked` has the trials' points, best first."""
    best = ranked[:_LEADERS]
    for step in _STEPS:
        tried = np.r_[best, cube.near(best, 2 * _CANDIDATES, step, rng)]
        best = tried[np.argsort(standings.expected(tried), kind="stable")[: _LEADERS // 2]]
    sorts = (
        best,
        ranked[:_LEADERS],
        cube.near(best, _CANDIDATES, _STEPS[0], rng),
        cube.near(ranked[:_CONTENDERS], 2 * _CANDIDATES, _WIDE_STEP, rng),
        cube.along_axes(best, _CANDIDATES, rng),
        cube.spread(_CANDIDATES, rng),
    )
    candidates = np.unique(np.concatenate(sorts), axis=0)
    mean, covariance = standings.expected(candidates), standings.model.covariance(candidates)
    factor = np.linalg.cholesky(covariance + _JITTER * np.eye(len(mean)))
    for count in range(len(mean)):
        drawn = mean + _TEMPERATURE * factor @ rng.normal(size=len(mean)) if count else mean
        place = drawn.argmin()
        mean[place] = np.inf
        yield candidates[place]
