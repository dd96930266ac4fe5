"""The end of a run under noise: a race among the candidates, and fresh evaluations of the winner.

The value that made a point the winner is biased low, so the answer's value comes only from evaluations that
were made after it was chosen.
"""

import math
from typing import Any

import numpy as np

from hinosf._core.cells import Cell, Cells
from hinosf._core.coordinator import Coordinator, Task
from hinosf._core.rows import Row, batch_of, rows_of
from hinosf.problem import Evaluations, Problem

_SHARE = 0.02  # Of the budget, for the race and again for the fresh evaluations.
_FEWEST, _MOST = 4, 1000  # Evaluations for each of the two. A standard error needs a few.
_CANDIDATES = 4  # More would leave each too few evaluations to tell them apart.
_CONVINCING = 2.0  # By this many standard errors a candidate must beat a more trusted one.


class _Repeats:
    """The evaluations of one point, as a task that can be handed out again and again."""

    name = "resampling"

    def __init__(self, x: np.ndarray) -> None:
        self.points = x[None].copy()
        self.rows: list[Row] = []

    def tell(self, batch: Evaluations) -> None:
        batch.gradient = None
        self.rows += rows_of(batch)

    def estimate(self, limits: Any) -> tuple[Cell, float, dict[Any, float]]:
        """The mean as a cell, its standard error, and the constraints' means.

        Failed evaluations are left out.
        """
        if not (rows := [row for row in self.rows if math.isfinite(row.value)]):
            return Cell(self.points[0], math.nan, math.inf), math.inf, {}
        batch = batch_of(rows, limits)
        error = float(batch.values.std(ddof=1)) / math.sqrt(len(rows)) if len(rows) > 1 else math.inf
        violation, named = float(batch.violations.mean()), {}
        if limits and violation:  # A noisy constraint is met if its mean is.
            violation = min(violation, float(limits.violations(batch.constraints.mean(axis=0))) or 0.0)
        if limits:
            named = dict(zip(limits.names, batch.constraints.mean(axis=0).tolist(), strict=True))
        return Cell(self.points[0], float(batch.values.mean()), violation), error, named


class Resampling(Coordinator):
    """Lets a coordinator search, and keeps the end of the budget to choose and measure the answer."""

    def __init__(self, searching: Coordinator) -> None:
        super().__init__(searching.context)
        self._searching = searching
        self._handed_out = 0
        self._race: list[_Repeats] = []
        self._race_ends = self._fresh_count = 0
        self._winner: _Repeats | None = None

    def ask(self, problem: Problem | None) -> Task:
        if not self._race:
            task = self._searching.ask(problem)
            if self._has_room_for(len(task.points)):
                self._handed_out += len(task.points)
                return task
            self._begin_race(problem)
        self._handed_out += 1
        if self._handed_out <= self._race_ends and len(self._race) > 1:
            return self._race[self._handed_out % len(self._race)]
        self._winner = self._winner or _Repeats(self._leader().x)
        return self._winner

    def _has_room_for(self, count: int) -> bool:
        budget = self.context.budget
        if not self.context.incumbent:
            return True
        kept = min(2 * _portion(budget.max_evaluations), budget.max_evaluations / 3)
        ending = budget.progress >= 1 - 2 * _SHARE or budget.generations + 1 >= budget.max_generations
        return self._handed_out + count <= budget.max_evaluations - kept and not ending

    def _begin_race(self, problem: Problem | None) -> None:
        budget = self.context.budget
        distinct = {cell.x.tobytes(): cell.x for cell in self._candidates()}
        self._race = [_Repeats(x) for x in list(distinct.values())[:_CANDIDATES]]
        for candidate in self._race:
            self.repair(candidate.points, problem)
        left = budget.max_evaluations - self._handed_out
        if left > self._handed_out * 10 * _SHARE + 2 * _MOST:  # Another limit than the evaluations is near.
            left = 2 * _portion(self._handed_out)
        self._race_ends = self._handed_out + int(left // 2)
        self._fresh_count = int(left) if len(self._race) == 1 else int(left - left // 2)

    def _candidates(self) -> list[Cell]:
        cells = [cell for cell in self._searching.recommendations() if not math.isnan(cell.value)]
        return cells or [self.context.incumbent.cell]

    def _leader(self) -> Cell:
        """The most trusted candidate, unless the race has shown another to be better."""
        (leader, error, _), *others = (it.estimate(self.context.limits) for it in self._race)
        for cell, its_error, _ in others:
            margin = _CONVINCING * math.hypot(error, its_error) if leader.value < math.inf else 0.0
            if (cell.violation, cell.value + margin) < leader.rank and not math.isnan(cell.value):
                leader, error = cell, its_error
        return leader

    def _fresh(self) -> tuple[Cell, float, dict[Any, float]] | None:
        return self._winner.estimate(self.context.limits) if self._winner and self._winner.rows else None

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self._winner is not None and len(self._winner.rows) >= self._fresh_count

    @property
    def stderr(self) -> float | None:  # type: ignore[override]
        return fresh[1] if (fresh := self._fresh()) and fresh[1] < math.inf else None

    def best(self) -> Cell:
        return fresh[0] if (fresh := self._fresh()) else self._candidates()[0]

    def best_constraints(self) -> dict[Any, float]:
        return fresh[2] if (fresh := self._fresh()) else {}

    def optima(self) -> list[Cell]:
        return [best] if (best := self.best()).feasible_value < math.inf else []

    def emigrants(self, count: int) -> Cells:
        return (
            Cells.of(self._candidates()[:count])
            if self.context.incumbent
            else self._searching.emigrants(count)
        )

    def immigrate(self, cells: Cells) -> int:
        return self._searching.immigrate(cells)


def _portion(evaluations: float) -> int:
    return int(min(max(_SHARE * evaluations, _FEWEST), _MOST))
