"""The one model of what matters, for variables and for settings. It exists only if it passes validation."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hinosf.internal import Kernel, LogNormal, Observations, Prior, inverted, without_effects
from studies._analysis.description import Estimate

PRIOR = Prior(
    length=LogNormal(1.0, 1.5, 0.03, 1e2),
    smooth=LogNormal(0.2, 3.0, 1e-5, 1e4),
    noise=LogNormal(0.05, 3.0, 1e-6, 1e2),
    effects=LogNormal(0.05, 3.0, 1e-7, 1e4),
)
_DETAILED = replace(PRIOR, details=LogNormal(0.01, 4.0, 1e-9, 1e3))
_FEWEST_GROUPS = 8
_MOST_FITTED = 160  # Observations that choose the kernel, whose cost grows with their cube.
_MOST_FITTED_THOROUGHLY = 400
_PART = 256
# A model passes if it predicts this share of the variance or, under noise, a smaller one beyond doubt.
_GOOD_FIT, _STANDARD_ERRORS = 0.5, 2.0


class Step(NamedTuple):
    """The predicted change of an output's mean between two sets of points, which go by their numbers."""

    change: Estimate
    start: int
    end: int


class Model:
    """A Gaussian process of one output. Get one from `validated`."""

    def __init__(self, kernel: Kernel, seen: Observations, unit: float, fit: float, widening: float) -> None:
        self._kernel, self._seen, self._unit, self._widening = kernel, seen, unit, widening
        self._inverse = inverted(kernel.of(seen))[0]
        self._errors = _held_out(self._inverse, seen)[0]
        self.fit = fit
        """The share of the variance that it predicted at points that it had not seen."""
        self.roughness = unit * widening * math.sqrt(kernel.noise)
        """The deviation of what it cannot explain in a single measurement."""

    def predicted(self, points: Array) -> Array:
        """The expected output at some points, but for a constant."""
        weights = self._inverse @ self._seen.values
        return self._unit * _in_parts(lambda part: self._kernel(part, self._seen.points) @ weights, points)

    def posterior_error_samples(self, count: int, choices: int) -> Callable[[Array], Array]:
        """`count` random functions by which the truth may differ from `predicted`, with a column for each.

        They are drawn by Matheron's rule. No variable has more than `choices` choices.
        """
        rng, seen = np.random.default_rng(0), self._seen
        prior = self._kernel.prior_draws(count, rng, choices)
        noise = (
            rng.normal(size=(len(seen.values), count)) * np.sqrt(self._kernel.noise / seen.counts)[:, None]
        )
        weights, size = self._inverse @ (prior(seen.points) + noise), self._unit * self._widening
        return lambda points: (
            size * _in_parts(lambda part: prior(part) - self._kernel(part, seen.points) @ weights, points)
        )

    def steps(self, places: Sequence[Array], alpha: float, rough: bool = False) -> Iterator[Step]:
        """The step from each set of points to each other one. Sets are of one size.

        Each interval misses with the chance `alpha`. With `rough`, it allows for the `roughness` at each end.
        """
        points, count = np.concatenate(places), len(places)
        prior = self._kernel(points, points).reshape(count, -1, count, len(places[0])).mean(axis=(1, 3))
        across = self._kernel(points, self._seen.points).reshape(count, len(places[0]), -1).mean(axis=1)
        weights = across @ self._inverse
        means = weights @ self._seen.values
        # Where the noise is uneven, the errors at the points that a change rests on say more than the model.
        weighted = weights * self._errors
        believed, observed = (
            np.add.outer(it.diagonal(), it.diagonal()) - 2 * it
            for it in (prior - weights @ across.T, weighted @ weighted.T)
        )
        deviations = self._unit * np.sqrt(np.maximum(self._widening**2 * believed, observed).clip(0))
        halves = -special.ndtri(alpha / 2) * np.hypot(deviations, math.sqrt(2) * self.roughness * rough)
        for start, end in itertools.permutations(range(count), 2):
            size, half = self._unit * float(means[end] - means[start]), float(halves[start, end])
            yield Step(Estimate(size, size - half, size + half), start, end)


def validated(seen: Observations, categorical: Array, thorough: bool = False) -> Model | None:
    """The model of some observations, or None if it does not predict those that it has not seen.

    Each group is predicted from all the others, with a kernel that was fitted to the half without it.
    A `thorough` fit takes longer, and suits a model that is to hold everywhere in its space.
    """
    blocks, groups = (np.unique(it, return_inverse=True)[1] for it in (seen.blocks, seen.groups))
    values = seen.values / (size := np.abs(seen.values).max(initial=0.0) or 1.0)
    values = values - (np.bincount(blocks, values) / np.bincount(blocks))[blocks]
    if groups.max(initial=0) + 1 < _FEWEST_GROUPS or (spread := values.std()) < 1e-12:
        return None
    seen = seen._replace(values=values / spread, groups=groups, blocks=blocks)
    prior, most, steps = (_DETAILED, _MOST_FITTED_THOROUGHLY, 75) if thorough else (PRIOR, _MOST_FITTED, 25)
    with suppress(np.linalg.LinAlgError):
        errors, deviations, logs = np.zeros(len(values)), np.zeros(len(values)), []
        for half in (groups % 2 == 0, groups % 2 == 1):
            kernel = Kernel(categorical, prior).fitted(_sample(seen.only(~half), most), steps)
            errors[half], deviations[half] = _held_out(inverted(kernel.of(seen))[0], seen)[:, half]
            logs.append(kernel.logs)
        plain = _held_out(inverted(without_effects(seen, prior))[0], seen)[0]
        gains, fit = np.bincount(groups, plain**2 - errors**2), float(1 - errors @ errors / (plain @ plain))
        if fit >= _GOOD_FIT or gains.mean() > _STANDARD_ERRORS * gains.std() / math.sqrt(len(gains) - 1):
            kernel = Kernel(categorical, prior, np.mean(logs, axis=0)).fitted(_sample(seen, most), steps)
            widening = max(1.0, math.sqrt(np.mean((errors / deviations) ** 2)))
            return Model(kernel, seen, float(size * spread), fit, widening)
    return None


def _in_parts(function: Callable[[Array], Array], points: Array) -> Array:
    """A function of many points, computed for a few at a time so that its memory stays small."""
    return np.concatenate([function(points[i : i + _PART]) for i in range(0, len(points), _PART)])


def _sample(seen: Observations, most: int) -> Observations:
    """Few enough observations to fit a kernel to. Blocks stay whole, if there are many."""
    rng = np.random.default_rng(0)
    order = np.lexsort((rng.random(len(seen.values)), rng.random(seen.blocks.max() + 1)[seen.blocks]))
    return seen.only(order[:most])


def _held_out(inverse: Array, seen: Observations) -> Array:
    """Each observation's error when its group is left out, and the deviation that the model expects of it."""
    weights, found = inverse @ seen.values, np.zeros((2, len(seen.values)))
    for group in range(seen.groups.max() + 1):
        own = np.flatnonzero(seen.groups == group)
        covariance = np.linalg.inv(inverse[np.ix_(own, own)])
        found[:, own] = covariance @ weights[own], np.sqrt(np.abs(covariance.diagonal()))
    return found
