"""A sample in numbers, with bootstrap intervals. No run is dropped: a failed one is infinitely bad."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from studies._analysis.samples import Sample

RESAMPLES = 1000  # Enough for the ends of a 95% interval to two digits.


class Estimate(NamedTuple):
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def quantile(values: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """A linearly interpolated quantile that allows infinite values, which NumPy's would turn into NaN."""
    ordered, place = np.sort(values, axis=axis), share * (np.shape(values)[axis] - 1)
    low, high, last = (ordered.take(i, axis=axis) for i in (math.floor(place), math.ceil(place), -1))
    with np.errstate(invalid="ignore"):
        between = np.where((low == high) | np.isinf(high), high, low * (1 - place % 1) + high * (place % 1))
    return np.where(np.isnan(last), math.nan, between)


def estimate(figures: np.ndarray) -> Estimate:
    """The first figure, with the interval of the rest, which are resampled. SciPy's own fails on infinity."""
    return Estimate(float(figures[0]), *(float(quantile(figures[1:], share)) for share in (0.025, 0.975)))


def resampled(
    statistic: Callable[..., np.ndarray], *columns: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A statistic along the last axis of paired columns: first its own value, then those of the resamples."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # Failed runs are infinite.
        value = statistic(*columns)
        if len(columns[0]) < 2:  # SciPy refuses one observation, of which every resample is the same.
            return np.full(RESAMPLES + 1, value)
        options = {"paired": True, "n_resamples": RESAMPLES, "batch": 100, "method": "percentile", "rng": rng}
        found = stats.bootstrap(columns, lambda *drawn, axis: statistic(*drawn), vectorized=True, **options)
    return np.append(value, found.bootstrap_distribution)


def bootstrap(statistic: Callable[..., np.ndarray], *columns: np.ndarray) -> Estimate:
    """A statistic with its percentile bootstrap interval. It is seeded, so a report is always the same."""
    return estimate(resampled(statistic, *columns, rng=np.random.default_rng(0)))


def median(values: np.ndarray) -> float:
    """The median of values that may be infinite."""
    return float(quantile(values, 0.5))


def mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=-1)


def expected_cost(costs: np.ndarray, successes: np.ndarray) -> np.ndarray:
    """The expected running time: all that was spent, for each success."""
    count = successes.sum(axis=-1)
    return np.where(count, costs.sum(axis=-1) / np.maximum(count, 1), math.inf)


def summary(sample: Sample, hits: np.ndarray | None) -> dict[str, Any]:
    """A sample's figures by name. `hits` has the evaluations at which each run reached the goal, if any."""
    values, success, running_time = sample.values, None, None
    if hits is not None:
        # A failed run is charged what the longest one spent, or else crashing early would look quick.
        longest = max(sample.problem.budget.evaluations or 0, *(run.evaluations for run in sample.runs))
        spent = np.array([run.evaluations if run.status == "ok" else longest for run in sample.runs])
        reached = np.isfinite(hits)
        success = bootstrap(mean, reached)
        running_time = bootstrap(expected_cost, np.where(reached, hits, spent), reached)
    return {
        "median": bootstrap(lambda x: quantile(x, 0.5), values),
        "Q1": float(quantile(values, 0.25)),
        "Q3": float(quantile(values, 0.75)),
        "mean": bootstrap(mean, values),
        "deviation": sample.deviation,
        "success rate": success,
        "expected evaluations": running_time,
    }
