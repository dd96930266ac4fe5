"""The best step on a Gaussian process within a trust region, by sequential quadratic programming."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from hinosf._searches.local_gaussian_process import LocalGaussianProcess
from hinosf._searches.quadratic_program import constrained_step

_ITERATIONS = 7  # With exact Hessians, more seldom move the step.
_GENERATIONS = 25  # Of the search along a forbidden region's edge.
_PENALTY = 100.0  # A constraint that is one deviation off costs this many deviations of the objective.
_SHIFTS = np.geomspace(1e-9, 1.0, 90)


def failure_boundary(steps: Array, failed: Array) -> Array:
    """The plane that best parts failed evaluations from the others, as its normal and then its offset.

    It is a linear support vector machine with a squared hinge, in which near points count most. Its value is
    about 1 at the nearest failures, and -1 at the nearest of the others.
    """
    distances = np.sqrt((steps * steps).sum(axis=1))
    unit = np.median(distances) + 1e-300
    rows = np.column_stack((steps / unit, np.ones(len(steps)))) * np.where(failed, 1.0, -1.0)[:, None]
    weights, plane = 100 / (0.1 + (distances / unit) ** 2), np.zeros(rows.shape[1])
    for _ in range(12):
        pull = rows.T * np.where(rows @ plane < 1, weights, 0.0)
        plane += 0.7 * (np.linalg.solve(pull @ rows + np.eye(len(plane)), pull.sum(axis=1)) - plane)
    plane[:-1] /= unit
    return plane


@dataclass
class TrustRegion:
    """Minimises a model's first output, while its other outputs stay between `low` and `high`.

    Without such constraints the region is a ball in the `metric`, inside the box that `solve` is given. A
    step also stays where the plane `boundary`, if there is one, is at most 0.
    """

    model: LocalGaussianProcess
    low: Array
    high: Array
    metric: Array
    radius: float
    boundary: Array | None

    def __post_init__(self) -> None:
        self._factors = np.append(1.0, np.zeros(len(self.low)))
        """1 for the objective, and then the constraints' multipliers."""

    def solve(self, step: Array, shortest: Array, longest: Array, margins: Array | float = 0.0) -> Array:
        """The best step between two bounds, sought from `step`, that meets the constraints by `margins`."""
        step, free = step.clip(shortest, longest), np.flatnonzero(shortest < longest)
        inside = np.fmin(margins, (self.high - self.low) / 2)
        low, high = self.low + inside, self.high - inside
        best, least, limit = step, math.inf, float((longest - shortest).max(initial=0.0))
        for _ in range(_ITERATIONS * bool(len(free))):
            outputs, slopes, hessian = self.model.expansion(step, self._factors)
            lower, upper, rows = low - outputs[1:], high - outputs[1:], slopes[1:]
            if self.boundary is not None:
                room = -self.boundary[-1] - self.boundary[:-1] @ step
                lower, upper = np.append(lower, -math.inf), np.append(upper, room)
                rows = np.vstack((rows, self.boundary[:-1]))
            merit = outputs[0] + _PENALTY * np.fmax(np.fmax(lower, -upper), 0.0).sum()
            if merit < least:
                best, least = step, merit
            else:
                limit /= 3
            matrix, gradient = self._convex(hessian, slopes[0], step, free, shortest, longest)
            ends = ((it - step)[free].clip(-limit, limit) for it in (shortest, longest))
            if (solution := constrained_step(matrix, gradient, rows[:, free], lower, upper, *ends)) is None:
                break
            self._factors[1:] = solution[1][: len(low)].clip(-_PENALTY, _PENALTY)
            step = step.copy()
            step[free] += solution[0]
            limit = min(limit, 2 * np.abs(solution[0]).max())
            if limit < 2e-4 * np.abs(step).max() + 1e-12:
                return step.clip(shortest, longest)
        return best.clip(shortest, longest)

    def solve_allowed(
        self,
        known: Array,
        shortest: Array,
        longest: Array,
        is_forbidden: Callable[[Array], bool],
        rng: Generator,
    ) -> Array:
        """The best step that is not forbidden, by differential evolution on the model.

        The edge is known only through the test. The members begin on the way to the `known` steps, which are
        allowed, and their differences come to lie along the edge.
        """
        size, count, reach = len(shortest), 2 * len(shortest) + 12, (longest - shortest).max() / 2
        steps, merits = np.tile(np.clip(0.0, shortest, longest), (count, 1)), np.full(count, math.inf)
        trials = known[rng.integers(len(known), size=count)]
        trials *= rng.random((count, 1)) / np.maximum(np.abs(trials).max(axis=1, keepdims=True) / reach, 1.0)
        for _ in range(_GENERATIONS):
            trials = trials.clip(shortest, longest)
            means = self.model.predict(trials)[0]
            excess = np.fmax(self.low - means[:, 1:], means[:, 1:] - self.high).clip(min=0.0)
            tried = means[:, 0] + _PENALTY * excess.sum(axis=1)
            for i in np.flatnonzero(tried < merits):
                if not is_forbidden(trials[i]):
                    steps[i], merits[i] = trials[i], tried[i]
            leaders = steps[rng.choice(merits.argsort(kind="stable")[: count // 3], count)]
            first, second = steps[rng.integers(count, size=(2, count))]
            jitter = rng.normal(0, 0.1, (count, size)) * reach * np.isinf(merits)[:, None]
            trials = leaders + rng.uniform(0.3, 1.0, (count, 1)) * (first - second) + jitter
        return steps[merits.argmin()]

    def _convex(
        self, hessian: Array, gradient: Array, step: Array, free: Array, shortest: Array, longest: Array
    ) -> tuple[Array, Array]:
        """A positive definite Hessian and a gradient for the free variables."""
        if len(self.low):
            levels, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
            floor = 1e-4 * max(np.abs(levels).max(), math.hypot(*gradient) / self.radius) + 1e-100
            return (axes * np.maximum(np.abs(levels), floor)) @ axes.T, gradient[free]
        # Levenberg's shift: the least that makes the model convex and keeps its minimum inside the ball.
        hessian, square = hessian[np.ix_(free, free)], self.metric[free] @ self.metric[free].T
        root = np.linalg.inv(np.linalg.cholesky(square))
        levels, axes = np.linalg.eigh(root @ hessian @ root.T)
        blocked = np.where(gradient > 0, shortest, longest)[free] == 0
        pull = axes.T @ root @ np.where(blocked, 0.0, gradient[free] - hessian @ step[free])
        scale = max(np.abs(levels).max(), math.hypot(*pull) / self.radius) + 1e-100
        shifts = max(-levels[0], 0.0) + scale * _SHIFTS
        squares = ((pull / (levels + shifts[:, None])) ** 2).sum(axis=1)
        shift = shifts[np.argmax(squares <= self.radius**2 * 1.01)]
        return hessian + shift * square, gradient[free] + shift * square @ step[free]
