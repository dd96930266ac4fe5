"""Scores from runs in blocks. A block is a problem with a seed, and only runs within one are compared."""

import math
from collections.abc import Sequence

import numpy as np

from studies._model.definitions import is_timed
from studies._record.entries import RunSummary
from studies._record.record import Record

_CUT_SHORT_FACTOR = 1.5  # A run that was cut short counts as this much slower than where it was cut.
_QUICKEST = 1e-6  # Seconds. Times are compared by their logarithms.
_LARGEST_WEIGHT = 3.0
"""A problem on which settings make more difference counts for more, as it does in a mean, but only so far."""
_OTHER_UNITS = 20.0  # If the quartiles of the problems' spreads differ by this factor, all count the same.
_TAIL = 2.5  # Spreads behind the best, from where on scores grow only logarithmically.
_LEAST_WORST = 3.0  # The score of a crash, in spreads, even if every other run is near the best.


def level(record: Record, run: RunSummary) -> float:
    """An algorithm's result, turned so that lower is better. A crash is infinite."""
    problem = record.problems[run.problem]
    if run.best is None:
        return math.inf
    if is_timed(problem.definition):
        return math.log(max(run.best, _QUICKEST) * (_CUT_SHORT_FACTOR if run.cut_short else 1))
    return float(problem.sense.loss(min(max(run.best, -1e150), 1e150)))


def numbered(labels: Sequence[object]) -> np.ndarray:
    """A number for each label, from 0 in the order of their first appearance."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=int)


def block_scores(levels: np.ndarray, problems: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Each run's level on one scale: 0 at its block's lower quartile, with a spread of about 1."""
    scores, finite = np.zeros(len(levels)), np.isfinite(levels)
    levels, problems, blocks = levels[finite], problems[finite], blocks[finite]
    gaps = levels - _lower_quartiles(levels, blocks) if len(levels) else levels
    if (differing := gaps != 0).any():
        spreads = (np.bincount(problems, np.abs(gaps)) / np.maximum(np.bincount(problems), 1))[problems]
        spreads, gaps = spreads[differing], gaps[differing]
        gaps *= _weights(spreads) / spreads
        gaps /= 1.5 * np.median(np.abs(gaps))  # For normal scores that is about their deviation.
        # How bad a bad run is matters little, and must not bend the model where the good ones are.
        scores[np.flatnonzero(finite)[differing]] = np.where(
            gaps > 0, _TAIL * np.arcsinh(gaps / _TAIL), gaps.clip(-10)
        )
    scores[~finite] = max(scores.max() + 1, _LEAST_WORST)
    return scores


def _weights(spreads: np.ndarray) -> np.ndarray:
    """The weight of each run, from the spread of its problem's results."""
    lower, median, upper = np.quantile(spreads, [0.25, 0.5, 0.75], method="nearest")
    largest = 1.0 if upper > _OTHER_UNITS * lower else _LARGEST_WEIGHT
    return (spreads / median).clip(1 / largest, largest)


def _lower_quartiles(levels: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """For each run, the lower quartile of its block."""
    ordered, sizes = levels[np.lexsort((levels, blocks))], np.bincount(blocks)
    places = (sizes.cumsum() - sizes + (sizes - 1) / 4)[blocks]
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return below + (above - below) * (places % 1)
