"""How many times more one group of variants spends, or errs, than another, over several problems."""

from collections.abc import Iterable, Sequence

import numpy as np

from studies._analysis.description import Estimate, estimate, expected_cost, mean, median, resampled
from studies._analysis.samples import Sample
from studies._record.precision import precision_of
from studies._record.record import Record

Sides = Sequence[list[Sample]]
"""The two groups' samples on one problem. Every sample has the same repeats."""


def cost_ratio(record: Record, problems: Iterable[Sides], unit: str) -> Estimate | None:
    """The first group's cost over the second's: the expected generations, evaluations or seconds to a goal.

    The goal is the problem's target; without one, the worst of the variants' median results, which each
    reaches in half its runs. A group that never reaches it counts as succeeding once, which flatters it.
    """
    rng, logarithms = np.random.default_rng(0), []
    for first, second in problems:
        has_target = first[0].problem.budget.target is not None
        level = None if has_target else max(median(it.losses) for it in first + second)
        columns = [it for group in (first, second) for it in _costs(record, group, unit, level)]
        if columns[1].any() or columns[3].any():
            logarithms.append(resampled(_log_ratio, *columns, rng=rng))
    return _geometric_mean(logarithms)


def error_ratio(record: Record, problems: Iterable[Sides]) -> Estimate | None:
    """The ratio of the two groups' geometric mean final errors."""
    rng, logarithms = np.random.default_rng(0), []
    for sides in problems:
        floor = precision_of(record, sides[0][0].problem.label)
        first, second = (np.log(np.maximum([it.values for it in own], floor)).mean(axis=0) for own in sides)
        logarithms.append(resampled(mean, first - second, rng=rng))
    return _geometric_mean(logarithms)


def expected(record: Record, sample: Sample, unit: str) -> float:
    """The expected cost of reaching the problem's target."""
    return float(expected_cost(*_costs(record, [sample], unit, None)))


def _log_ratio(*columns: np.ndarray) -> np.ndarray:
    """The logarithm of the ratio of two groups' expected costs, from each one's costs and successes."""
    spent, reached, other_spent, other_reached = (it.sum(axis=-1) for it in columns)
    return np.log(spent / np.maximum(reached, 1)) - np.log(other_spent / np.maximum(other_reached, 1))


def _costs(
    record: Record, group: list[Sample], unit: str, level: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """By repeat, summed over the group: what was spent until the goal or the end, and the successes."""
    costs, reached = np.zeros((2, len(group[0].runs)))
    for sample in group:
        problem = sample.problem
        for i, run in enumerate(sample.runs):
            share, success = 1.0, problem.reached_target(run)
            if level is not None and run.feasible:
                # The curve is by evaluations; generations and seconds are taken to be in proportion.
                good = [at for at, best in record.detail(run).history if problem.sense.loss(best) <= level]
                share, success = (good[0] / run.evaluations, True) if good else (1.0, False)
            costs[i] += max(share * getattr(run, unit), 1e-6 if unit == "seconds" else 1)
            reached[i] += success
    return costs, reached


def _geometric_mean(logarithms: list[np.ndarray]) -> Estimate | None:
    """The geometric mean of the problems' ratios, from each one's logarithm and its resamples."""
    return estimate(np.exp(np.mean(logarithms, axis=0))) if logarithms else None
