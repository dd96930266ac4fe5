"""The bookkeeping of a run with several objectives, whose answer is a front."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._fronts.archive import ParetoArchive
from hinosf._fronts.coordinator import FrontSearch
from hinosf._fronts.indicators import spread
from hinosf._fronts.saaty import Priorities
from hinosf.engine._choice import FrontPoint, picked
from hinosf.engine._known import KnownPoints
from hinosf.engine._run import Run, among
from hinosf.evaluation import Evaluations, Objectives

MOST_POINTS = 1000
"""The limit on the size of a front that is returned."""
_KNOWN_SHARE = 0.25  # Of the budget: the most that evaluating the known front afresh may take.


class FrontRun(Run):
    """Keeps every feasible evaluation that no other dominates.

    Its incumbent is the point with the least sum of losses, which is the answer only if nothing is feasible.
    """

    coordinator: FrontSearch

    def __init__(self, search: FrontSearch, objectives: Objectives, priorities: Priorities) -> None:
        super().__init__(search, objectives)
        self._priorities = priorities
        self._archive = ParetoArchive(self.context.space, objectives.count)
        self._fallback = np.full(objectives.count, math.nan)

    def another(self, context: Context) -> Run:
        return FrontRun(FrontSearch(context, self.objectives.count, False), self.objectives, self._priorities)

    def answers(self) -> Array:
        return np.vstack((self._archive.table.points, super().answers()))

    def record(self, points: Array, batch: Evaluations, spender: str) -> None:
        self.objectives.check(batch)
        budget, before = self.context.budget, self.context.incumbent.cell
        super().record(points, batch, spender)
        self._keep(points, batch, before)
        if budget.patience < math.inf and self._archive.merge():
            budget.last_gain = budget.evaluations
        if self.known is not None and budget.evaluations >= len(self.context.starts):
            self.known.due = math.inf

    def _keep(self, points: Array, batch: Evaluations, before: Any) -> None:
        self._archive.add(points, batch)
        if (best := self.context.incumbent.cell) is not before:
            self._fallback = batch.objectives[(points == best.x).all(axis=1).argmax()].copy()

    def immigrate(self, migrants: Evaluations, constraints: dict[Any, float]) -> int:
        if not len(migrants):
            return 0
        migrants, before = migrants.take(np.arange(len(migrants))), self.context.incumbent.cell
        self._align(migrants)
        kept = super().immigrate(migrants, constraints)
        self._keep(migrants.points, migrants, before)
        return kept

    def take_known(self, table: Evaluations) -> None:
        """Before the first evaluation: start from the front of some evaluations from elsewhere."""
        context = self.context
        self.objectives.to_losses(table)
        earlier = ParetoArchive(context.space, self.objectives.count)
        earlier.add(table.points, table)
        front, most = earlier.table, min(_KNOWN_SHARE * context.budget.max_evaluations, MOST_POINTS)
        self.known = KnownPoints(context, table)
        self.known.exact = False  # The cache must not answer for a point that could be on the front.
        cells = self.known.first()
        if len(front):
            cells = front.points[spread(front.objectives, max(int(most), 1))]
        is_new = ~among(cells, context.starts)
        context.starts, context.has_known = np.concatenate((context.starts, cells[is_new])), len(cells) > 0

    def resume_from(self, table: Evaluations) -> None:
        super().resume_from(table)
        if self.context.noisy:
            self.coordinator.go_on_measuring(table)

    def _allow_for_noise(self, differing: Evaluations) -> None:
        """The search reads `noisy` as it goes, and so ends with fresh evaluations by itself."""

    def front(self) -> list[FrontPoint]:
        """The front as the user gets it. Under noise it has the means of any fresh evaluations."""
        means = self.coordinator.fresh_means()
        table = self._archive.table if means is None else means.table
        rows = spread(table.objectives, MOST_POINTS)
        rows = rows[np.lexsort(table.objectives[rows].T[::-1])]
        labelled, values = self.objectives.labelled, table.objectives[rows] * self.objectives.signs + 0.0
        return [
            FrontPoint(
                self.context.space.decode(table.points[i]),
                labelled(value),
                {name: it for name, it in table.named_constraints(i).items() if not math.isnan(it)},
                None if means is None else labelled(means.errors[i]),
                0 if means is None else int(means.samples[i]),
                table.points[i],
            )
            for i, value in zip(rows.tolist(), values, strict=True)
        ]

    def pick(self, front: list[FrontPoint]) -> int:
        """The place of the answer in the front: the point that the user prefers, or else the knee."""
        return picked(front, self.objectives, self._priorities)

    def fallback(self) -> FrontPoint:
        """The point that is nearest to feasible, for a run whose front is empty."""
        best, values = self.context.incumbent, self._fallback * self.objectives.signs + 0.0
        x = self.context.space.decode(best.cell.x)
        return FrontPoint(x, self.objectives.labelled(values), dict(best.constraints), _cell=best.cell.x)
