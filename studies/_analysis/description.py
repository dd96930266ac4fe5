"""A sample in numbers, with bootstrap intervals. No run is dropped: a failed one is infinitely bad."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from studies._analysis.samples import Sample

RESAMPLES = 1000


class Estimate(NamedTuple):
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def quantile(values: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """NumPy's own interpolation would turn infinity into NaN."""
    ordered, place = np.sort(values, axis=axis), share * (np.shape(values)[axis] - 1)
    low, high, last = (ordered.take(i, axis=axis) for i in (math.floor(place), math.ceil(place), -1))
    with np.errstate(invalid="ignore"):
        between = np.where((low == high) | np.isinf(high), high, low * (1 - place % 1) + high * (place % 1))
    return np.where(np.isnan(last), math.nan, between)


def estimate(value: float, resampled: np.ndarray) -> Estimate:
    return Estimate(float(value), float(quantile(resampled, 0.025)), float(quantile(resampled, 0.975)))


def bootstrap(statistic: Callable[..., np.ndarray], *columns: np.ndarray) -> Estimate:
    """Percentile bootstrap of a statistic along the last axis. Seeded, so a report is always the same."""
    size, rng = len(columns[0]), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        blocks = (rng.integers(size, size=(100, size)) for _ in range(RESAMPLES // 100))
        resampled = np.concatenate([statistic(*(column[rows] for column in columns)) for rows in blocks])
        return estimate(float(statistic(*columns)), resampled)


def expected_cost(costs: np.ndarray, successes: np.ndarray) -> np.ndarray:
    """The expected running time: all that was spent, for each success."""
    return np.where(
        successes.any(axis=-1), costs.sum(axis=-1) / np.maximum(successes.sum(axis=-1), 1), math.inf
    )


class Description(NamedTuple):
    """Of the errors where the optimum is known, and otherwise of the values."""

    mean: Estimate
    deviation: float
    median: Estimate
    quartiles: tuple[float, float]
    success: Estimate | None
    running_time: Estimate | None


def shown_values(sample: Sample) -> np.ndarray:
    problem = sample.problem
    if problem.optimum is not None:
        return sample.losses - problem.loss(problem.optimum)
    return -sample.losses if problem.maximize else sample.losses


def describe(sample: Sample, hits: np.ndarray | None) -> Description:
    """`hits` has the evaluations at which each run reached the goal, or infinity; None without a goal."""
    values = shown_values(sample)
    success = running_time = None
    if hits is not None:
        # A failed run is charged what the longest one spent, or else crashing early would look quick.
        longest = max(sample.problem.budget["evaluations"] or 0, *(run.evaluations for run in sample.runs))
        spent = np.array([run.evaluations if run.status == "ok" else longest for run in sample.runs])
        reached = np.isfinite(hits)
        success = bootstrap(lambda x: x.mean(axis=-1), reached)
        running_time = bootstrap(expected_cost, np.where(reached, hits, spent), reached)
    with np.errstate(all="ignore"):
        deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    return Description(
        bootstrap(lambda x: x.mean(axis=-1), values),
        deviation,
        bootstrap(lambda x: quantile(x, 0.5), values),
        (float(quantile(values, 0.25)), float(quantile(values, 0.75))),
        success,
        running_time,
    )
