"""One scale for the runs of all problems, on which lower is better and the reference runs are near 0."""

import math
import statistics
from collections.abc import Sequence

from studies._record.entries import RunSummary
from studies._record.record import Record

WORST = 25.0
"""The score of a failed run. An infeasible one is a little below it, and every feasible one below that."""
_LEAST_SPREAD_IN_DECADES = 0.25  # Reference runs that happen to agree must not magnify small differences.
_ROUNDING = 1e-8  # A spread below this share of the values is none.


class Scale:
    """Scores runs by the median and spread of each problem's reference runs, which are fixed at the start."""

    def __init__(self, record: Record, reference: Sequence[RunSummary]) -> None:
        self._record, self._precision = record, record.study.precision
        self._frozen: dict[str, tuple[float, float, float]] = {}
        for label in {run.problem for run in reference}:
            runs = [run for run in reference if run.problem == label]
            levels = [self._level(run) for run in runs if run.feasible] or [0.0]
            centre, spread = statistics.median(levels), statistics.pstdev(levels)
            if self._is_logarithmic(label):
                spread = max(spread, _LEAST_SPREAD_IN_DECADES)
            elif record.problems[label].optimum is None:  # Its units are the user's own.
                spread = spread if spread > _ROUNDING * abs(centre) else 0.01 * abs(centre) or 1.0
            elif spread < self._precision:
                spread = max(0.01 * abs(centre), self._precision) if centre else 1.0
            self._frozen[label] = centre, spread, statistics.median(max(run.evaluations, 1) for run in runs)

    def score(self, run: RunSummary) -> float:
        if not run.feasible:
            return WORST if run.best is None or run.violation is None else WORST - 1 - 1 / (1 + run.violation)
        centre, spread, usual_evaluations = self._frozen[run.problem]
        # asinh is linear near the reference and logarithmic far from it, so no one problem takes over.
        score = min(max(math.asinh((self._level(run) - centre) / spread), -WORST), WORST - 3)
        needed = self._evaluations_to_goal(run)
        return score if needed is None else score - math.log1p(usual_evaluations / needed)

    def _is_logarithmic(self, label: str) -> bool:
        problem = self._record.problems[label]
        return problem.variables == "real" and problem.optimum is not None

    def _level(self, run: RunSummary) -> float:
        """The run's loss, or the decades of its error. What lies beyond the target does not count."""
        problem = self._record.problems[run.problem]
        assert run.best is not None
        loss, target = problem.sense.loss(run.best), problem.budget.target
        if target is not None:
            loss = max(loss, problem.sense.loss(target))
        if problem.optimum is None:
            return min(max(loss, -1e150), 1e150)
        error = loss - problem.sense.loss(problem.optimum)
        error = self._precision if abs(error) < self._precision else min(max(error, -1e150), 1e150)
        return (
            math.asinh(error / self._precision) / math.log(10) if self._is_logarithmic(run.problem) else error
        )

    def _evaluations_to_goal(self, run: RunSummary) -> int | None:
        """Among runs that reach the target, or else the optimum, the quicker is the better."""
        problem = self._record.problems[run.problem]
        if problem.budget.target is not None:
            goal = problem.sense.loss(problem.budget.target)
        elif problem.optimum is not None:
            goal = problem.sense.loss(problem.optimum) + self._precision
        else:
            return None
        if run.best is None or problem.sense.loss(run.best) > goal:
            return None
        history = self._record.detail(run).history
        return next((spent for spent, best in history if problem.sense.loss(best) <= goal), run.evaluations)
