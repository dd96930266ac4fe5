"""When local searches run: never, or as in the paper, now and then from a clone."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf._core.random import uniform
from hinosf._core.resumable import Resumable
from hinosf._population import Population
from hinosf.spaces import Space

_SLIGHT = 0.01  # A gain under this share of the median clone's distance from the best is stagnation.


class Searches(Resumable):
    """The schedule without any search, and what every schedule answers."""

    def __init__(self, space: Space, population: Population) -> None:
        self._space, self._population = space, population

    def first_cells(self) -> np.ndarray:
        """Cells to start from when the user gives none."""
        return np.zeros((0, self._space.size), self._space.dtype)

    def after_clones(
        self, clones: np.ndarray, values: np.ndarray, violations: np.ndarray, winner: int
    ) -> None:
        """Note a generation's clones. `winner` is the one that improved on the best, or -1."""

    def ask(self) -> np.ndarray | None:
        """A search's next points, or None if it is time for a generation."""
        return None

    def tell(self, values: np.ndarray, violations: np.ndarray, winner: int) -> None:
        """Note the values of the points last asked for."""

    def optima(self) -> list[tuple[np.ndarray, float]]:
        """Distinct feasible points and their values, best first: here, the compressed population."""
        cells = zip(*self._population.best(self._population.size), strict=True)
        return [(x, float(value)) for x, value, violation in cells if violation == 0 and value < math.inf]


class Occasional(Searches):
    """Each clone starts a search with a small probability, and the generation waits for it to finish."""

    def __init__(
        self,
        space: Space,
        population: Population,
        make: Callable[..., Any],
        probability: float,
        stagnation: int,
        rng: np.ndarray,
    ) -> None:
        """With `stagnation`, one search starts only after that many generations without a real gain."""
        super().__init__(space, population)
        self._make, self._probability, self._stagnation, self._rng = make, probability, stagnation, rng
        self._stalled, self._best = 0, math.inf
        self._waiting: list[Any] = []

    def after_clones(
        self, clones: np.ndarray, values: np.ndarray, violations: np.ndarray, winner: int
    ) -> None:
        if self._stagnation:
            best, before = float(self._population.values[0]), self._best
            self._best = best
            gained = winner >= 0 and not before - best < _SLIGHT * (
                float(np.sort(values)[len(values) // 2]) - best
            )
            self._stalled = 0 if gained else self._stalled + 1
        i = self._passed_over()
        while i < len(clones) and self._stalled >= self._stagnation:
            start = clones[i].copy(), float(values[i]), float(violations[i])
            self._waiting.append(self._make(*start, self._space, self._rng))
            self._stalled = 0
            i += 1 + self._passed_over()

    def _passed_over(self) -> int:
        """How many clones come before the next that is searched from: one geometric draw for all of them."""
        if self._probability == 1:
            return 0
        return int(min(math.log1p(-uniform(self._rng)) / math.log1p(-self._probability), 1e9))

    def ask(self) -> np.ndarray | None:
        while self._waiting:
            if (points := self._waiting[-1].ask()) is not None:
                return points
            self._waiting.pop()
        return None

    def tell(self, values: np.ndarray, violations: np.ndarray, winner: int) -> None:
        self._waiting[-1].tell(values, violations)
