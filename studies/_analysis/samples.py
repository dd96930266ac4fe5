"""The runs that a study compares, grouped and ranked."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import stats

from studies._record.entries import RecordedProblem, RecordedRun
from studies._record.record import Record

_DEFAULT_PRECISION = 1e-8


@dataclass(frozen=True)
class Sample:
    """One variant's runs on one problem."""

    problem: RecordedProblem
    variant: str
    runs: list[RecordedRun]
    standings: np.ndarray
    """Each run's rank among all runs on the problem, scaled from 0 for the best to 1 for the worst."""
    lucky: bool = False
    """Other runs found the problem noisy, and these report their best single draws."""

    @property
    def losses(self) -> np.ndarray:
        """Each run's best value, turned so that lower is better. A failed or infeasible run is infinite."""
        loss = self.problem.loss
        return np.array(
            [loss(run.best) if run.feasible and run.best is not None else math.inf for run in self.runs]
        )


Samples = dict[str, dict[str, Sample]]
"""By problem, then by variant."""


def compared_runs(record: Record) -> list[RecordedRun]:
    """The runs that count. In a tuning those are the fresh ones, as the search flatters its winner."""
    return [run for run in record.runs if run.phase in ("main", "validation")]


def representative_runs(runs: list[RecordedRun]) -> list[RecordedRun]:
    """Each variant's runs on fresh seeds; only for a trial that has none, its runs in the search."""
    validated = {run.variant for run in runs if run.phase != "search"}
    return [run for run in runs if run.phase != "search" or run.variant not in validated]


def samples_of(record: Record, runs: list[RecordedRun]) -> Samples:
    """Group the runs by problem and variant, and rank them within each problem."""
    by_problem: dict[str, list[RecordedRun]] = defaultdict(list)
    for run in runs:
        by_problem[run.problem].append(run)
    samples: Samples = {}
    for label, group in by_problem.items():
        problem = record.problems[label]
        standings = _standings(problem, group, precision_for(record, group))
        places: dict[str, list[int]] = defaultdict(list)
        for place, run in enumerate(group):
            places[run.variant].append(place)
        measured = {run.variant for run in group if run.stderr is not None}
        lucky = {run.variant for run in group if run.feasible and measured} - measured
        samples[label] = {
            variant: Sample(problem, variant, [group[i] for i in own], standings[own], variant in lucky)
            for variant, own in places.items()
        }
    return samples


def precision_for(record: Record, runs: list[RecordedRun]) -> float:
    """The difference below which one problem's values tie. The default shrinks to suit small units."""
    precision, problem = record.study["precision"], record.problems[runs[0].problem]
    valued = [run for run in runs if run.feasible]
    if precision != _DEFAULT_PRECISION or problem.optimum is not None or not valued:
        return float(precision)
    # Results may all be near 0 because they have converged, so the first values of a run count too.
    values = [run.best or 0.0 for run in valued] + [it for _, it in record.detail(valued[0])["history"]]
    size = max(map(abs, values))
    return float(precision * (size if record.of_algorithm else min(size, 1.0)))


def variants_of(samples: Samples) -> list[str]:
    """The variants' labels, in the order of their first appearance."""
    return list(dict.fromkeys(variant for group in samples.values() for variant in group))


def lucky_variants(samples: Samples) -> list[str]:
    """The labels of the variants whose values are lucky draws on some problem."""
    return list(dict.fromkeys(it.variant for group in samples.values() for it in group.values() if it.lucky))


def reached_target(problem: RecordedProblem, run: RecordedRun) -> bool:
    """Whether the problem has a target, and the run met it with a feasible point."""
    target = problem.budget.target
    if target is None or run.best is None or not run.feasible:
        return False
    return problem.loss(run.best) <= problem.loss(target)


def _standings(problem: RecordedProblem, runs: list[RecordedRun], precision: float) -> np.ndarray:
    """Runs that reached the target, quickest first; then feasible, infeasible and failed ones.

    A value ties with the best one of its group if it is within the precision of it.
    """
    keys = [
        (-1.0, float(run.evaluations)) if reached_target(problem, run) else problem.rank(run) for run in runs
    ]
    levels = np.zeros(len(runs))
    level, leader = 0, (-math.inf, 0.0)
    for i in sorted(range(len(runs)), key=keys.__getitem__):
        tolerance = max(precision, 1e-14 * abs(leader[1])) if leader[0] >= 0 else 0
        if keys[i] != leader and not (keys[i][0] == leader[0] and keys[i][1] - leader[1] < tolerance):
            level, leader = level + 1, keys[i]
        levels[i] = level
    return (stats.rankdata(levels) - 0.5) / len(runs)
