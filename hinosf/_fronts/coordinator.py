"""The search for a front: first cells, then weighted sums, then the immune network on the front.

When evaluations are few, models choose every point after the first cells. A problem's own search takes the
place of the sums, and goes on between the generations.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.archive import Archive
from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, Task
from hinosf._fronts.cells import Cells
from hinosf._fronts.fresh import FRESH_SHARE, FreshEvaluations, Means, fresh_points
from hinosf._fronts.indicators import spread
from hinosf._fronts.models import ModelSearch
from hinosf._fronts.network import FrontNetwork
from hinosf._fronts.weighted_sum import WeightedSum
from hinosf._immune.cell_sampler import CellSampler
from hinosf._immune.operators.generators import to_cells
from hinosf.evaluation import Evaluations, Problem

_FEW, _MOST_FEW = 50, 500  # Evaluations for each variable, and in all, below which models choose the points.
_SLOW = 0.1  # Seconds for an evaluation under a limit in seconds, beside which the models take little.
_MOST_MODELLED = 40  # Variables.
_ARCHIVED = 2000  # Evaluations that the models can draw on.
_SUMS_SHARE, _SUMS_SHARE_FOR_MANY, _DISCRETE_SHARE = 0.45, 0.15, 0.3  # Of the budget, for two objectives and for more.
_FEWEST_FOR_SUM = 10  # Evaluations for each variable, without which a sum is not worth starting.
_PATIENCE = 0.5
_END = 1.0
_SLIGHT = 1e-3  # The weight of the other objectives at an end of the front.
_MIXED = (0.5, 0.2, 0.8)  # The weights of the second objective in the sums after the ends.
_GENERATIONS, _FEWEST_CLONES, _MOST_CLONES = 150, 10, 500
_FIRST_WORK, _MOST_STEPS = 20, 10_000_000  # Of a problem's own search in one call: evaluations, and steps.


class FrontSearch(Coordinator):
    """The coordinator of every run with several objectives."""

    def __init__(self, context: Context, objectives: int, own_search: bool) -> None:
        super().__init__(context)
        self._objectives, self._cells = objectives, Cells(context, objectives)
        self._network, self._sampler = FrontNetwork(context, self._cells), CellSampler(context)
        self._models: ModelSearch | None = None
        if not own_search and _may_be_modelled(context):
            context.archive = Archive(context.space.size, _ARCHIVED)
            self._models = ModelSearch(context, self._cells, self._network, self._sampler)
        self._has_own_search = own_search and context.settings.local_search == "adaptive"
        self._own_state: object = None
        self._own_work = 0
        self._plan: list[Array] | None = None
        """The weights of the sums that are still to come."""
        self._sum: WeightedSum | None = None
        self._fresh: FreshEvaluations | None = None
        self._spreads: Array = np.ones(objectives)
        self._started = self._is_own_turn = self._is_slow = False
        self._counted = 0

    def take_part(self, index: int, count: int) -> None:
        """Favour one of `count` parts of the front."""
        self._network.part = index / count, (index + 1) / count

    def ask(self, problem: Problem | None) -> Task:
        context = self.context
        if not self._started:
            self._started, task = True, self._first_cells()
        elif self._sum is not None and not self._sum.is_over(_PATIENCE) and context.budget.progress < 0.6:
            self._count_generations()
            return self._sum.ask(problem)
        else:
            self._sum = None
            self._cells.merge(rescale=self._plan != [])
            if self._is_time_for_fresh():
                return self._fresh_evaluations()
            task = self._next(problem)
        if self._sum is None:
            self.repair(task.points, problem)
        return task

    def ask_urgent(self, problem: Problem | None) -> Task | None:
        return self._sum.ask_urgent(problem) if self._sum and not self._sum.is_over(_PATIENCE) else None

    def _next(self, problem: Problem | None) -> Task:
        context = self.context
        if not len(self._cells) or not context.size:
            self._count_generations()
            return _Sample(self, self._sampler.at_every_scale(1 if self._models else _FEWEST_CLONES))
        if self._models and not self._are_evaluations_few():
            self._models = context.archive = None
        if self._models:
            self._count_generations()
            return self._models.ask()
        if self._has_own_search and problem is not None:
            self._plan, self._is_own_turn = [], not self._is_own_turn
            if self._is_own_turn and not self.proved and (task := self._own_search(problem)):
                return task
        if started := self._next_sum():
            self._sum = started
            return started.ask(problem)
        context.budget.count_generation()
        self._counted = context.budget.evaluations
        return self._network.breed(self._clones())

    def _first_cells(self) -> Task:
        context, starts = self.context, self.context.starts
        if context.box and not len(starts):
            starts = to_cells(np.full((1, context.space.size), 0.5), context.space)
        count = context.size + 4 if self._models or context.budget.timed else min(max(self._expected() / 100, 10), 100)
        return _Sample(self, np.concatenate((starts, self._sampler.at_every_scale(max(int(count) - len(starts), 1)))))

    def _expected(self) -> float:
        """How many evaluations the whole run is likely to make."""
        budget = self.context.budget
        by_generations = budget.max_generations * self.context.settings.clones
        return min(budget.evaluations + budget.room, by_generations)

    def _are_evaluations_few(self) -> bool:
        """Whether the models are still worth their time."""
        context, budget = self.context, self.context.budget
        few = budget.max_evaluations <= min(_FEW * context.size, _MOST_FEW)
        return few or ((context.settings.costly or self._is_slow) and budget.evaluations < _MOST_FEW)

    def _clones(self) -> int:
        """The size of a generation. It grows with the budget, since a generation's own time hardly does."""
        context, budget = self.context, self.context.budget
        if budget.max_generations < math.inf:
            return context.settings.clones
        count = min(max(self._expected() // _GENERATIONS, _FEWEST_CLONES), _MOST_CLONES)
        if context.noisy:
            count = min(count, (1 - FRESH_SHARE) * budget.max_evaluations - budget.handed_out)
        return max(int(count), 1)

    def _count_generations(self) -> None:
        """Outside the network, as many evaluations as a generation has clones count as one."""
        budget = self.context.budget
        if budget.evaluations >= self._counted + self.context.settings.clones:
            self._counted = budget.evaluations
            budget.count_generation()

    def _next_sum(self) -> WeightedSum | None:
        context, cells = self.context, self._cells
        if self._plan is None:
            self._plan = self._weights()
            share = _SUMS_SHARE if self._objectives == 2 else _SUMS_SHARE_FOR_MANY
            share = share if context.box else _DISCRETE_SHARE
            self._each = share * self._expected() / len(self._plan)
            if self._each < _FEWEST_FOR_SUM * context.size or context.noisy or context.settings.local_search == "none":
                self._plan = []
        if not self._plan or context.budget.progress >= 0.6:
            self._plan = []
            return None
        weights = self._plan.pop(0)
        is_wide = cells.are_feasible and len(cells) > self._objectives
        factors = weights / (cells.scale.ranges if is_wide else self._spreads)
        best = int((cells.table.objectives @ factors).argmin()) if cells.are_feasible else 0
        evaluations = int(self._each * (_END if weights.max() > 1 else 1.0))
        return WeightedSum(context, cells, factors, evaluations, cells.table.points[[best]])

    def _weights(self) -> list[Array]:
        """The weights of each end of the front, and then of places inside this run's part of it."""
        count, (low, high) = self._objectives, self._network.part
        ends = list(np.eye(count) + _SLIGHT)
        if count > 2:
            return [*ends, np.full(count, 1 / count)]
        places = [low + it * (high - low) for it in _MIXED]
        return [*ends, *(np.array([1 - it, it]) for it in places)]

    def _own_search(self, problem: Problem) -> Task | None:
        """One call of the problem's own search, which is charged to the budget. Its allowance doubles each time."""
        budget, rng, unit = self.context.budget, self.context.rng, problem.evaluation_work
        room = (budget.max_evaluations - budget.handed_out) / 2
        if room < 1:
            return None
        if not self._own_work:
            self._own_state = problem.new_search(rng)
        self._own_work = max(_FIRST_WORK, min(2 * self._own_work, _MOST_STEPS // unit))
        work = int(min(self._own_work, room)) * unit
        found, steps = problem.improve_front(self._own_state, self._cells.table.points, work, rng)
        budget.spend(int(min(math.ceil(steps / unit), room)), "own search")
        is_whole = getattr(self._own_state, "finished", False) and len(found) <= budget.room - budget.in_flight
        return _Sample(self, found, "own search", is_whole) if len(found) else None

    def take(self, sample: "_Sample", batch: Evaluations) -> None:
        """Offer a sample to the cells. The first one shows how much each objective varies."""
        batch.add_objectives(self._objectives)
        if not self._cells.offered and (budget := self.context.budget).timed:
            self._is_slow = budget.stopwatch.seconds() > _SLOW * len(batch)
        if not self._cells.offered and len(sound := batch.objectives[np.isfinite(batch.values)]):
            spreads = np.median(sound, axis=0) - sound.min(axis=0)
            self._spreads = np.where(spreads > 0, spreads, 1.0)
        self._cells.offer(sample.points, batch)
        self.proved |= sample.is_whole_front

    def _is_time_for_fresh(self) -> bool:
        budget = self.context.budget
        share = max(budget.progress, (budget.handed_out + 1) / budget.max_evaluations - 1e-9)
        return self.context.noisy and len(self._cells) > 0 and share >= 1 - FRESH_SHARE

    def _fresh_evaluations(self) -> Task:
        if self._fresh is None:
            table, count = self._cells.table, fresh_points(FRESH_SHARE * self._expected())
            self._fresh = FreshEvaluations(table.points[spread(table.objectives, count)], self._objectives)
        self._count_generations()
        return self._fresh

    def fresh_means(self) -> Means | None:
        """Under noise, the front as fresh evaluations show it, once there are any."""
        return self._fresh.means() if self._fresh else None

    def optima(self) -> list[Cell]:
        return []

    def emigrants(self, count: int) -> Evaluations:
        """Cells from all along the front."""
        self._cells.merge()
        table = self._cells.table
        return table.take(spread(table.objectives, count) if self._cells.are_feasible else np.arange(len(table))[:count])

    def immigrate(self, migrants: Evaluations) -> int:
        cells = self._cells
        cells.merge()
        first, own = cells.offered, {it.tobytes() for it in cells.table.points}
        new = migrants.take(np.flatnonzero([it.tobytes() not in own for it in migrants.points]))
        cells.offer(new.points, new)
        cells.merge(rescale=True)
        return int((cells.numbers >= first).sum())


class _Sample:
    """Points that are offered to the cells, and teach no search."""

    def __init__(self, search: FrontSearch, points: Array, name: str = "generations", is_whole_front: bool = False) -> None:
        self._search, self.points, self.name, self.is_whole_front = search, points, name, is_whole_front

    def tell(self, batch: Evaluations) -> None:
        self._search.take(self, batch)


def _may_be_modelled(context: Context) -> bool:
    suits = context.box and context.settings.surrogate and 0 < context.size <= _MOST_MODELLED
    few = context.budget.max_evaluations <= min(_FEW * context.size, _MOST_FEW)
    return bool(suits and (few or context.budget.timed or context.settings.costly))
