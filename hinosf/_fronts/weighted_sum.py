"""The search for one objective, run on a weighted sum of several."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.budget import Budget
from hinosf._core.cells import Cell, Incumbent
from hinosf._core.context import Context
from hinosf._core.coordinator import PlainTask, Task
from hinosf._core.ranking import best_of
from hinosf._core.resumable import Resumable
from hinosf._fronts.cells import Cells
from hinosf._portfolio import coordinator_for
from hinosf.evaluation import Evaluations, Problem

_REAL_GAIN = 3e-4  # In ranges of the front. A smaller gain does not renew a sum's patience.


class Allowance(NamedTuple):
    """What one sum may spend, and on which searches."""

    evaluations: int
    patience: float
    """It ends after this many evaluations without a real gain."""
    settings: dict[str, Any]
    """Those that differ from the run's."""


class WeightedSum(Resumable):
    """A run inside the run, with its own budget and best point. Its evaluations go to the cells too."""

    def __init__(
        self, outer: Context, cells: Cells, factors: Array, starts: Array, allowance: Allowance
    ) -> None:
        """`factors` multiply the losses, and bring the front's ranges to about 1."""
        self._patience = allowance.patience
        self._outer, self._cells, self._factors = outer, cells, factors
        self.context = replace(
            outer,
            settings=outer.settings.changed(allowance.settings),
            budget=Budget(outer.size, allowance.evaluations, None, None),
            starts=starts,
            noisy=False,
            has_known=False,
            incumbent=Incumbent(),
            archive=None,
        )
        self._search = coordinator_for(self.context, own_search=False)
        self._level, self._last_gain = math.inf, 0

    @property
    def is_over(self) -> bool:
        """Whether its budget is handed out, or its patience has run out."""
        budget = self.context.budget
        is_stalled = budget.evaluations > self._last_gain + self._patience
        return is_stalled or budget.handed_out >= budget.max_evaluations

    def ask(self, problem: Problem | None) -> Task:
        return self._handed_out(self._search.ask(problem))

    def ask_urgent(self, problem: Problem | None) -> Task | None:
        task = self._search.ask_urgent(problem)
        return task and self._handed_out(task)

    def _handed_out(self, task: Task) -> Task:
        self.context.budget.in_flight += len(task.points)
        return PlainTask("weighted sums", task.points, partial(self._record, task))

    def _record(self, task: Task, batch: Evaluations) -> None:
        """Turn a task's evaluations into values of the sum, count them, and tell the task."""
        context, points = self.context, task.points
        batch.add_objectives(len(self._factors))
        self._cells.offer(points, batch)
        summed = Evaluations(np.einsum("ij,j->i", batch.objectives, self._factors), batch.violations)
        summed.constraints, summed.limits = batch.constraints, batch.limits
        context.limits = self._outer.limits
        i, rank = best_of(summed.values, summed.violations)
        if rank < context.incumbent.rank or not context.incumbent:
            context.incumbent.replace(Cell.of(points, summed, i), batch.named_constraints(i))
            if rank[0] > 0 or rank[1] < self._level - _REAL_GAIN:
                self._level, self._last_gain = context.incumbent.value, context.budget.evaluations
        if context.archive is not None:
            context.archive.add(points, summed)
        context.budget.in_flight -= len(points)
        context.budget.spend(len(points), task.name)
        task.tell(summed)
