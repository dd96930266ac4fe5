"""How many times more one group of variants spends, or errs, than another, over several problems."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from studies._analysis.description import Estimate, estimate, quantile, resampled
from studies._analysis.samples import Sample
from studies._record.precision import precision_of
from studies._record.record import Record

Sides = tuple[list[Sample], list[Sample]]
"""The two groups' samples on one problem. Every sample has the same repeats."""


def cost_ratio(record: Record, problems: Iterable[Sides], unit: str) -> Estimate | None:
    """The first group's cost over the second's: the expected generations, evaluations or seconds to a goal.

    The goal is the problem's target; without one, the worst of the variants' median results, which each
    reaches in half its runs. A group that never reaches it counts as succeeding once, which flatters it.
    """
    return _geometric_mean(_cost_ratios(record, sides, unit) for sides in problems)


def error_ratio(record: Record, problems: Iterable[Sides]) -> Estimate | None:
    """The ratio of the two groups' geometric mean final errors."""

    def logarithms(group: list[Sample]) -> np.ndarray:
        floor = precision_of(record, group[0].problem.label)
        return np.log(np.maximum([sample.values for sample in group], floor))

    by_repeat = (
        logarithms(first).mean(axis=0) - logarithms(second).mean(axis=0) for first, second in problems
    )
    return _geometric_mean(
        (len(gaps), lambda rows, gaps=gaps: gaps[rows].mean(axis=-1)) for gaps in by_repeat
    )


def expected(record: Record, sample: Sample, unit: str) -> float:
    """The expected cost of reaching the problem's target."""
    costs, reached = _costs(record, [sample], unit, None)
    return float(costs.sum() / reached.sum()) if reached.any() else math.inf


_LogRatio = tuple[int, Callable[..., np.ndarray]]
"""A problem's number of repeats, and the logarithm of its ratio as a function of chosen repeats."""


def _cost_ratios(record: Record, sides: Sides, unit: str) -> _LogRatio | None:
    every = [*sides[0], *sides[1]]
    level = None
    if every[0].problem.budget.target is None:
        level = max(float(quantile(sample.losses, 0.5)) for sample in every)
    first, second = (_costs(record, group, unit, level) for group in sides)
    if not (first[1].any() or second[1].any()):
        return None

    def logarithm(side: tuple[np.ndarray, np.ndarray], rows: np.ndarray) -> np.ndarray:
        return np.log(side[0][rows].sum(axis=-1) / np.maximum(side[1][rows].sum(axis=-1), 1))

    return len(first[0]), lambda rows: logarithm(first, rows) - logarithm(second, rows)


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
                good = [
                    spent for spent, best in record.detail(run).history if problem.sense.loss(best) <= level
                ]
                share, success = (good[0] / run.evaluations, True) if good else (1.0, False)
            costs[i] += max(share * getattr(run, unit), 1e-6 if unit == "seconds" else 1)
            reached[i] += success
    return costs, reached


def _geometric_mean(problems: Iterable[_LogRatio | None]) -> Estimate | None:
    """The geometric mean of the problems' ratios, with an interval from resampling their repeats."""
    rng, logarithms = np.random.default_rng(0), []
    for repeats, logarithm in filter(None, problems):
        logarithms.append(resampled(logarithm, np.arange(repeats), rng=rng))
    if not logarithms:
        return None
    return estimate(np.exp(np.mean(logarithms, axis=0)))
