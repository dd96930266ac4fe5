"""What a population has before its first evaluation: a start, known points, and its own earlier work."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hinosf import Evaluations, Problem, Result
from hinosf.internal import History, Objectives, fresh_count
from studies._model.space import Evaluated, vary
from studies._model.study import RunLimits
from studies._solvers.ledger import Ledger
from studies._solvers.protocol import BuiltInSolver
from studies._support.grouping import grouped

_MOST_KNOWN = 50  # Known points that a baseline of several objectives starts from: half of its population.
_SURE = 5  # Standard errors, beyond which a lead is no luck.
NO_BUDGET_LEFT = "had no budget left to search further"


@dataclass(frozen=True)
class WarmStart:
    """The starts and the earlier evaluations with which a population begins on a user's problem."""

    starts: tuple[np.ndarray, ...] = ()
    known: tuple[Evaluated, ...] = ()
    """Evaluations from elsewhere, which guide the search."""
    logged: tuple[Evaluated, ...] = ()
    """The population's evaluations under another budget or question, in order. They count as paid."""
    points: tuple[Evaluated, ...] = ()
    """The same, but with a row for each point that was run on every case."""
    noisy: bool = False
    single_steps: bool = False
    """Whether the report could use a step in each variable from the answer."""
    design: tuple[np.ndarray, ...] = ()
    """The cells that a design of experiments lists."""
    cell_key: Callable[[np.ndarray], Hashable] = np.ndarray.tobytes
    """Is the same for cells that give the user's code the same point."""

    @staticmethod
    def of(problem: Problem) -> "WarmStart":
        return getattr(problem, "warm_start", None) or WarmStart()

    def first_cells(self, problem: Problem, budget: int | None) -> list[np.ndarray]:
        """The starts, and then the best of the known points, each once."""
        most = max(min((budget or _MOST_KNOWN * 4) // 4, _MOST_KNOWN), 1)
        cells = [*self.starts, *Ledger.of(problem, rows=self.known).best_cells(most)]
        return list({it.tobytes(): it for it in cells}.values())

    def unlogged(self, cells: list[np.ndarray]) -> list[np.ndarray]:
        """Those of the cells that the population has not evaluated in full."""
        logged = {self.cell_key(it.cell) for it in self.points}
        return [it for it in cells if self.cell_key(it) not in logged] if logged else cells


class EarlierProgress:
    """A summary of what a population has paid for, with which its later result is completed."""

    def __init__(self, problem: Problem) -> None:
        start = WarmStart.of(problem)
        self._ledger = ledger = Ledger.of(problem, rows=start.points)
        self._repeated = _measured_answers(start.points, ledger.objectives)
        self.is_noisy = any(self._repeated)

    @cached_property
    def result(self) -> Result:
        """The result while nothing new has been evaluated."""
        return self._ledger.result(NO_BUDGET_LEFT, self._repeated)

    def joined(self, later: Result) -> Result:
        """The result of the whole run."""
        objectives, earlier = self._ledger.objectives, self._ledger.count
        total, history, loss = earlier + later.nfev, History(), objectives.loss
        is_unmeasured = later.fun_stderr is None and not later.fun_samples
        answer = self.result if self.result.noisy and is_unmeasured else later
        estimate = loss(answer.fun) if answer.noisy and not objectives.signs else math.nan
        curves = self._ledger.result("").history, np.add(later.history, [earlier, 0.0])
        for count, value in np.vstack(curves).tolist():
            history.add(int(count), float(np.fmax(loss(value), estimate)))  # No luck beats the estimate.
        curve = history.array(total)
        shares = {name: share * later.nfev / total for name, share in later.shares.items()}
        return replace(
            answer,
            nfev=total,
            message=later.message,
            seconds=self._ledger.seconds + later.seconds,
            history=np.column_stack((curve[:, 0], objectives.value(curve[:, 1]))),
            shares=shares | {"under the earlier budget": earlier / total},
        )


class LoggedAnswer(BuiltInSolver):
    """Stands for any solver whose budget the log has spent, and gives the best that is there."""

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        self._result, self.done = EarlierProgress(problem).result, True

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        """There is nothing left to evaluate."""

    def result(self) -> Result:
        return self._result

    def emigrants(self, count: int) -> None:
        return None


def _measured_answers(points: tuple[Evaluated, ...], objectives: Objectives) -> list[list[Evaluated]]:
    """Under noise, the evaluations of the answer: of one point, or with several objectives of many.

    That is the latest feasible point that has enough of them, unless an earlier question's is far better.
    """
    sound = (it for it in reversed(points) if math.isfinite(it.evaluation.value))
    by_point = grouped(sound, lambda it: it.cell.tobytes())
    varying = [own for own in by_point.values() if len(own) > 1 and vary([it.evaluation for it in own])]
    if objectives.signs or not varying:
        return varying
    means = [(Evaluations.of(it.evaluation for it in own).mean(), own) for own in varying]
    means.sort(key=lambda it: (it[0][0].violation > 0, -min(len(it[1]), fresh_count(0))))
    (answer, error), chosen = means[0]
    for (mean, stderr), own in means[1:]:
        lead = objectives.loss(answer.value) - objectives.loss(mean.value)
        is_measured = mean.violation == 0 and len(own) >= fresh_count(0)
        if is_measured and lead > _SURE * math.hypot(error or 0, stderr or 0):
            answer, error, chosen = mean, stderr, own
    return [chosen]
