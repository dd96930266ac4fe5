"""HINO-SF as the paper has it: one generation after another, with now and then a local search."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell, table_of
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, PlainTask, Task
from hinosf._core.own_search import OwnSearch
from hinosf._core.random import uniform
from hinosf._core.resumable import Resumable
from hinosf._immune.cell_sampler import CellSampler
from hinosf._immune.population import Population
from hinosf._immune.variation import CloneBatch, Variation
from hinosf.evaluation import Evaluations, Problem

_SLIGHT_GAIN = 0.01  # A gain under this share of the median clone's distance from the best is stagnation.


class Generations(Coordinator):
    """Runs the generations. Each waits for the local searches that the one before it started.

    Args:
        local_search: Makes a search from a clone and the context; None for no local search.
        stagnation: A search starts only after this many generations without a real gain.
        own_search: Whether the problem's own search improves one clone in each generation.
    """

    def __init__(
        self,
        context: Context,
        local_search: Callable[[Cell, Context], Any] | None = None,
        stagnation: int = 0,
        own_search: bool = False,
    ) -> None:
        super().__init__(context)
        self.population = Population(context.space, context.settings.population)
        self.sampler, self.variation = CellSampler(context), Variation(context)
        self.vacancies = context.settings.population
        self.searches: list[Any] = []
        self.spare: list[Generation] = []
        self._local_search, self._stagnation, self._stalled = local_search, stagnation, 0
        self._own_search = OwnSearch(context) if own_search else None
        self._has_started, self._last_best = False, math.inf
        self._endless = bool(context.box and context.scales.endless.any())

    def ask(self, problem: Problem | None) -> Task:
        task: Any = None
        if self.vacancies or not self.population.alive:
            cells = self._newborn_cells()
            task = PlainTask(Generation.name, cells, partial(self._admit_newborns, cells))
        while task is None and self.searches:
            search = self.searches.pop()
            if (points := search.ask()) is not None:
                task = PlainTask("local search", points, partial(self._tell_search, search, points))
        if cloned := task is None:
            task = self.spare.pop() if self.spare else Generation(self)
            task.breed()
        if problem is not None and problem.can_repair:
            self.repair(task.points, problem)
        if self._own_search and cloned and problem is not None:
            self._own_search.improve(problem, task.points, self.population.cells[0])
            self.proved = self._own_search.finished
        return task

    def _newborn_cells(self) -> Array:
        starts = self.context.starts[: 0 if self._has_started else None]
        wanted = self.vacancies or self.population.size
        count = max((wanted if self._has_started else self.context.first_cells(wanted)) - len(starts), 0)
        draw = self.sampler.at_every_scale if self._endless else self.sampler.uniform
        cells = np.concatenate((starts, draw(count))) if len(starts) else draw(count)
        self.vacancies, self._has_started = 0, True
        if self._endless:
            best = self.population.cells[0] if self.population.alive else cells[0]
            self.variation.rescale(self.population, best)
        return cells

    def _admit_newborns(self, cells: Array, batch: Evaluations) -> None:
        """New cells take the vacant places without compression, unless they are exact twins."""
        self.population.compress(cells, batch.values, batch.violations, 0.0)

    def _tell_search(self, search: Any, points: Array, batch: Evaluations) -> None:
        self.population.compress(points, batch.values, batch.violations, self.variation.near)
        search.tell(batch)
        self.searches.append(search)

    def search_from(self, clones: Array, batch: Evaluations) -> None:
        """Start a local search from each clone with the chance `local_search_probability`."""
        if self._local_search is None:
            return
        if self._stagnation:
            self._count_stagnation(batch)
        i = self._passed_over()
        while i < len(clones) and self._stalled >= self._stagnation:
            self.searches.append(self._local_search(Cell.of(clones, batch, i), self.context))
            self._stalled = 0
            i += 1 + self._passed_over()

    def _count_stagnation(self, batch: Evaluations) -> None:
        best, before = self.context.incumbent.cell.value, self._last_best
        won = self.context.incumbent.rank < (self.population.violations[0], self.population.values[0])
        median = float(np.sort(batch.values)[len(batch) // 2])
        self._stalled = 0 if won and not before - best < _SLIGHT_GAIN * (median - best) else self._stalled + 1
        self._last_best = best

    def _passed_over(self) -> int:
        """How many clones come before the next that is searched from: one geometric draw for all of them."""
        chance = self.context.settings.local_search_probability
        if chance == 1:
            return 0
        return int(min(math.log1p(-uniform(self.context.rng.counter)) / math.log1p(-chance), 1e9))

    def best(self) -> Cell:
        """The best cell.

        Among equals that is the latest, unless the constraints of an earlier one are known.
        """
        incumbent = self.context.incumbent
        cells = self.population.best(1)
        is_latest = cells and cells[0].rank == incumbent.rank and not self.context.limits
        return cells[0] if is_latest else incumbent.cell

    def optima(self) -> list[Cell]:
        cells = self.population.best(self.population.size)
        return [cell for cell in cells if cell.feasible_value < math.inf]

    def emigrants(self, count: int) -> Evaluations:
        return table_of(self.population.best(count))

    def immigrate(self, migrants: Evaluations) -> int:
        return self.population.admit(migrants, self.variation.near)


class Generation(Resumable):
    """One generation: the seven steps in order, with the evaluation of the clones between 4 and 5."""

    name = "generations"

    def __init__(self, run: Generations) -> None:
        settings = run.context.settings
        self._run, self._brood, self._budget = run, CloneBatch(run.context), run.context.budget
        self._immune, self._gamma, self._max_age = settings.immune, settings.gamma, settings.max_age
        self.points = self._brood.clones

    def breed(self) -> None:
        run, progress = self._run, self._budget.progress
        if not self._immune:
            self.points[:] = run.sampler.uniform(len(self.points))
            return
        # 1. Select, 2. clone, 3. cross and 4. mutate.
        run.variation.breed(self._brood, run.population, self._gamma * progress, progress)

    def tell(self, batch: Evaluations) -> None:
        run = self._run
        population = run.population
        if self._immune:
            run.variation.learn(self._brood, batch)
        # 5. Search locally. The searches' points go through compression as they come.
        run.search_from(self.points, batch)
        # 6. Compress, and 7. age. Newborn cells take the places that fall vacant.
        population.compress(self.points, batch.values, batch.violations, run.variation.near, self._max_age)
        run.vacancies = population.size - population.alive
        self._budget.count_generation()
        run.spare.append(self)
