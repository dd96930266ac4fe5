"""The bookkeeping of one run: its best point, its history, its budget, its checks and why it ends."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cache import Cache
from hinosf._core.cells import Cell, Cells
from hinosf._core.coordinator import Coordinator, Task
from hinosf._core.history import History
from hinosf._core.ranking import LAST, best_of
from hinosf._core.resumable import Resumable
from hinosf._core.rows import Row, rows_of
from hinosf._portfolio.resampling import Resampling
from hinosf.engine._checks import Check, NoiseCheck
from hinosf.engine._columns import ConstraintColumns
from hinosf.engine._known import KnownPoints
from hinosf.engine._table import EvaluationTable
from hinosf.problem import Evaluations, Problem


class Run(Resumable):
    """Stands between the evaluations, which are in the problem's own sense, and the coordinator, which
    minimises.
    """

    def __init__(self, coordinator: Coordinator, sign: float, target: float | None) -> None:
        self.coordinator, self.context, self.sign = coordinator, coordinator.context, sign
        self.target = None if target is None else sign * target
        self.history = History()
        self.message = ""
        """Why the run is over; empty while it is not."""
        self.cache = Cache(self.context.space) if self.context.deterministic else None
        self.table: EvaluationTable | None = None
        """Every evaluation, if the user wants them kept."""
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
        if self.table is not None:
            self.table.add(points, batch, limits, constraints)
        if self.sign < 0:
            _negate(batch)
        if context.budget.evaluations < context.given_starts:
            self._rank_starts(points, batch)
        i, rank = best_of(batch.values, batch.violations)
        if rank < context.incumbent.rank or not context.budget.evaluations:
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

    def immigrate(self, cells: Cells, constraints: Callable[[int], dict[Any, float]]) -> int:
        """Take in cells that another island has evaluated. Returns how many of them are new and stay."""
        if not len(cells.points):
            return 0
        i, _ = best_of(cells.values, cells.violations)
        self._offer(cells.cell(i), constraints(i), max(self.context.budget.evaluations, 1))
        return self.coordinator.immigrate(cells)

    def take_known(self, cells: Array, batch: Evaluations) -> None:
        """Before the first evaluation: start from the best of some evaluations from elsewhere."""
        context = self.context
        if self.sign < 0:
            _negate(batch)
        for cell in cells[np.isnan(batch.values)] if self.cache is not None else ():
            self.cache.put(self.cache.key(cell), Row(math.nan, math.inf))  # type: ignore[union-attr]
        known = KnownPoints(context, cells, batch)
        if len(first := known.first()):
            self.known, context.has_known = known, True
            self.checks.append(known)
            new = [cell for cell in first if not (context.starts == cell).all(axis=1).any()]
            context.starts = np.concatenate(
                (context.starts, np.array(new, first.dtype).reshape(-1, first.shape[1]))
            )

    def take_own(self, cells: Array, batch: Evaluations) -> None:
        """Before the first evaluation: go on from those that this objective gave under a lower budget."""
        context, limits, constraints = self.context, batch.limits, batch.constraints
        self._align(batch)
        if self.sign < 0:
            _negate(batch)
        self._rank_starts(cells[: context.given_starts], batch)
        context.starts, context.has_known = context.starts[:0], True
        if self.known is not None:
            self._compare_with_known(cells, batch)
        self._remember(cells, batch, exact=True)
        self.immigrate(
            Cells(cells, batch.values, batch.violations), lambda i: _by_name(limits, constraints, i)
        )

    def _align(self, batch: Evaluations) -> None:
        if batch.limits is not None and self._columns is None:
            self._columns = ConstraintColumns(batch.limits)
            self.context.limits = self._columns.limits
        if self._columns is not None:
            self._columns.align(batch)

    def _rank_starts(self, points: Array, batch: Evaluations) -> None:
        given = self.context.starts[: self.context.given_starts]
        for i in np.flatnonzero([(given == point).all(axis=1).any() for point in points]).tolist():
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
                untried = Evaluations.of(known.batch[i] for i in rows)
                if self._columns is None:
                    untried.limits = untried.constraints = None
                self._align(untried)
                complete = untried.constraints is None or not np.isnan(untried.constraints).any()
                self._remember(known.cells[rows], untried, known.exact and complete)

    def _remember(self, cells: Array, batch: Evaluations, exact: bool) -> None:
        if self.context.archive is not None:
            self.context.archive.add(cells, batch)
        if self.cache is not None and exact:
            for cell, row in zip(cells, rows_of(batch), strict=True):
                self.cache.put(self.cache.key(cell), row)

    def _offer(self, cell: Cell, constraints: dict[Any, float], evaluations: int) -> None:
        context = self.context
        if context.incumbent and not cell.rank < context.incumbent.rank:
            return
        context.incumbent.replace(cell, constraints)
        context.budget.last_gain = evaluations
        if cell.violation == 0:
            self.history.add(evaluations, cell.value)
            if self.target is not None:
                self._stop_at_target()

    def _stop_at_target(self) -> None:
        """Under noise, one draw beyond the target proves nothing."""
        is_exact = not self.context.noisy and (self._noise_check is None or self._noise_check.has_result)
        if is_exact and self.target is not None and self.context.incumbent.value <= self.target:
            self.stop("reached the target")

    def _conclude(self, differing: Evaluations | None) -> None:
        """Act on a noise check: go on as before, or as under `noisy`."""
        context = self.context
        if differing is None or self._noise_check is None:
            self._stop_at_target()
            return
        context.noise = abs(differing.values.item(0) - differing.values.item(1))
        if not context.noisy:
            context.noisy, self.noticed_noise, self._held = True, True, None
            self.coordinator.reconsider()
            self.coordinator = Resampling(self.coordinator, (self._noise_check.points[0], differing))


def _by_name(limits: Any, constraints: Any, i: int) -> dict[Any, float]:
    return {} if limits is None else dict(zip(limits.names, constraints[i].tolist(), strict=True))


def _negate(batch: Evaluations) -> None:
    batch.values = -batch.values
    if gradient := batch.gradient:
        batch.gradient = lambda i: None if (given := gradient(i)) is None else np.negative(given)


def padded(batch: Evaluations, count: int) -> Evaluations:
    """The batch with NaN for each of the `count` points that the budget did not reach."""
    missing = count - len(batch)
    whole = Evaluations(
        np.append(batch.values, [math.nan] * missing), np.append(batch.violations, [math.inf] * missing)
    )
    if batch.constraints is not None:
        whole.constraints = np.pad(batch.constraints, ((0, missing), (0, 0)), constant_values=math.nan)
        whole.limits = batch.limits
    if gradient := batch.gradient:
        whole.gradient = lambda i: gradient(i) if i < len(batch) else None
    return whole
