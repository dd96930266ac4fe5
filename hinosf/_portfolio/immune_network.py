"""The immune network as the leading strategy: its cells are the best points of distinct basins.

Saaty selection decides which cells get effort. Crossover and mutation decide where the next descent starts.
The descent gives up early on a basin that is known or poor. Compression keeps the cells distinct, and ageing
starts the network afresh when its best cell has long had no better offspring.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell, table_of
from hinosf._core.context import Context
from hinosf._immune.population import Population
from hinosf._immune.variation import CloneBatch, Variation
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._portfolio.strategy import Strategy, fading
from hinosf._searches.coarse_bfgs import CoarseBfgs
from hinosf._searches.search import Sample, Search
from hinosf._searches.sqp import Sqp
from hinosf.evaluation import Evaluations

_PRECISION = 1e-3  # A descent ends at this share of the usual gap between basins. Polishing does the rest.
_LIFE_PER_VARIABLE = 0.1  # The best cell may go `max_age` generations without gain for each ten variables.
_KNOWN_BASIN = 0.1  # A descent is back at its parent within this share of the squared compression radius.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 6.0  # At the most, the others still get about a sixth.
_LEADING = 0.4  # The weight that the lead adds. A single funnel is better left to the covariance search.


class _Clones(Sample):
    """The clones of one generation, with copies of the cells that they came from."""

    def __init__(self, brood: CloneBatch, parents: list[Cell], context: Context) -> None:
        super().__init__(brood.clones, context)
        self.brood, self.parents = brood, parents


class ImmuneNetwork(Strategy):
    """Generations in which every clone competes as it is. This suits variables that have no slope."""

    name = "generations"
    setting = "network"
    roles = (Role.DESCENTS, Role.NETWORK, Role.SHARED)
    most_running = math.inf
    competes = True

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.population = Population(self.context.space, self.context.settings.population)
        self._variation = Variation(self.context)
        self._spare: list[CloneBatch] = []
        self._admitted = self.context.incumbent.rank
        self._last_gain = 0

    def weight(self) -> float:
        return 0.06 + 0.5 * fading(self.spent - self._last_gain, 10 * self.context.size)

    def note_best(self) -> None:
        self._last_gain = self.spent

    def receive(self, cell: Cell) -> bool:
        return bool(self.population.admit(table_of([cell]), self._variation.near))

    def cells(self) -> list[Cell]:
        return self.population.best(self.population.size)

    def start(self) -> Search:
        self._admit_best()
        return self._breed(self.context.settings.gamma * self.context.budget.progress)

    def _admit_best(self) -> None:
        incumbent = self.context.incumbent
        if incumbent.rank < self._admitted:
            self._admitted = incumbent.rank
            self.receive(incumbent.cell)

    def _breed(self, gamma: float) -> _Clones:
        """Steps 1 to 4: select, clone, cross and mutate."""
        context, population = self.context, self.population
        if context.box and context.scales.varies:
            self._variation.rescale(population, population.cells[0])
        brood = self._spare.pop() if self._spare else CloneBatch(context)
        self._variation.breed(brood, population, gamma, context.budget.progress)
        return _Clones(brood, population.best(population.size), context)

    def finish(self, search: Search) -> Search | None:
        assert isinstance(search, _Clones) and search.batch
        self._variation.learn(search.brood, search.batch)
        self.shared.promising = search.best
        self._end_generation(search.batch)
        self._spare.append(search.brood)
        return None

    def _end_generation(self, offspring: Evaluations, alike: float = -1.0) -> None:
        """Steps 6 and 7: compress and age."""
        table = offspring.points, offspring.values, offspring.violations
        self.population.compress(*table, self._variation.near, self.context.settings.max_age, alike)
        self.context.budget.count_generation()


class BasinHoppingNetwork(ImmuneNetwork):
    """Generations in which one clone descends to the bottom of its basin, and competes from there."""

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._curvatures: dict[bytes, Array] = {}
        """The inverse Hessian that the descent to each cell learnt."""
        self._gap = math.nan
        """How much worse than the best cell a descent's end usually is."""
        self._stalled = 0

    def weight(self) -> float:
        # One funnel is solved by then, so a problem that is still unsolved has many.
        lateness = self.context.budget.evaluations / (self.shared.schedule.network_from * self.context.size)
        claim = _LEAST_WEIGHT + _LEADING * self.leads + lateness**4
        return min(claim * (1 + 2 * self.shared.fruitless_runs), _MOST_WEIGHT)

    def start(self) -> Search:
        self._admit_best()
        life = self.context.settings.max_age * max(_LIFE_PER_VARIABLE * self.context.size, 0.2)
        if self._stalled >= life:
            self.population.alive = self._stalled = 0
        if not self.population.alive:
            return Sample(self.shared.sampler.at_every_scale(self.context.settings.clones), self.context)
        return self._breed(self.context.settings.gamma)

    def finish(self, search: Search) -> Search | None:
        if isinstance(search, _Clones):
            return self._descend_from_a_clone(search)
        if isinstance(search, Sample):
            return self._descent(search.best, None)
        self._settle(search)
        return None

    def _descend_from_a_clone(self, clones: _Clones) -> Search:
        """Step 5.

        Clones that were bred in the same way compete, so that gentle ways do not crowd out bold ones.
        """
        brood, batch = clones.brood, clones.batch
        assert batch
        self._variation.learn(brood, batch)
        parents, mates, _, wide = brood.fate_rows
        ways = 4 * parents + 2 * (mates >= 0) + (wide > 0)
        changed = (clones.points != np.array([it.x for it in clones.parents])[parents]).any(axis=1)
        alike = changed & (ways == ways[int(self.context.rng.random() * len(ways))])
        i = np.lexsort((batch.values, batch.violations, ~alike)).item(0)
        if clones.best.rank < clones.parents[0].rank:
            i = np.lexsort((batch.values, batch.violations)).item(0)
        descent = self._descent(Cell.of(clones.points, batch, i), clones.parents[parents[i]])
        self._spare.append(brood)
        return descent

    def _descent(self, start: Cell, parent: Cell | None) -> Search:
        descent: Search
        if self.context.limits:
            descent = Sqp(start, self.context, 0.1, self._tolerance(start))
        else:
            curvature = self._curvatures.get(parent.x.tobytes()) if parent else None
            descent = CoarseBfgs(start, self.context, self._tolerance(start), curvature)
            if parent:
                descent.avoid(parent.x, _KNOWN_BASIN * self._variation.near)
        descent.chasing, descent.rival = False, parent.feasible_value if parent else math.inf
        return descent

    def _tolerance(self, start: Cell) -> float:
        gap = self._gap if self._gap > 0 else abs(start.value - self.context.incumbent.cell.value)
        return _PRECISION * gap if 0 < gap < math.inf else 0.0

    def _settle(self, descent: Search) -> None:
        population, end = self.population, descent.best
        before = population.best(1)
        gap = abs(end.feasible_value - before[0].value) if before else math.nan
        if 0 < gap < math.inf:
            # It moves by a fixed factor towards each new gap, and so follows their median.
            self._gap = self._gap * (1.2 if gap > self._gap else 1 / 1.2) if self._gap > 0 else gap
        alike = self._tolerance(end)
        gained = not before or (end.violation, end.value + alike) < before[0].rank
        self._stalled = 0 if gained else self._stalled + 1
        self._end_generation(table_of([end]), alike)
        if isinstance(descent, CoarseBfgs):
            self._curvatures[end.x.tobytes()] = descent.inverse
        living = {cell.tobytes() for cell in population.cells[: population.alive]}
        self._curvatures = {key: it for key, it in self._curvatures.items() if key in living}
        if end.x.tobytes() in living:
            self.shared.close(descent)

    def receive(self, cell: Cell) -> bool:
        population = self.population
        twin = population.cells[0].tobytes() if population.alive else b""
        rank = cell.violation, cell.value + self._tolerance(cell)
        if population.alive and rank < population.best(1)[0].rank:
            self._stalled = 0
        if twin in self._curvatures:  # A polished cell has the curvature of the one that it replaces.
            self._curvatures.setdefault(cell.x.tobytes(), self._curvatures[twin])
        return bool(population.admit(table_of([cell]), self._variation.near, self._tolerance(cell)))
