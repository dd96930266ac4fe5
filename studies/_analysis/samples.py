"""The runs that a study compares, grouped and ranked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from studies._record.entries import RecordedProblem, RunSummary
from studies._record.precision import precision_of
from studies._record.record import Record, cached
from studies._support.grouping import grouped


@dataclass(frozen=True)
class Sample:
    """One variant's runs on one problem."""

    problem: RecordedProblem
    variant: str
    runs: list[RunSummary]
    standings: np.ndarray
    """Each run's rank among all runs on the problem, scaled from 0 for the best to 1 for the worst."""
    lucky: bool = False
    """Other runs found the problem noisy, and these report their best single draws."""

    @property
    def losses(self) -> np.ndarray:
        """Each run's best value, turned so that lower is better. A failed or infeasible run is infinite."""
        return np.array([self.problem.rank(run)[1] if run.feasible else math.inf for run in self.runs])

    @property
    def values(self) -> np.ndarray:
        """Each run's error where the optimum is known, and otherwise its value."""
        sense, optimum = self.problem.sense, self.problem.optimum
        return sense.value(self.losses) if optimum is None else self.losses - sense.loss(optimum)

    @property
    def deviation(self) -> float:
        """The standard deviation of the `values`."""
        with np.errstate(all="ignore"):  # A failed run is infinite.
            return float(self.values.std(ddof=1)) if len(self.runs) > 1 else math.nan

    @property
    def measure(self) -> str:
        """What the `values` are, with a mark if they are lucky draws."""
        return self.problem.measure + (" (lucky draws)" if self.lucky else "")


class Samples(dict[str, dict[str, Sample]]):
    """Samples by problem, then by variant."""

    def __init__(self, samples: Iterable[Sample] = ()) -> None:
        self.every = list(samples)
        for it in self.every:
            self.setdefault(it.problem.label, {})[it.variant] = it
        self.by_variant = grouped(self.every, lambda it: it.variant)
        self.lucky = list(dict.fromkeys(it.variant for it in self.every if it.lucky))
        """The labels of the variants whose values are lucky draws on some problem."""


@cached
def compared_samples(record: Record) -> Samples:
    """The samples of the runs that count. A search for settings flatters its winner, so its runs do not."""
    return samples_of(record, [run for run in record.runs if run.phase in ("main", "validation")])


def representative_runs(runs: list[RunSummary]) -> list[RunSummary]:
    """Each variant's runs on fresh seeds; only for a trial that has none, its runs in the search."""
    validated = {run.variant for run in runs if run.phase != "search"}
    return [run for run in runs if run.phase != "search" or run.variant not in validated]


def samples_of(record: Record, runs: list[RunSummary]) -> Samples:
    """Group the runs by problem and variant, and rank them within each problem."""
    samples = []
    for label, group in grouped(runs, lambda run: run.problem).items():
        problem = record.problems[label]
        standings = _standings(problem, group, precision_of(record, label))
        measured = {run.variant for run in group if run.stderr is not None}
        lucky = {run.variant for run in group if run.feasible and measured} - measured
        for variant, pairs in grouped(zip(group, standings, strict=True), lambda it: it[0].variant).items():
            own, places = zip(*pairs, strict=True)
            samples.append(Sample(problem, variant, list(own), np.array(places), variant in lucky))
    return Samples(samples)


def _standings(problem: RecordedProblem, runs: list[RunSummary], precision: float) -> np.ndarray:
    """Runs that reached the target, quickest first; then feasible, infeasible and failed ones.

    A value ties with the best one of its group if it is within the precision of it.
    """
    keys = [
        (-1.0, float(run.evaluations)) if problem.reached_target(run) else problem.rank(run) for run in runs
    ]
    levels = np.zeros(len(runs))
    level, leader = 0, (-math.inf, 0.0)
    for i in sorted(range(len(runs)), key=keys.__getitem__):
        tolerance = max(precision, 1e-14 * abs(leader[1])) if leader[0] >= 0 else 0
        if keys[i] != leader and not (keys[i][0] == leader[0] and keys[i][1] - leader[1] < tolerance):
            level, leader = level + 1, keys[i]
        levels[i] = level
    return (stats.rankdata(levels) - 0.5) / len(runs)
