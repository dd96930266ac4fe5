"""The search for a front: first cells, then weighted sums, then the immune network on the front.

When evaluations are few, models choose every point after the first cells. A problem's own search takes the
place of the sums, and goes on between the generations.
"""

import math
from functools import partial

import numpy as np
from numpy import ndarray as Array

from hinosf._core.archive import Archive
from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, PlainTask, Task
from hinosf._core.own_search import OwnSearch
from hinosf._fronts.cells import Cells
from hinosf._fronts.fresh import FRESH_SHARE, FreshEvaluations, Means, fresh_points
from hinosf._fronts.indicators import spread
from hinosf._fronts.models import ModelSearch
from hinosf._fronts.network import FrontNetwork
from hinosf._fronts.schedule import SumSchedule
from hinosf._fronts.weighted_sum import WeightedSum
from hinosf._immune.cell_sampler import CellSampler
from hinosf._immune.operators.generators import to_cells
from hinosf.evaluation import Evaluations, Problem

_FEW, _MOST_FEW = 50, 500  # Evaluations for each variable, and in all, below which models choose the points.
_SLOW = 0.1  # Seconds for an evaluation under a limit in seconds, beside which the models take little.
_MOST_MODELLED = 40  # Variables.
_ARCHIVED = 2000  # Evaluations that the models can draw on.
_FEWEST_FIRST, _MOST_FIRST = 10, 100  # First cells: a hundredth of the budget, within these limits.
_CONSTRAINED_CLONES = 0.7  # The factor on a generation's size, since a boundary takes more, smaller steps.
_FEWEST_FRESH = 40  # Evaluations, after patience has ended the search of a noisy front.
_FEWEST_CLONES, _MOST_CLONES = 10, 500


class FrontSearch(Coordinator):
    """The coordinator of every run with several objectives."""

    def __init__(self, context: Context, objectives: int, own_search: bool) -> None:
        super().__init__(context)
        self._objectives, self._cells = objectives, Cells(context, objectives)
        self._network, self._sampler = FrontNetwork(context, self._cells), CellSampler(context)
        self._models: ModelSearch | None = None
        if not own_search and _may_be_modelled(context):
            context.archive = Archive(context.space.size, _ARCHIVED)
            self._models = ModelSearch(context, self._cells, self._network)
        is_used = own_search and context.settings.local_search == "adaptive"
        self._own = OwnSearch(context) if is_used else None
        self._schedule: SumSchedule | None = None
        self._sum: WeightedSum | None = None
        self._fresh: FreshEvaluations | None = None
        self._spreads: Array = np.ones(objectives)
        self._started = self._is_own_turn = self._is_slow = False
        self._counted, self._ends = 0, math.inf

    def focus_on_front_segment(self, index: int, count: int) -> None:
        """Favour one of `count` parts of the front."""
        self._network.part = index / count, (index + 1) / count

    def ask(self, problem: Problem | None) -> Task:
        if running := self._running_sum():
            self._count_generations()
            return running.ask(problem)
        self._sum = None
        self._cells.merge()
        if self._is_time_for_fresh():
            return self._fresh_evaluations()
        task = self._next(problem) if self._started else self._first_cells()
        if self._sum is None:
            self.repair(task.points, problem)
        return task

    def ask_urgent(self, problem: Problem | None) -> Task | None:
        running = self._running_sum()
        return running.ask_urgent(problem) if running else None

    def _running_sum(self) -> WeightedSum | None:
        is_running = self._sum and self._schedule and not (self._sum.is_over or self._schedule.is_late)
        return self._sum if is_running else None

    def _next(self, problem: Problem | None) -> Task:
        context = self.context
        if not len(self._cells) or not context.size:
            self._count_generations()
            return self._sample(self._sampler.at_every_scale(1 if self._models else _FEWEST_CLONES))
        if self._models and self._are_evaluations_few():
            self._count_generations()
            return self._models.ask()
        self._models = context.archive = None
        if self._network.restorations:
            return self._network.restorations.pop(0)
        if task := self._own_turn(self._own, problem) if self._own and problem else self._next_sum(problem):
            return task
        context.budget.count_generation()
        self._counted = context.budget.evaluations
        return self._network.breed(self._clones())

    def _first_cells(self) -> Task:
        """The user's starting points or else the centre of the box, and newborn cells."""
        context, starts, self._started = self.context, self.context.starts, True
        if context.box and not len(starts):
            starts = to_cells(np.full((1, context.space.size), 0.5), context.space)
        count = int(min(max(self._expected() / 100, _FEWEST_FIRST), _MOST_FIRST))
        if self._models or context.budget.timed:
            count = min(context.size + 4, _MOST_FIRST)
        points = np.concatenate((starts, self._sampler.at_every_scale(max(count - len(starts), 1))))
        if context.noisy or context.checks_noise:
            searching = (1 - FRESH_SHARE) * context.budget.max_evaluations - context.checks_noise
            points = points[: int(min(max(searching - (context.parallel - 1), 1), len(points)))]
        return self._sample(points)

    def _expected(self) -> float:
        """How many evaluations the whole run is likely to make."""
        budget = self.context.budget
        by_generations = budget.max_generations * self.context.settings.clones
        return min(budget.evaluations + budget.room, by_generations)

    def _are_evaluations_few(self) -> bool:
        """Whether the models are still worth their time, and suit the constraints."""
        context, budget = self.context, self.context.budget
        if context.limits and (context.limits.low == context.limits.high).any():
            return False  # No random candidate meets an equality, but the network's linear steps do.
        few = budget.max_evaluations <= min(_FEW * context.size, _MOST_FEW)
        return few or ((context.settings.costly or self._is_slow) and budget.evaluations < _MOST_FEW)

    def _clones(self) -> int:
        """The size of a generation. It grows with the budget, since a generation's own time hardly does."""
        context, budget = self.context, self.context.budget
        if budget.max_generations < math.inf:
            return context.settings.clones
        count = math.sqrt(self._expected()) * (_CONSTRAINED_CLONES if context.limits else 1)
        count = min(max(count, _FEWEST_CLONES), _MOST_CLONES)
        if context.noisy:
            count = min(count, (1 - FRESH_SHARE) * budget.max_evaluations - budget.handed_out)
        return max(int(count), 1)

    def _count_generations(self) -> None:
        """Outside the network, as many evaluations as a generation has clones count as one."""
        budget = self.context.budget
        if budget.evaluations >= self._counted + self.context.settings.clones:
            self._counted = budget.evaluations
            budget.count_generation()

    def _next_sum(self, problem: Problem | None) -> Task | None:
        if self._schedule is None:
            self._schedule = SumSchedule(self.context, self._cells, self._expected(), self._network.part)
        if self._schedule.wants_probe:
            return self._schedule.probe(self._sampler.at_every_scale(1)[0])
        self._sum = self._schedule.next_sum(self._spreads)
        return self._sum.ask(problem) if self._sum else None

    def _own_turn(self, search: OwnSearch, problem: Problem) -> Task | None:
        """What the problem's own search finds, before each generation."""
        self._is_own_turn, budget = not self._is_own_turn, self.context.budget
        if not self._is_own_turn or not len(found := search.improve_front(problem, self._cells.table.points)):
            return None
        is_whole = search.finished and len(found) <= budget.room - budget.in_flight
        return self._sample(found, "own search", is_whole)

    def _sample(self, points: Array, name: str = "generations", is_whole_front: bool = False) -> Task:
        """Points that are offered to the cells, and teach no search."""
        return PlainTask(name, points, partial(self._take, points, is_whole_front))

    def _take(self, points: Array, is_whole_front: bool, batch: Evaluations) -> None:
        """Offer a sample to the cells. The first one shows how much each objective varies."""
        batch.add_objectives(self._objectives)
        if not self._cells.offered and (budget := self.context.budget).timed:
            self._is_slow = budget.stopwatch.seconds() > _SLOW * len(batch)
        if not self._cells.offered and len(sound := batch.objectives[self._cells.sound(batch)]):
            spreads = np.median(sound, axis=0) - sound.min(axis=0)
            self._spreads = np.where(spreads > 0, spreads, 1.0)
        self._cells.offer(points, batch)
        self.proved |= is_whole_front

    def _is_time_for_fresh(self) -> bool:
        budget = self.context.budget
        share = max(budget.progress, (budget.handed_out + 1) / budget.max_evaluations - 1e-9)
        is_late = share >= 1 - FRESH_SHARE or self._fresh is not None or budget.patience_left <= 0
        return self.context.noisy and len(self._cells) > 0 and is_late

    def _fresh_evaluations(self) -> Task:
        if self._fresh is None:
            budget = self.context.budget
            evaluations = min(FRESH_SHARE * self._expected(), budget.room)
            if budget.patience_left <= 0:
                evaluations = min(evaluations, max(FRESH_SHARE * budget.handed_out, _FEWEST_FRESH))
                self._ends = budget.handed_out + evaluations
            table, count = self._cells.table, fresh_points(evaluations)
            self._fresh = FreshEvaluations(table.points[spread(table.objectives, count)])
        self._count_generations()
        return self._fresh

    def go_on_measuring(self, earlier: Evaluations) -> None:
        """Add to the fresh evaluations under a lower budget, unless the new one affords more."""
        repeats: dict[bytes, list[int]] = {}
        for row, point in enumerate(earlier.points):
            repeats.setdefault(point.tobytes(), []).append(row)
        later = [rows[1:] for rows in repeats.values() if rows[1:]]  # The first value chose the point.
        if sum(map(len, later)) <= FRESH_SHARE * self.context.budget.max_evaluations:
            return
        self._fresh = FreshEvaluations(earlier.points[[rows[0] for rows in later]])
        for turn in range(max(map(len, later))):
            batch = earlier.take([rows[min(turn, len(rows) - 1)] for rows in later])
            batch.values[[turn >= len(rows) for rows in later]] = math.nan
            self._fresh.tell(batch)

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self.context.budget.evaluations >= self._ends

    def fresh_means(self) -> Means | None:
        """Under noise, the front as fresh evaluations show it, once there are any."""
        return self._fresh.means() if self._fresh else None

    def optima(self) -> list[Cell]:
        return []

    def emigrants(self, count: int) -> Evaluations:
        """Cells from all along the front."""
        self._cells.merge()
        table = self._cells.table
        rows = spread(table.objectives, count) if self._cells.are_feasible else np.arange(len(table))[:count]
        return table.take(rows)

    def immigrate(self, migrants: Evaluations) -> int:
        cells = self._cells
        cells.merge()
        first, own = cells.offered, {it.tobytes() for it in cells.table.points}
        new = migrants.take(np.flatnonzero([it.tobytes() not in own for it in migrants.points]))
        cells.offer(new.points, new)
        cells.merge(rescale=True)
        return int((cells.numbers >= first).sum())


def _may_be_modelled(context: Context) -> bool:
    suits = context.box and context.settings.surrogate and 0 < context.size <= _MOST_MODELLED
    few = context.budget.max_evaluations <= min(_FEW * context.size, _MOST_FEW)
    return bool(suits and (few or context.budget.timed or context.settings.costly))
