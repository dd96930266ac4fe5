"""Scores from runs in blocks. A block is a problem with a seed, and only runs within one are compared."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from studies._analysis.curves import goal
from studies._analysis.description import quantile
from studies._model.definitions import is_timed
from studies._record.entries import RunSummary
from studies._record.record import Record

_CUT_SHORT_FACTOR = 1.5  # A run that was cut short counts as this much slower than where it was cut.
_QUICKEST = 1e-6  # Seconds. Times are compared by their logarithms.
_LARGEST_WEIGHT = 3.0
"""A problem on which settings make more difference counts for more, as it does in a mean, but only so far."""
_OTHER_UNITS = 20.0  # If the quartiles of the problems' spreads differ by this factor, all count the same.
_INFEASIBLE = 4.0  # Spreads by which a solver's most infeasible run lies behind its worst feasible one.
_TAIL = 2.5  # Spreads behind the best, from where on scores grow only logarithmically.
_LEAST_WORST = 3.0  # The score of a crash, in spreads, even if every other run is near the best.


class Scorer:
    """Puts the runs of a tuning on one scale, on which lower is better."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._to_goal: dict[int, int] = {}

    def scores(self, runs: Sequence[RunSummary]) -> np.ndarray:
        """Each run's score among these runs."""
        blocks = numbered([(run.problem, run.repeat) for run in runs])
        return block_scores(self.levels(runs), numbered([run.problem for run in runs]), blocks)

    def levels(self, runs: Sequence[RunSummary]) -> np.ndarray:
        """Each run's result in its problem's own units, or their logarithm. A crash is infinite.

        A solver's run is better for reaching its goal early, and ranks last if it found nothing feasible.
        """
        levels = np.array([math.inf if run.best is None else self._level(run, run.best) for run in runs])
        for label in () if self._record.of_algorithm else {run.problem for run in runs}:
            own = {i: run for i, run in enumerate(runs) if run.problem == label and run.best is not None}
            sound = levels[[i for i, run in own.items() if run.feasible]].tolist() or [0.0]
            spread = statistics.pstdev(sound) or 1.0
            usual = statistics.median([run.evaluations for run in own.values()] or [1])
            for i, run in own.items():
                if not run.feasible:
                    levels[i] = max(sound) + spread * (_INFEASIBLE - 1 / (1 + (run.violation or math.inf)))
                elif needed := self._evaluations_to_goal(run):
                    levels[i] -= spread * math.log1p(usual / needed)
        return levels

    def _level(self, run: RunSummary, best: float) -> float:
        """The run's loss, or the decades of its error. What lies beyond the target does not count."""
        problem, precision = self._record.problems[run.problem], self._record.study.precision
        if is_timed(problem.definition):
            return math.log(max(best, _QUICKEST) * (_CUT_SHORT_FACTOR if run.cut_short else 1))
        loss = problem.sense.loss(problem.budget.target if problem.reached_target(run) else best)
        loss = float(min(max(loss, -1e150), 1e150))
        if problem.optimum is None:
            return loss
        error = loss - problem.sense.loss(problem.optimum)
        error = precision if abs(error) < precision else error
        return math.asinh(error / precision) / math.log(10) if problem.variables == "real" else error

    def _evaluations_to_goal(self, run: RunSummary) -> int | None:
        """What a run spent until it reached the target, or else the optimum. None if it never did."""
        problem = self._record.problems[run.problem]
        if (wanted := goal(problem, self._record.study.precision)) is None or problem.rank(run)[1] > wanted:
            return None
        if run.offset not in self._to_goal:
            reached = (
                at for at, best in self._record.detail(run).history if problem.sense.loss(best) <= wanted
            )
            self._to_goal[run.offset] = next(reached, run.evaluations)
        return self._to_goal[run.offset]


def over_cases(record: Record) -> str | float:
    """Whether a tuning is for the "mean" over its instances, for the "worst", or for a quantile."""
    return record.study.tune.over_cases if record.study.tune else "mean"


def over_instances(losses: np.ndarray, over: str | float) -> np.ndarray:
    """The mean, the worst or a quantile of losses, along their last axis."""
    return (
        losses.mean(axis=-1) if over == "mean" else quantile(losses, 1.0 if over == "worst" else float(over))
    )


def instance_means(runs: Sequence[RunSummary], values: np.ndarray) -> np.ndarray:
    """The mean of the runs' values on each instance."""
    instances = numbered([run.problem for run in runs])
    return np.bincount(instances, values) / np.bincount(instances)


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
