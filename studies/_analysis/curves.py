"""Convergence curves on a common grid of evaluations, and what follows from them."""

import math
from dataclasses import dataclass

import numpy as np

from studies._analysis.samples import Samples, compared_samples
from studies._record.entries import RecordedProblem, as_curve
from studies._record.precision import precision_of
from studies._record.record import Record, cached

_GRID_POINTS = 80  # Enough for a smooth line at the width of a panel.
_TARGETS = 51  # As many as the COCO platform uses.


@dataclass(frozen=True)
class Curves:
    """Every run's best loss on one grid of evaluations."""

    grid: np.ndarray
    losses: dict[str, dict[str, np.ndarray]]
    """By problem and variant, a row for each run: its best loss at each point of the grid."""
    hits: dict[str, dict[str, np.ndarray | None]]
    """The evaluations at which each run reached the problem's goal; None if it has no goal."""


def goal(problem: RecordedProblem, precision: float) -> float | None:
    """The loss that counts as success: the target, or else the optimum to within the precision."""
    if problem.budget.target is not None:
        return float(problem.sense.loss(problem.budget.target))
    return None if problem.optimum is None else problem.sense.loss(problem.optimum) + precision


@cached
def curves_of(record: Record) -> Curves:
    """The curves of the runs that a study compares."""
    return read_curves(record, compared_samples(record))


def read_curves(record: Record, samples: Samples) -> Curves:
    """Read the samples' histories from the journal, and put them on a logarithmic grid."""
    longest = max(run.evaluations for group in samples.values() for one in group.values() for run in one.runs)
    grid = np.unique(np.geomspace(1, max(longest, 2), _GRID_POINTS).round())
    curves = Curves(grid, {label: {} for label in samples}, {label: {} for label in samples})
    for label, group in samples.items():
        problem = record.problems[label]
        wanted = goal(problem, precision_of(record, label))
        for variant, sample in group.items():
            losses, hits = (
                np.full((len(sample.runs), len(grid)), math.inf),
                np.full(len(sample.runs), math.inf),
            )
            for row, entry in enumerate(record.details(sample.runs)):
                if entry.status == "ok" and entry.history:
                    spent, best = as_curve(entry.history)
                    best = problem.sense.loss(best)
                    losses[row] = np.append(math.inf, best)[np.searchsorted(spent, grid, "right")]
                    if wanted is not None:
                        hits[row] = spent[best <= wanted].min(initial=math.inf)
            curves.losses[label][variant] = losses
            curves.hits[label][variant] = None if wanted is None else hits
    return curves


def shares_of_targets(record: Record, curves: Curves) -> dict[str, np.ndarray]:
    """For each variant, the share of (run, target) pairs reached at each point of the grid.

    A problem's targets are evenly spaced in the logarithm of the error, from the median of the runs'
    first errors down to the goal. Without a known optimum, errors count from the study's best value.
    """
    shares: dict[str, list[np.ndarray]] = {}
    for label, group in curves.losses.items():
        problem, every = record.problems[label], np.concatenate(list(group.values()))
        every = every[np.isfinite(every[:, -1])]
        if not len(every):
            continue
        best = every.min() if problem.optimum is None else problem.sense.loss(problem.optimum)
        first = np.median(every[np.arange(len(every)), np.isfinite(every).argmax(axis=1)]) - best
        wanted = goal(problem, 0.0)
        floor = max(precision_of(record, label), 0.0 if wanted is None else wanted - best)
        if problem.variables != "real" and (every > best + floor).any():
            floor = max(floor, (every[every > best + floor].min() - best) / 2)
        targets = np.geomspace(floor, max(first, floor), _TARGETS)
        for variant, losses in group.items():
            shares.setdefault(variant, []).append(share_reached(targets, losses - best))
    return {variant: np.mean(rows, axis=0) for variant, rows in shares.items()}


def share_reached(targets: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The share of some ascending targets that runs have reached, given each run's row of errors."""
    return 1 - np.searchsorted(targets, errors, "left").mean(axis=0) / len(targets)
