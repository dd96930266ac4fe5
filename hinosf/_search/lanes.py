"""The lanes of the adaptive search. Each runs one kind of search again and again, and claims a weight.

The weights follow recent gains, judged by comparisons and ratios of differences only, so that neither
the objective's scale nor its offset matters. The covariance search has the weight 1.
"""

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray as Array

from hinosf._breeder import Breeder
from hinosf._budget import Budget
from hinosf._population import Population, best_of, squared_distance
from hinosf._resumable import Resumable
from hinosf._search.basins import Basins
from hinosf._search.covariance import Covariance, usual_count
from hinosf._search.quasi_newton import QuasiNewton
from hinosf._spaces import Box

_POLISHING_SHARE = 0.06


@dataclass
class Run(Resumable):
    """What the lanes share."""

    box: Box
    population: Population
    breeder: Breeder
    budget: Budget
    basins: Basins
    rng: Array
    best: float = math.inf
    """The best feasible value."""
    relief: float = math.nan
    """The spread of the first cells' values."""
    unpolished: list[tuple[float, Array]] = field(default_factory=list)
    """The best points at which searches gave up early, outdone by a better basin."""

    def __post_init__(self) -> None:
        self.size = int((self.box.high > self.box.low).sum())

    def look(self) -> None:
        population = self.population
        value = population.values.item(0)
        self.best = value if population.violations.item(0) == 0 and value < math.inf else math.inf
        if math.isnan(self.relief):
            values = population.values[: population.alive]
            finite = values[np.isfinite(values)].tolist()
            self.relief = (max(finite) - min(finite) if len(finite) > 2 else 0.0) or math.inf

    def descent(self, x: Array, value: float, violation: float = 0.0, first_step: float = 0.3) -> QuasiNewton:
        return QuasiNewton(x, value, violation, self.box, self.rng, self.relief, first_step)

    def close(self, search: QuasiNewton | Covariance) -> None:
        """Keep where a finished search ended."""
        if search.converged:
            self.basins.offer(search.x, search.value)
        elif self.best < search.value < math.inf and not getattr(search, "violation", 0):
            bisect.insort(self.unpolished, (search.value, search.x), key=lambda end: end[0])
            del self.unpolished[10:]


class Lane(Resumable, ABC):
    def __init__(self, run: Run) -> None:
        self.run = run
        self.spent = 0

    @abstractmethod
    def weight(self) -> float:
        """Its claim on the next evaluations; 0 if it has nothing to do."""

    @abstractmethod
    def ask(self) -> Array | None:
        """Its next points, or None if a search has just ended."""

    @abstractmethod
    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        """`improved` says whether one of the points is the run's new best."""


class Clones(Lane):
    """The immune generations. Their gain is a hop: a better best cell, over 1% of a range from the last.

    Smaller steps earn nothing, since the other lanes polish faster. The longer hops have kept coming,
    the longer the lane waits for the next.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._before = np.zeros((1, run.box.size))
        self._last_hop = 0
        self.streak = 0.0

    def weight(self) -> float:
        patience = 12 * self.run.size + 0.7 * self.streak
        return 0.04 + 1.5 * math.exp(-(((self.spent - self._last_hop) / patience) ** 2))

    def ask(self) -> None:
        self._before[0] = self.run.population.cells[0]

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        population = self.run.population
        if improved and squared_distance(population.cells, 0, self._before, 0, population.scale) > 0.01**2:
            self.streak += self.spent - self._last_hop
            self._last_hop = self.spent


class Learning(Lane):
    """Covariance searches, each with twice the batch of the last, as far as the budget lets one converge.

    A large batch averages out ripples. A small, narrow search takes over where a descent crawls.
    """

    def __init__(self, run: Run, clones: Clones) -> None:
        super().__init__(run)
        self._clones = clones
        self._wide: Covariance | None = None
        self._narrow: Covariance | None = None
        self.starts = 0

    def take_over(self, descent: QuasiNewton) -> None:
        run = self.run
        spread = min(0.01, max(100 * descent.length, 1e-5))
        self._narrow = self._narrow or Covariance(descent.x, spread, usual_count(run.size), run.box, run.rng)

    def weight(self) -> float:
        return 2.0 if self._narrow else 1.0

    def ask(self) -> Array | None:
        search = self._narrow or self._wide or self._start()
        search.rival = self.run.best
        points = search.ask()
        if points is None:
            self.run.close(search)
            if self._narrow:
                self._narrow = None
            else:
                self._wide = None
        return points

    def _start(self) -> Covariance:
        run, usual = self.run, usual_count(self.run.size)
        batches_to_converge = 60 + 8 * run.size
        affordable = 0.8 * run.budget.expected_room() / batches_to_converge
        count = max(usual, 2 * int(min(6 * usual * 2 ** min(self.starts, 4), affordable) / 2))
        start = run.breeder.generate(4).mean(axis=0) if self.starts else run.population.cells[0]
        self._wide = Covariance(start, 0.15 if self.starts else 0.12, count, run.box, run.rng)
        self.starts += 1
        return self._wide

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if search := self._narrow or self._wide:
            search.tell(values, violations)
        if improved:
            self._clones.streak *= 0.7


class Polishing(Lane):
    """Descents from the best cell whenever it has changed, and otherwise from the other good basins.

    The first comes before all else. Later ones start only within a small share of the evaluations, or
    when the budget is nearly spent, because on a rough objective they are soon overtaken.
    """

    def __init__(self, run: Run, learning: Learning | None = None) -> None:
        super().__init__(run)
        self._learning = learning
        self._descent: QuasiNewton | None = None
        self._polished = math.inf
        self._started_at, self._first_cost = 0, -1
        self._leading = False

    def weight(self) -> float:
        run, size = self.run, self.run.size
        if self._descent:
            if not self._leading:
                return 0.1
            usual_cost = (10 if self._first_cost < 0 else 1.5) * size**2
            return 0.7 + 30 / (1 + ((self.spent - self._started_at) / usual_cost) ** 2)
        share = (self.spent - self._first_cost) / max(run.budget.evaluations, 1)
        if run.best < self._polished:
            ending = run.budget.expected_room() < 2 * size * (size + 20)
            due = self._first_cost < 0 or share <= _POLISHING_SHARE or ending
            return 30.0 if due else 0.0
        return 0.1 if run.unpolished and share <= _POLISHING_SHARE / 2 else 0.0

    def ask(self) -> Array | None:
        run = self.run
        if not self._descent:
            self._started_at, self._leading = self.spent, run.best < self._polished
            value, x = (run.best, run.population.cells[0]) if self._leading else run.unpolished.pop(0)
            self._descent = run.descent(x, value, first_step=0.3 if self._leading else 0.01)
        descent = self._descent
        if self._leading:
            descent.rival = run.best
        points = descent.ask()
        if points is None:
            self._descent = None
            self._finish(descent)
        return points

    def _finish(self, descent: QuasiNewton) -> None:
        run = self.run
        if descent.converged:
            run.close(descent)
        if self._first_cost < 0:
            self._first_cost = self.spent
        if self._leading:
            # A probe may be lower than the descent's own point by a rounding error.
            still_best = descent.value <= run.best + 1e-9 * abs(run.best)
            reached = run.best if still_best else descent.value
            self._polished = reached - 1e-13 * abs(reached) if math.isfinite(reached) else reached
            if still_best and self._learning and descent.iterations > 2 * run.size:
                self._learning.take_over(descent)

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._descent:
            self._descent.tell(values, violations)


class Restarting(Lane):
    """Descents from the best of a few new cells.

    Its gain is how far its best descent has come from a typical start, as a share of the way to the
    run's best. That is near 1 where basins are few and smooth, and lower where they are many.
    """

    def __init__(self, run: Run, learning: Learning | None = None) -> None:
        super().__init__(run)
        self._learning = learning
        self._descent: QuasiNewton | None = None
        self._sample = np.zeros((0, run.box.size))
        self._starts: list[float] = []
        self._lowest, self._count = math.inf, 0

    def weight(self) -> float:
        if self._count < 3:
            return 0.2
        typical = self._starts[len(self._starts) // 2] if self._starts else -math.inf
        way = typical - self.run.best
        gain = min(1.0, max(0.0, typical - self._lowest) / way) if 0 < way < math.inf else 0.0
        rivals = min(self._learning.starts, 5) if self._learning else 0
        return 0.02 + 0.3 * (1 + rivals) * gain**10

    def ask(self) -> Array | None:
        run, descent = self.run, self._descent
        if not descent:
            self._sample = run.breeder.generate(2 * min(3 * run.size // 2, 64))
            return self._sample
        descent.rival = run.best
        points = descent.ask()
        if points is None:
            self._descent, self._count = None, self._count + 1
            if descent.iterations:
                self._lowest = min(self._lowest, descent.value)
                run.close(descent)
        return points

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._descent:
            self._descent.tell(values, violations)
            return
        i = best_of(values, violations)
        self._descent = self.run.descent(self._sample[i], values[i], violations[i])
        if not self._descent.finished and len(self._starts) < 200:
            bisect.insort(self._starts, self._descent.value)
