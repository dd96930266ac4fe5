"""The bookkeeping of one run: its best point, its history, its budget, its checks and why it ends."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cache import Cache
from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, Task
from hinosf._core.history import History
from hinosf._core.ranking import best_of
from hinosf._core.resumable import Resumable
from hinosf._portfolio import coordinator_for
from hinosf._portfolio.resampling import Resampling
from hinosf.engine._checks import Check, NoiseCheck
from hinosf.engine._columns import ConstraintColumns
from hinosf.engine._known import KnownPoints
from hinosf.evaluation import LAST, Evaluations, Objectives, Problem


class Run(Resumable):
    """Stands between evaluations, which are in the problem's sense, and the coordinator, which minimises."""

    def __init__(self, coordinator: Coordinator, objectives: Objectives) -> None:
        self.coordinator, self.context, self.objectives = coordinator, coordinator.context, objectives
        self.history = History()
        self.message = ""
        """Why the run is over; empty while it is not."""
        self.cache = Cache(self.context.space) if self.context.deterministic else None
        self.kept: list[Evaluations] | None = None
        """Every batch with its constraints as they were reported, if the user wants them kept."""
        self.known: KnownPoints | None = None
        self.noticed_noise = False
        """Whether the objective was found to be noisy, without the user having said so."""
        self._noise_check = NoiseCheck(self.context, self._conclude) if self.context.checks_noise else None
        self.checks: list[Check] = [self._noise_check] if self._noise_check else []
        self._check_due = 0.0
        self._held: Task | None = None
        """A task that has let a check go first."""
        self._columns: ConstraintColumns | None = None
        self._uses_known, self._start_rank = False, LAST

    def another(self, context: Context) -> "Run":
        """A new run towards the same objectives."""
        return Run(coordinator_for(context, own_search=False), self.objectives)

    def answers(self) -> Array:
        """The cells that are the answer so far."""
        return self.context.incumbent.cell.x[None]

    def ask(self, problem: Problem | None) -> Task:
        """The next task: a check that is due, or else the coordinator's."""
        task, self._held = self._held or self.coordinator.ask(problem), None
        budget, count = self.context.budget, len(task.points)
        if budget.evaluations + budget.in_flight + count > self._check_due and (check := self.check(count)):
            self._held = task
            return check
        return task

    def check(self, ahead: int) -> Check | None:
        """A check whose points should go out before the next `ahead` points, if there is one."""
        reach = self.context.budget.handed_out + ahead
        if reach <= self._check_due:
            return None
        check = next((it for it in self.checks if reach > it.due and it.prepare(ahead)), None)
        self._check_due = min((it.due for it in self.checks), default=math.inf)
        return check

    def record(self, points: Array, batch: Evaluations, spender: str) -> None:
        """Count new evaluations, and change the batch in place into the form that the searches expect."""
        context, limits, constraints = self.context, batch.limits, batch.constraints
        if limits is not None or self._columns is not None:
            self._align(batch)
        if self.kept is not None:
            kept = Evaluations(batch.values.copy(), batch.violations.copy(), constraints, limits)
            kept.points, kept.details, kept.objectives = points.copy(), batch.details, batch.objectives
            self.kept.append(kept)
        if self.objectives.negates:
            self.objectives.to_losses(batch)
        if context.budget.evaluations < context.budget.starts:
            self._rank_starts(points, batch)
        i, rank = best_of(batch.values, batch.violations)
        if rank < context.incumbent.rank or not (context.budget.evaluations and context.incumbent):
            if batch.objectives is not None:
                self.objectives.check(batch)
            named = _by_name(limits, constraints, i)
            self._offer(Cell.of(points, batch, i), named, context.budget.evaluations + i + 1)
            context.has_gradient = batch.gradient is not None
        if self.known is not None:
            self._compare_with_known(points, batch)
        if context.archive is not None and (spender != NoiseCheck.name or context.noisy):
            context.archive.add(points, batch)
        context.budget.spend(len(points), spender)

    def deliver(self, task: Task, batch: Evaluations) -> None:
        """Give a task its recorded evaluations, and end the run if it is time to."""
        task.tell(batch)
        budget, coordinator = self.context.budget, self.coordinator
        if budget.timed and coordinator.proved:
            feasible = self.context.incumbent.cell.violation == 0
            self.stop("proved the solution optimal" if feasible else "proved the problem infeasible")
        elif budget.progress >= 1:
            self.stop(budget.reason())
        elif coordinator.finished:
            self.stop("estimated the value of its answer")

    def stop(self, reason: str) -> None:
        """End the run. The first reason stands."""
        self.message = self.message or reason
        self.context.budget.stopwatch.stop()

    def immigrate(self, migrants: Evaluations, constraints: dict[Any, float]) -> int:
        """Take in evaluations from another island, with the constraints of the best if they are known.

        Returns how many of them are new and stay.
        """
        if not len(migrants):
            return 0
        best = Cell.of(migrants.points, migrants, best_of(migrants.values, migrants.violations)[0])
        self._offer(best, constraints, max(self.context.budget.evaluations, 1))
        return self.coordinator.immigrate(migrants)

    def take_shared(self, table: Evaluations) -> None:
        """Let the models use another island's evaluations, which are losses already."""
        if len(table):
            if not table.constraints.shape[1]:
                table.limits = table.constraints = None
            self._align(table)
            self._remember(table, exact=False)

    def take_known(self, table: Evaluations) -> None:
        """Before the first evaluation: start from the best of some evaluations from elsewhere."""
        context = self.context
        self.objectives.to_losses(table)
        if self.cache is not None and len(failed := table.points[np.isnan(table.values)]):
            self.cache.add(list(map(self.cache.key, failed)), Evaluations.blank(len(failed)))
        known = KnownPoints(context, table)
        if len(first := known.first()):
            self.known, context.has_known = known, True
            self.checks.append(known)
            context.starts = np.concatenate((context.starts, first[~among(first, context.starts)]))

    def resume_from(self, table: Evaluations) -> None:
        """Before the first evaluation: go on from those that this objective gave under a lower budget."""
        context, limits, constraints = self.context, table.limits, table.constraints
        self._align(table)
        self.objectives.to_losses(table)
        self._rank_starts(table.points, table)
        given = context.starts[: context.given_starts]
        context.first_values = table.values[np.isfinite(table.values)][: context.settings.population].tolist()
        context.starts, context.has_known = given[~among(given, table.points)], True
        if self.known is not None:
            self._compare_with_known(table.points, table)
        self._remember(table, exact=True)
        self.immigrate(table, _by_name(limits, constraints, best_of(table.values, table.violations)[0]))

    def _align(self, batch: Evaluations) -> None:
        if batch.limits is not None and self._columns is None:
            self._columns = ConstraintColumns(batch.limits)
            self.context.limits = self._columns.limits
        if self._columns is not None:
            self._columns.align(batch)

    def _rank_starts(self, points: Array, batch: Evaluations) -> None:
        given = self.context.starts[: self.context.given_starts]
        for i in np.flatnonzero(among(points, given)).tolist():
            if (rank := Cell.of(points, batch, i).rank) < self._start_rank:
                self._start_rank, self.context.best_start = rank, points[i].copy()

    def _compare_with_known(self, points: Array, batch: Evaluations) -> None:
        """Let the models use the known points, once one of them has proved right."""
        known = self.known
        assert known is not None
        if self._uses_known and known.due == math.inf:
            return
        known.compare(points, batch)
        if not self._uses_known and (known.confirmed or (self.context.noisy and not self.noticed_noise)):
            self._uses_known = True
            if rows := known.untried():
                untried = known.table.take(rows)
                if self._columns is None:
                    untried.limits = untried.constraints = None
                self._align(untried)
                complete = untried.constraints is None or not np.isnan(untried.constraints).any()
                self._remember(untried, known.exact and complete)

    def _remember(self, table: Evaluations, exact: bool) -> None:
        if self.context.archive is not None:
            self.context.archive.add(table.points, table)
        if self.cache is not None and exact:
            self.cache.add(list(map(self.cache.key, table.points)), table)

    def _offer(self, cell: Cell, constraints: dict[Any, float], evaluations: int) -> None:
        context = self.context
        if context.incumbent and not cell.rank < context.incumbent.rank:
            return
        context.incumbent.replace(cell, constraints)
        context.budget.last_gain = evaluations
        if cell.violation == 0:
            self.history.add(evaluations, cell.value)
            if self.objectives.target is not None:
                self.stop_at_target(self._noise_check is None or self._noise_check.has_result)

    def stop_at_target(self, is_checked: bool = True) -> None:
        """End the run if it has reached its target. Under noise, one draw beyond that proves nothing."""
        is_exact = is_checked and not self.context.noisy
        if is_exact and self.objectives.reaches_target(self.objectives.value(self.context.incumbent.value)):
            self.stop("reached the target")

    def _conclude(self, differing: Evaluations | None) -> None:
        """Act on a noise check: go on as before, or as under `noisy`."""
        context = self.context
        if differing is None:
            self.stop_at_target()
            return
        context.noise = abs(differing.values.item(0) - differing.values.item(1))
        if not context.noisy:
            context.noisy, self.noticed_noise, self._held = True, True, None
            self._allow_for_noise(differing)

    def _allow_for_noise(self, differing: Evaluations) -> None:
        self.coordinator.reconsider()
        self.coordinator = Resampling(self.coordinator, differing)


def among(cells: Array, others: Array) -> Array:
    """Which of the cells are also among the others."""
    keys = {(it + 0).tobytes() for it in others}
    return np.array([(it + 0).tobytes() in keys for it in cells], bool)


def _by_name(limits: Any, constraints: Any, i: int) -> dict[Any, float]:
    return {} if limits is None else dict(zip(limits.names, constraints[i].tolist(), strict=True))
