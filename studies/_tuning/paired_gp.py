"""A Gaussian process that pools the runs of a search, so that similar trials lend each other evidence.

A run's score is f(settings) + g(settings, problem) + the level of its block + noise. f is what is wanted,
and g is how the settings suit that one problem. A block is a problem with a seed. f is a sum of each
setting's own effect, a smooth function of them all, and a rough part that no other settings share.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from studies._analysis.gaussian_process import matern, squared_distances, squared_gaps

_BLOCK_VARIANCE = 25.0  # So wide that only differences within a block count.
# Log-normal priors, for scores of unit spread and settings from 0 to 1.
_USUAL_LENGTH, _LENGTH_DEVIATION = 0.6, 0.6
_USUAL_VARIANCES = {"own": 0.3, "smooth": 0.5, "rough": 0.02, "suited": 0.05, "noise": 0.2}
_VARIANCE_DEVIATION = 1.2
_LIMITS = math.log(1e-4), math.log(1e2)  # Keep the covariance well conditioned when a target has no noise.
_WAVES = np.arange(1, 4)  # A setting's own effect is a sum of this many cosines, enough for a skewed valley.
_FITTING_STEPS = 10  # Each fit starts from the one before, so a few steps suffice.


@dataclass(frozen=True)
class ScoredRuns:
    """Runs as arrays. `points` has a row for each trial, and the others an element for each run."""

    points: np.ndarray
    trials: np.ndarray
    problems: np.ndarray
    blocks: np.ndarray
    scores: np.ndarray


class PairedGaussianProcess:
    """Predicts the mean score of any settings. `categorical` marks the coordinates that have no order."""

    def __init__(self, categorical: np.ndarray) -> None:
        self._categorical, self._size = categorical, len(categorical)
        length = _USUAL_LENGTH * math.sqrt(max(self._size / 6, 1))  # Distances grow with the settings.
        self._prior = np.log([*[length] * self._size, *_USUAL_VARIANCES.values()])
        self._deviations = np.r_[
            [_LENGTH_DEVIATION] * self._size, [_VARIANCE_DEVIATION] * len(_USUAL_VARIANCES)
        ]
        self._take(self._prior)

    def _take(self, logs: np.ndarray) -> None:
        self._logs, self._lengths = logs, np.exp(logs[: self._size])
        self._own, self._smooth, self._rough, self._suited, self._noise = np.exp(logs[self._size :])

    def fit(self, seen: ScoredRuns) -> None:
        """Choose the length scales and the variances that explain the runs best."""
        gaps = squared_gaps(seen.points, self._categorical)
        best = optimize.minimize(
            self._misfit,
            self._logs,
            (seen, gaps, self._own_effects(seen.points, seen.points)),
            method="L-BFGS-B",
            jac=True,
            bounds=[_LIMITS] * len(self._logs),
            options={"maxfun": _FITTING_STEPS},
        )
        self._take(best.x)

    def condition(self, seen: ScoredRuns) -> None:
        """Base the predictions on these runs."""
        likeness = self._likeness(seen.points, seen.points)
        self._seen = seen
        self._factor = self._factorised(seen, likeness, self._own_effects(seen.points, seen.points))
        weights = linalg.cho_solve((self._factor, True), seen.scores, check_finite=False)
        self._weights = np.bincount(seen.trials, weights, len(seen.points))

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self._prior_covariance(points, self._seen.points) @ self._weights

    def covariance(self, points: np.ndarray) -> np.ndarray:
        across = self._prior_covariance(self._seen.points, points)[self._seen.trials]
        explained = linalg.solve_triangular(self._factor, across, lower=True, check_finite=False)
        return self._prior_covariance(points, points) - explained.T @ explained

    def evidence(self) -> float:
        """The log of how much likelier the runs are under this model than if no setting had any effect."""
        scores, blocks = self._seen.scores, self._seen.blocks
        sizes = np.bincount(blocks)
        within = scores - (np.bincount(blocks, scores) / np.maximum(sizes, 1))[blocks]
        noise = max(within @ within / max(len(scores) - np.count_nonzero(sizes), 1), math.exp(_LIMITS[0]))
        plain = linalg.cholesky(_BLOCK_VARIANCE * _same(blocks) + noise * np.eye(len(scores)), lower=True)
        return _negative_log_likelihood(plain, scores) - _negative_log_likelihood(self._factor, scores)

    def _likeness(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The correlation of the smooth function between two sets of points."""
        return matern(squared_distances(a, b, self._lengths, self._categorical))[0]

    def _own_effects(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariance of the settings' separate effects, at a variance of about 1."""
        first, second = (
            (np.cos(math.pi * points[:, ~self._categorical, None] * _WAVES) / _WAVES).reshape(len(points), -1)
            for points in (a, b)
        )
        total = first @ second.T
        for i in np.flatnonzero(self._categorical):
            total += 0.5 * (a[:, i, None] == b[:, i])  # A cosine's variance is a half too.
        return 2 * total / self._size

    def _prior_covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._of_settings(self._likeness(a, b), self._own_effects(a, b))

    def _of_settings(self, likeness: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return self._own * effects + self._smooth * likeness + self._rough * (likeness == 1)

    def _factorised(self, seen: ScoredRuns, likeness: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """The Cholesky factor of the runs' covariance."""
        total = self._of_settings(likeness, effects)[seen.trials][:, seen.trials]
        a, b = np.nonzero(_same(seen.problems))
        total[a, b] += self._suited * likeness[seen.trials[a], seen.trials[b]]
        total[a, b] += _BLOCK_VARIANCE * (seen.blocks[a] == seen.blocks[b]) + self._noise * (a == b)
        return linalg.cholesky(total.T, lower=True, overwrite_a=True, check_finite=False)

    def _misfit(
        self, logs: np.ndarray, seen: ScoredRuns, gaps: np.ndarray, effects: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The negative log posterior of the parameters, and its gradient (Rasmussen and Williams, 5.9)."""
        self._take(logs)
        likeness, slope = matern(np.tensordot(self._lengths**-2, gaps, 1))
        factor = self._factorised(seen, likeness, effects)
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ seen.scores
        pull = (inverse - np.outer(weights, weights)) / 2
        pairs = (seen.trials[:, None] * len(likeness) + seen.trials).ravel()
        by_trials, within_problems = (
            np.bincount(pairs, part.ravel(), likeness.size).reshape(likeness.shape)
            for part in (pull, pull * _same(seen.problems))
        )
        on_likeness = self._smooth * by_trials + self._suited * within_problems
        gradient = np.r_[
            np.tensordot(gaps, slope * on_likeness, 2) / self._lengths**2,
            self._own * np.vdot(by_trials, effects),
            self._smooth * np.vdot(by_trials, likeness),
            self._rough * np.vdot(by_trials, likeness == 1),
            self._suited * np.vdot(within_problems, likeness),
            self._noise * pull.trace(),
        ]
        offsets = (logs - self._prior) / self._deviations
        return _negative_log_likelihood(
            factor, seen.scores
        ) + offsets @ offsets / 2, gradient + offsets / self._deviations


def _same(labels: np.ndarray) -> np.ndarray:
    return labels[:, None] == labels


def _negative_log_likelihood(factor: np.ndarray, scores: np.ndarray) -> float:
    """The negative log likelihood, less a constant, given the Cholesky factor of the covariance."""
    white = linalg.solve_triangular(factor, scores, lower=True, check_finite=False)
    return float(white @ white / 2 + np.log(factor.diagonal()).sum())
