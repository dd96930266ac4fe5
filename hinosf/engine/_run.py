"""The bookkeeping of one run: its best point, its history, its budget and why it ends."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cache import Cache
from hinosf._core.cells import Cell, Cells
from hinosf._core.coordinator import Coordinator, Task
from hinosf._core.history import History
from hinosf._core.ranking import best_of
from hinosf._core.resumable import Resumable
from hinosf._core.rows import rows_of
from hinosf.engine._columns import ConstraintColumns
from hinosf.engine._table import EvaluationTable, Known
from hinosf.problem import Evaluations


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
        self.known: Known | None = None
        """Earlier evaluations. They wait for the first new one, which shows what constraints there are."""
        self._columns: ConstraintColumns | None = None

    def record(self, points: Array, batch: Evaluations, spender: str) -> None:
        """Count new evaluations, and change the batch in place into the form that the searches expect."""
        context, limits, constraints = self.context, batch.limits, batch.constraints
        if limits is not None and self._columns is None:
            self._columns = ConstraintColumns(limits)
            context.limits = self._columns.limits
        if self._columns is not None:
            self._columns.align(batch)
        if self.table is not None:
            self.table.add(points, batch, limits, constraints)
        if self.known is not None:
            self._adopt(*self.known)
        if self.sign < 0:
            _negate(batch)
        i, rank = best_of(batch.values, batch.violations)
        if rank < context.incumbent.rank or not context.budget.evaluations:
            named = _by_name(limits, constraints, i)
            self._offer(Cell.of(points, batch, i), named, context.budget.evaluations + i + 1)
            context.has_gradient = batch.gradient is not None
        if context.archive is not None:
            context.archive.add(points, batch)
        context.budget.spend(len(points), spender)

    def deliver(self, task: Task, batch: Evaluations) -> None:
        """Give a task its recorded evaluations, and end the run if it is time to."""
        budget, coordinator = self.context.budget, self.coordinator
        task.tell(batch)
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
        """Take in cells that were evaluated elsewhere. Returns how many of them are new and stay."""
        if not len(cells.points):
            return 0
        i, _ = best_of(cells.values, cells.violations)
        self._offer(cells.cell(i), constraints(i), max(self.context.budget.evaluations, 1))
        return self.coordinator.immigrate(cells)

    def _offer(self, cell: Cell, constraints: dict[Any, float], evaluations: int) -> None:
        context = self.context
        if context.incumbent and not cell.rank < context.incumbent.rank:
            return
        context.incumbent.replace(cell, constraints)
        if cell.violation == 0:
            self.history.add(evaluations, cell.value)
            # Under noise, one draw beyond the target proves nothing.
            if self.target is not None and cell.value <= self.target and not context.noisy:
                self.stop("reached the target")

    def _adopt(self, points: Array, batch: Evaluations, judged: bool) -> None:
        self.known, context = None, self.context
        limits, constraints = batch.limits, batch.constraints
        if self._columns is not None:
            self._columns.align(batch)
            lacking = np.isnan(batch.constraints).any(axis=1) & (batch.violations == 0)
            if not judged and lacking.any():
                batch.violations = np.where(lacking, math.inf, batch.violations)
                context.remarks.append("known points that lack their constraints could not be the answer")
        else:  # The first new evaluations have failed, or show no constraints. The violations still count.
            batch.limits = batch.constraints = None
        if self.sign < 0:
            _negate(batch)
        if context.archive is not None:
            context.archive.add(points, batch)
        if self.cache is not None:
            for point, row in zip(points, rows_of(batch), strict=True):
                self.cache.put(self.cache.key(point), row)
        self.immigrate(
            Cells(points, batch.values, batch.violations), lambda i: _by_name(limits, constraints, i)
        )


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
