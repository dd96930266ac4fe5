"""Convergence curves on a common grid of evaluations, and what follows from them."""

import math

import numpy as np

from studies._analysis.samples import Samples, compared_samples
from studies._record.entries import RecordedProblem, as_curve
from studies._record.precision import precision_of
from studies._record.record import Record, cached

_GRID_POINTS = 80  # Enough for a smooth line at the width of a panel.
_TARGETS = 51  # As many as the COCO platform uses.


def goal(problem: RecordedProblem, precision: float) -> float | None:
    """The loss that counts as success: the target, or else the optimum to within the precision."""
    if problem.budget.target is not None:
        return float(problem.sense.loss(problem.budget.target))
    return None if problem.optimum is None else problem.sense.loss(problem.optimum) + precision


class Curves:
    """Some samples' histories from the journal, on one logarithmic grid of evaluations."""

    def __init__(self, record: Record, samples: Samples) -> None:
        longest = max(run.evaluations for it in samples.every for run in it.runs)
        self.grid = np.unique(np.geomspace(1, max(longest, 2), _GRID_POINTS).round())
        self.losses: dict[str, dict[str, np.ndarray]] = {label: {} for label in samples}
        """By problem and variant, a row for each run: its best loss at each point of the grid."""
        self.hits: dict[tuple[str, str], np.ndarray] = {}
        """The evaluations at which each run reached its problem's goal, where there is one."""
        for it in samples.every:
            label, entries = it.problem.label, record.details(it.runs)
            histories = (as_curve(entry.history if entry.status == "ok" else []) for entry in entries)
            curves = [(spent, it.problem.sense.loss(best)) for spent, best in histories]
            rows = [np.append(math.inf, best)[np.searchsorted(at, self.grid, "right")] for at, best in curves]
            self.losses[label][it.variant] = np.array(rows)
            if (wanted := goal(it.problem, precision_of(record, label))) is not None:
                firsts = [spent[best <= wanted].min(initial=math.inf) for spent, best in curves]
                self.hits[label, it.variant] = np.array(firsts)

    def shares(self, targets: dict[str, tuple[float, np.ndarray]]) -> dict[str, np.ndarray]:
        """For each variant, the share of (run, target) pairs reached at each point of the grid.

        `targets` has, for each of some problems, its least loss and the ascending errors from that.
        """
        shares: dict[str, list[np.ndarray]] = {}
        for label, (least, errors) in targets.items():
            for variant, losses in self.losses[label].items():
                missed = np.searchsorted(errors, losses - least).mean(axis=0)
                shares.setdefault(variant, []).append(1 - missed / len(errors))
        return {variant: np.mean(rows, axis=0) for variant, rows in shares.items()}


@cached
def curves_of(record: Record) -> Curves:
    """The curves of the runs that a study compares."""
    return Curves(record, compared_samples(record))


def shares_of_targets(record: Record) -> dict[str, np.ndarray]:
    """Each variant's share of the targets of all problems.

    A problem's targets are evenly spaced in the logarithm of the error, from the median of the runs'
    first errors down to the goal. Without a known optimum, errors count from the study's best value.
    """
    targets = {}
    for label, group in curves_of(record).losses.items():
        problem, every = record.problems[label], np.concatenate(list(group.values()))
        if not len(every := every[np.isfinite(every[:, -1])]):
            continue
        best = every.min() if problem.optimum is None else problem.sense.loss(problem.optimum)
        first = np.median(every[np.arange(len(every)), np.isfinite(every).argmax(axis=1)]) - best
        wanted = goal(problem, 0.0)
        floor = max(precision_of(record, label), 0.0 if wanted is None else wanted - best)
        if problem.variables != "real" and (every > best + floor).any():
            floor = max(floor, (every[every > best + floor].min() - best) / 2)
        targets[label] = best, np.geomspace(floor, max(first, floor), _TARGETS)
    return curves_of(record).shares(targets)
