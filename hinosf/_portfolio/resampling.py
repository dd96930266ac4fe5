"""The end of a run under noise: a race among the candidates, and fresh evaluations of the winner.

The value that made a point the winner is biased low, so the answer's value comes only from evaluations that
were made after it was chosen. The user's start is measured in the same way, so that the two can be compared.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf._core.archive import Archive
from hinosf._core.cells import Cell, Estimate, table_of
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, Task
from hinosf.evaluation import Evaluations, Problem

_SHARE = 0.02  # Of the budget, for the race and again for the fresh evaluations.
_FEWEST, _MOST = 4, 1000  # Evaluations for each of the two. A standard error needs a few.
_DISCRETE_RACE = 5  # Times as long, where no average of neighbouring points can be a candidate.
_CANDIDATES = 4  # More would leave each too few evaluations to tell them apart.
_FEWEST_EACH = 3  # Evaluations of a candidate, without which the race says nothing of it.
_CONVINCING = 2.0  # By this many standard errors a candidate must beat a more trusted one.


def fresh_count(evaluations: float) -> int:
    """How many fresh evaluations measure the answer of a run with this budget."""
    return int(min(max(_SHARE * evaluations, _FEWEST), _MOST))


def reserve(context: Context) -> float:
    """The evaluations that a noisy run keeps for its race, its answer and its start."""
    budget = context.budget.max_evaluations
    return min((1 + _race_length(context) + bool(context.given_starts)) * fresh_count(budget), budget / 3)


def _race_length(context: Context) -> int:
    """In units of the fresh evaluations."""
    return 1 if len(context.real) else _DISCRETE_RACE


class _Repeats:
    """The evaluations of one point, as a task that can be handed out again and again."""

    name = "resampling"

    def __init__(self, x: np.ndarray) -> None:
        self.points = x[None].copy()
        self.rows = Archive(0)
        self.handed_out = 0

    def tell(self, batch: Evaluations) -> None:
        self.rows.add(self.points[:, :0], batch)

    def estimate(self, limits: Any) -> Estimate:
        """The means of its evaluations, without those that failed."""
        batch = self.rows.table
        if not len(rows := np.flatnonzero(np.isfinite(batch.values))):
            return Estimate(Cell(self.points[0], math.nan, math.inf), math.inf, 0, {})
        batch = batch.take(rows)
        batch.add_constraints(limits)
        mean, error = batch.mean()
        cell = Cell(self.points[0], mean.value, mean.violation)
        return Estimate(cell, math.inf if error is None else error, len(rows), mean.constraints)


class Resampling(Coordinator):
    """Lets a coordinator search, and keeps the end of the budget to choose and measure the answer."""

    def __init__(
        self, searching: Coordinator, repeat: Evaluations | None = None, finalists: Sequence[Cell] = ()
    ) -> None:
        """`repeat` has the two evaluations that showed the noise. With `finalists`, the search is over."""
        super().__init__(searching.context)
        self._searching, self._finalists = searching, finalists
        self._race: list[_Repeats] = []
        self._first_round = self._race_ends = self._start_ends = self._ends = 0
        self._winner: _Repeats | None = None
        self._start: _Repeats | None = None
        self._first_estimate: Estimate | None = None
        """The answer until there are other fresh evaluations, or the search has had a turn."""
        if repeat:
            again = _Repeats(repeat.points[0])
            again.tell(repeat.take([1]))
            error = float(repeat.values.std(ddof=1))
            self._first_estimate = again.estimate(self.context.limits)._replace(stderr=error)

    def ask(self, problem: Problem | None) -> Task:
        if not self._race:
            task = self._searching.ask(problem) if self._has_room_for(1) else None
            if task and self._has_room_for(len(task.points)):
                self._first_estimate = None
                return task
            self._begin_race(problem)
        handed_out = self.context.budget.handed_out
        if handed_out < self._race_ends:
            repeats = self._contender()
        elif handed_out < self._start_ends and self._start:
            repeats = self._start
        else:
            repeats = self._winner = self._winner or _Repeats(self._leader().x)
        repeats.handed_out += 1
        return repeats

    def _has_room_for(self, count: int) -> bool:
        budget = self.context.budget
        # A search on some of the cases leaves its answer to be measured on all.
        if self._finalists or not self.context.incumbent or self.context.share_of_cases < 1:
            return not self._finalists
        ending = budget.progress >= 1 - 2 * _SHARE or budget.generations + 1 >= budget.max_generations
        fits = budget.handed_out + count <= budget.max_evaluations - reserve(self.context)
        return fits and not ending and budget.patience_left > 0

    def _begin_race(self, problem: Problem | None) -> None:
        context, budget = self.context, self.context.budget
        shares = _race_length(context) + bool(context.given_starts) + 1
        left = budget.max_evaluations - budget.handed_out
        if budget.patience_left <= 0 or left > budget.handed_out * 10 * _SHARE + shares * _MOST:
            left = min(left, shares * fresh_count(budget.handed_out))  # Another limit ends the run.
        left = int(left)
        fresh = min(max(left // shares, _FEWEST), left)
        starting = min(fresh, left - fresh) if context.given_starts else 0
        racing = left - fresh - starting
        points = [cell.x for cell in self._candidates()]
        if context.given_starts and context.best_start is not None:
            self._start = _Repeats(context.best_start)
            points.insert(_CANDIDATES - 1, context.best_start)
        count = min(_CANDIDATES * _race_length(context), max(racing // _FEWEST_EACH, 1))
        self._race = [_Repeats(x) for x in list({x.tobytes(): x for x in points}.values())[:count]]
        for candidate in self._race:
            self.repair(candidate.points, problem)
        self._first_round = max(racing // (2 * len(self._race)), _FEWEST_EACH)
        self._race_ends = budget.handed_out + (racing if len(self._race) > 1 else 0)
        self._start_ends, self._ends = self._race_ends + starting, budget.handed_out + left

    def _candidates(self) -> list[Cell]:
        cells, forbidden = self._finalists or self._searching.recommendations(), self.context.forbidden
        usable = [it for it in cells if not (math.isnan(it.value) or (forbidden and forbidden(it.x)))]
        return usable or [self.context.incumbent.cell]

    def _contender(self) -> _Repeats:
        """Of the candidates that could still be the best, the one whose mean is least certain."""
        least = min(self._race, key=lambda it: it.handed_out)
        if least.handed_out < self._first_round or self.context.limits:
            return least
        estimates = [it.estimate(None) for it in self._race]
        ceiling = min(it.cell.rank[1] + _CONVINCING * it.stderr for it in estimates)
        doubts = [
            it.stderr * math.sqrt(it.samples / own.handed_out)
            if it.cell.value - _CONVINCING * it.stderr <= ceiling and it.stderr < math.inf
            else 0.0
            for own, it in zip(self._race, estimates, strict=True)
        ]
        return self._race[int(np.argmax(doubts))] if max(doubts) else least

    def _leader(self) -> Cell:
        """The most trusted candidate, unless the race has shown another to be better."""
        leader, *others = (it.estimate(self.context.limits) for it in self._race)
        # Discrete candidates were chosen by single draws, so their order says less than the race.
        trust = _CONVINCING if _race_length(self.context) == 1 else _CONVINCING / 4
        for other in others:
            margin = trust * math.hypot(leader.stderr, other.stderr) if leader.samples else 0.0
            if other.samples and (other.cell.violation, other.cell.value + margin) < leader.cell.rank:
                leader = other
        return leader.cell

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self._winner is not None and self.context.budget.evaluations >= self._ends

    def estimate(self) -> Estimate | None:
        if not (self._winner and self._winner.rows):
            return self._first_estimate
        fresh = self._winner.estimate(self.context.limits)
        if self._first_estimate and fresh.samples < 2:  # Too few for a standard error of their own.
            first = self._first_estimate
            return fresh._replace(stderr=first.stderr) if fresh.samples else first
        start = self.start_estimate()
        if start and start.cell.violation == 0:  # The race is too short to be sure of its winner.
            margin = _CONVINCING * math.hypot(start.stderr, fresh.stderr)
            return start if start.cell.value + margin < fresh.cell.value else fresh
        return fresh

    def start_estimate(self) -> Estimate | None:
        return self._start.estimate(self.context.limits) if self._start and self._start.rows else None

    def best(self) -> Cell:
        return fresh.cell if (fresh := self.estimate()) else self._candidates()[0]

    def best_constraints(self) -> dict[Any, float]:
        return fresh.constraints if (fresh := self.estimate()) else {}

    def optima(self) -> list[Cell]:
        return [best] if (best := self.best()).feasible_value < math.inf else []

    def emigrants(self, count: int) -> Evaluations:
        return table_of(self._candidates()[:count] if self.context.incumbent else [])

    def immigrate(self, migrants: Evaluations) -> int:
        return self._searching.immigrate(migrants)
