"""What a lane is, and what the lanes share."""

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray as Array

from hinosf._breeder import Breeder
from hinosf._core.budget import Budget
from hinosf._core.resumable import Resumable
from hinosf._population import Population, squared_distance
from hinosf._search.basins import Basins
from hinosf._search.covariance import Covariance
from hinosf._search.quasi_newton import QuasiNewton
from hinosf.spaces import Box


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

    def hopped(self, before: Array, least: float) -> bool:
        """Whether the best cell is over `least` ranges from the row `before`."""
        return squared_distance(self.population.cells, 0, before, 0, self.population.scale) > least**2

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
