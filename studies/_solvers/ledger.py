"""What a run has paid for, whichever solver asked: its count, its best point, its curve and its front."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Self

import numpy as np

from hinosf import Evaluation, Evaluations, Problem, Result
from hinosf.evaluation import LAST
from hinosf.internal import FrontPoint, History, Objectives, nondominated, spread
from studies._model.space import Evaluated
from studies._model.study import RunLimits

AT_TARGET = "reached the target"
FORBIDDEN = Evaluation(math.nan, math.inf, failure="is forbidden")
"""What a solver is told of a forbidden point, which costs nothing."""


class Ledger:
    """Counts evaluations, and keeps the best one. With several objectives it keeps the front too."""

    def __init__(self, objectives: Objectives, limits: RunLimits = RunLimits()) -> None:  # noqa: B008
        self.objectives, self._limits = objectives, limits
        self.count = self._last_gain = 0
        self.seconds = 0.0
        self.best: Evaluated | None = None
        self._rank, self._history, self._front = LAST, History(), list[Evaluated]()

    @classmethod
    def of(cls, problem: Problem, limits: RunLimits = RunLimits(), rows: Sequence[Evaluated] = ()) -> Self:  # noqa: B008
        """The ledger of a run on the problem, which begins with these rows."""
        one = Objectives(problem.maximize, limits.target)
        ledger = cls(Objectives.of(problem.objectives) if problem.objectives else one, limits)
        ledger.add_rows(rows)
        return ledger

    def add_rows(self, rows: Sequence[Evaluated]) -> None:
        """Take in evaluations that come with their cells and their seconds."""
        if rows:
            self.add(np.array([it.cell for it in rows]), Evaluations.of(it.evaluation for it in rows))
            self.seconds += sum(it.seconds for it in rows)

    def add(self, cells: np.ndarray, batch: Evaluations) -> None:
        """Take in the next evaluations."""
        if batch.details and any(free := [it.failure == FORBIDDEN.failure for it in batch.details]):
            paid = np.flatnonzero(np.logical_not(free))
            cells, batch = cells[paid], batch.take(paid)
        values, signs = batch.values, self.objectives.signs
        if signs and batch.objectives is not None:  # Their plain sum ignores the senses.
            with np.errstate(all="ignore"):
                values = np.where(np.isfinite(values), batch.objectives @ signs, values)
        for i, rank in enumerate(map(self.objectives.rank, values.tolist(), batch.violations.tolist())):
            if self.best is None or rank < self._rank:
                self._rank, self.best = rank, Evaluated(cells[i].copy(), batch[i])
                self._last_gain = self.count + i + 1
                if rank[0] == 0:
                    self._history.add(self._last_gain, rank[1])
        self.count += len(cells)
        if signs and (feasible := np.flatnonzero(np.isfinite(values) & (batch.violations == 0)).tolist()):
            rows = self._front + [Evaluated(cells[i].copy(), batch[i]) for i in feasible]
            kept = np.flatnonzero(nondominated(self._losses(rows)))
            self._last_gain = self.count if kept[-1] >= len(self._front) else self._last_gain
            self._front = [rows[i] for i in kept]

    def _losses(self, rows: list[Evaluated]) -> np.ndarray:
        return np.array([it.evaluation.objectives for it in rows]) * self.objectives.signs

    def best_cells(self, most: int) -> list[np.ndarray]:
        """The best cell, or up to `most` that are spread over the front."""
        if not self._front:
            return [self.best.cell] if self.best else []
        losses = self._losses(self._front)
        return [self._front[i].cell for i in sorted(spread(losses, most), key=lambda i: losses[i, 0])]

    @property
    def room(self) -> float:
        """The evaluations that are left of the budget."""
        return (self._limits.evaluations or math.inf) - self.count

    @property
    def reached_target(self) -> bool:
        """Whether the best evaluation is feasible, and at least as good as the target."""
        best = self.best and self.best.evaluation
        return bool(best and self.objectives.reaches_target(best.value, best.violation))

    @property
    def stagnation(self) -> str:
        """Says that the run's patience has ended; empty if it has not."""
        patience = self._limits.patience or math.inf
        return f"found no gain in {patience} evaluations" * (self.count - self._last_gain >= patience)

    def reason_to_end(self) -> str:
        """The limit in values or in evaluations that the run has met; empty if there is none."""
        if self.reached_target:
            return AT_TARGET
        return f"spent the budget of {self.count} evaluations" if self.room <= 0 else self.stagnation

    def result(self, message: str, repeated: Sequence[Sequence[Evaluated]] = ()) -> Result:
        """The run's result. Under noise it rests on the means of some points' `repeated` evaluations."""
        groups = {rows[0].cell.tobytes(): rows for rows in repeated if rows}
        means = {key: Evaluations.of(it.evaluation for it in rows).mean() for key, rows in groups.items()}
        answers, samples = self, Counter({key: len(rows) for key, rows in groups.items()})
        if means:
            answers = Ledger(self.objectives)
            answers.add_rows([Evaluated(groups[key][0].cell, mean) for key, (mean, _) in means.items()])
        cell, best, *_ = answers.best or Evaluated(np.zeros(0), Evaluation(math.nan, math.inf))
        history, mean = self._history.array(self.count), means.get(cell.tobytes())
        if mean:  # Lucky draws must not make the curve end beyond the estimate.
            history[:, 1] = np.fmax(history[:, 1], self.objectives.loss(best.value))
        history[:, 1] = self.objectives.value(history[:, 1])
        front = [
            FrontPoint(x, np.array(it.objectives), it.constraints, None, samples[x.tobytes()])
            for x, it, *_ in answers._front
        ]
        return Result(
            x=cell,
            fun=best.value,
            nfev=self.count,
            nit=0,
            success=best.violation == 0 and math.isfinite(best.value),
            message=message,
            constr_violation=best.violation,
            optima=[],
            history=history,
            seconds=self.seconds,
            constraints=best.constraints,
            noisy=bool(means),
            fun_stderr=mean[1] if mean else None,
            fun_samples=samples[cell.tobytes()],
            front=front if self.objectives.signs else None,
        )
