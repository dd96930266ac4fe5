"""Differential evolution with success-history adaptation and a shrinking population (L-SHADE).

Its steps are differences between its own points, so they fit creased and broken funnels, where no slope or
covariance does. It follows Tanabe and Fukunaga (2014), with a population that suits the evaluations it is
given.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_SLOTS = 6  # Pairs of a step factor and a crossover rate that are remembered.
_ELITE = 0.11  # Each point is pulled towards one of this best share of the population.
_ARCHIVE = 1.4  # Replaced points stay on, in this proportion to the population, as ends of differences.
_FEWEST = 4  # A step needs the point, an elite and two others.


class LShade(Search):
    """Evolves `points`, and plans to converge in `evaluations`."""

    def __init__(self, points: Array, context: Context, evaluations: float) -> None:
        super().__init__(Cell(points[0], math.nan, math.inf), context)
        self._points = self._members = points
        self._values = self._violations = self._factors = self._rates = np.zeros(0)
        self._archive = points[:0]
        self._memory = np.full((2, _SLOTS), 0.5)
        self._first_count, self._planned, self._spent, self._updates = len(points), evaluations, 0, 0
        self._fewest = min(max(_FEWEST, context.parallel // 2), len(points))
        self._finished = False

    def ask(self) -> Array | None:
        if self._finished:
            return None
        if self._spent:
            self._points = self._trials()
        return self._points

    def _trials(self) -> Array:
        """current-to-pbest/1 with binomial crossover. The members are sorted best first."""
        rng, box, members = self.context.rng, self.context.box, self._members
        count, size = members.shape
        draws = rng.random((6, count))
        centres = self._memory[:, (draws[0] * _SLOTS).astype(int)]
        # A Cauchy distribution of width 0.1, cut off at 0.
        lowest = np.arctan(-10 * centres[0])
        self._factors = np.minimum(centres[0] + 0.1 * np.tan(lowest + draws[1] * (math.pi / 2 - lowest)), 1.0)
        self._rates = np.clip(centres[1] + 0.1 * rng.standard_normal(count), 0.0, 1.0)
        pool = np.concatenate((members, self._archive))
        elite = members[(draws[2] * max(2.0, _ELITE * count)).astype(int)]
        first = (np.arange(count) + 1 + (draws[3] * (count - 1)).astype(int)) % count
        second = (first + 1 + (draws[4] * (len(pool) - 1)).astype(int)) % len(pool)
        mutants = members + self._factors[:, None] * (elite - members + members[first] - pool[second])
        if box.categorical.any():  # A choice cannot be scaled: take the elite's, another member's, or any.
            way, anything = rng.random(members.shape), np.floor(rng.random(members.shape) * (box.high + 1))
            choices = np.where(way < 0.5, elite, np.where(way < 0.95, members[first], anything))
            mutants = np.where(box.categorical, choices, mutants)
        mutants = np.where(mutants < box.low, (members + box.low) / 2, mutants)
        mutants = np.where(mutants > box.high, (members + box.high) / 2, mutants)
        crossed = rng.random((count, size)) < self._rates[:, None]
        crossed[np.arange(count), (draws[5] * size).astype(int)] = True
        trials = np.where(crossed, mutants, members)
        if box.integer.any():
            trials = np.where(box.integer, np.floor(trials + rng.random((count, size))), trials)
        return trials.clip(box.low, box.high)

    def tell(self, batch: Evaluations) -> None:
        self.keep_best(self._points, batch)
        unknown = np.isnan(batch.values)
        values, violations = np.where(unknown, math.inf, [batch.values, batch.violations])
        if self._spent:
            values, violations = self._select(values, violations)
        self._spent += len(values)
        left = max(0.0, 1 - self._spent / self._planned)
        count = round(self._fewest + (self._first_count - self._fewest) * left)
        order = np.lexsort((values, violations))[:count]
        self._members, self._values, self._violations = self._members[order], values[order], violations[order]
        best, worst = self._values.item(0), self._values.item(-1)
        self.converged = not self._violations[-1] and worst - best <= 1e-14 * abs(best)
        outdone = not self._violations[-1] and worst - best < 0.01 * (best - self.rival)
        self._finished = self.converged or outdone or not left

    def _select(self, values: Array, violations: Array) -> tuple[Array, Array]:
        """Replace each member by its trial unless that is worse, and learn from the gains."""
        alike = violations == self._violations
        with np.errstate(invalid="ignore", over="ignore"):
            gains = np.where(alike, self._values - values, self._violations - violations)
        won, kept = gains > 0, gains < 0
        if won.any():
            weights = np.minimum(gains[won], 1e150)
            for row, used in enumerate((self._factors[won], self._rates[won])):
                # The Lehmer mean leans to large values, which counters the greed of the selection.
                total, squares = (weights * used).sum(), (weights * used**2).sum()
                self._memory[row, self._updates % _SLOTS] = squares / total if total else 0.0
            self._memory[0].clip(0.01, out=self._memory[0])
            self._updates += 1
            replaced = np.concatenate((self._members[won], self._archive))
            self._archive = replaced[: round(_ARCHIVE * len(values))]
        self._members = np.where(kept[:, None], self._members, self._points)
        return np.where(kept, self._values, values), np.where(kept, self._violations, violations)
