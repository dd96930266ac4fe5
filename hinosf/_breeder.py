"""Steps 1 to 4 of a generation, and the birth of new cells: everything that makes points at random."""

import math
from typing import Any

import numpy as np

from hinosf._operators import TABLES, mutation, selection
from hinosf._operators.custom import Custom
from hinosf._operators.generators import new_seed, to_cells
from hinosf._operators.radius import AdaptiveRadius
from hinosf._population import Population
from hinosf._settings import Settings
from hinosf._spaces import Box, Space

_STEPS = ("selection", "crossover", "narrow_mutation", "wide_mutation")


class Breeder:
    def __init__(self, space: Space, settings: Settings, rng: np.ndarray) -> None:
        self._space, self._settings, self._rng = space, settings, rng
        self._box = space if isinstance(space, Box) else None
        self._generator = self._operator("generator")
        if not callable(settings.generator):
            self._generator = self._generator(new_seed(rng), settings.population, settings.scramble)
        self._steps = [self._operator(step) for step in _STEPS]

        count, radius = settings.clones, settings.mutation_radius
        self._clones: np.ndarray = np.zeros((count, space.size), space._dtype)
        self._fitness, self._weights = np.zeros((2, settings.population))
        self._parents, self._mates, self._narrow, self._wide = np.zeros((4, count), np.int64)
        self._narrow_radii, self._wide_radii = np.full((2, count), radius)
        self._widths = np.zeros(0)
        self._radius = None
        if isinstance(space, Box):
            # A step in a short integer range must be able to reach the next integer.
            width = space.high - space.low
            self._widths = np.where(space.integer & (width > 0), np.maximum(width, 1 / radius), width)
            if settings.adaptive_radius:
                self._radius = AdaptiveRadius(radius, count)
        self.near = self._near(radius)
        """The squared distance within which compression takes two cells for one."""

    def _operator(self, setting: str) -> Any:
        chosen = getattr(self._settings, setting)
        return Custom(chosen, setting, self._space) if callable(chosen) else TABLES[setting][chosen].function

    # A pickled kernel would be compiled again wherever it is loaded, so operators are looked up anew.
    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_steps": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._steps = [self._operator(step) for step in _STEPS]

    def generate(self, count: int) -> np.ndarray:
        unit = np.zeros((count, self._space.size))
        self._generator(unit, self._rng)
        return to_cells(unit, self._space)

    def breed(self, population: Population, progress: float) -> np.ndarray:
        """A generation's clones. The next call overwrites them."""
        settings, rng, clones, parents = self._settings, self._rng, self._clones, self._parents
        select, cross, mutate_narrowly, mutate_widely = self._steps
        cells, fitness, weights = population.cells, self._fitness, self._weights
        if population.alive < population.size:
            fitness, weights = fitness[: population.alive], weights[: population.alive]

        # 1. Select.
        selection.rate(population.values, population.violations, fitness)
        select(fitness, weights, len(clones), rng)
        # 2. Clone.
        selection.clone(cells, weights, settings.crossover_probability, clones, parents, self._mates, rng)
        # 3. Cross.
        cross(clones, cells, parents, self._mates, rng)
        # 4. Mutate.
        genes = float(mutation.mean_genes(settings.min_genes, settings.extra_genes, progress))
        mutation.assign(fitness, parents, 1 - settings.gamma * progress, genes, self._narrow, self._wide, rng)
        if self._radius:
            self._radius.draw(self._narrow_radii, population.values[0], rng)
        mutate_narrowly(clones, self._narrow, self._narrow_radii, self._widths, rng)
        mutate_widely(clones, self._wide, self._wide_radii, self._widths, rng)
        if box := self._box:
            mutation.confine(clones, box.low, box.high, box.integer)
        return clones

    def learn(self, values: np.ndarray, violations: np.ndarray) -> None:
        """Adapt the radii to how the clones did."""
        if self._radius:
            self._radius.learn(values, violations, self._narrow)
            if self._settings.compression_rule == "adaptive":
                self.near = self._near(self._radius.typical)

    def _near(self, mutation_radius: float) -> float:
        """r = c sqrt(D) / Np, in mutation radii for real variables and in differing places for others."""
        settings = self._settings
        radius = settings.compression
        if settings.compression_rule != "fixed":
            radius *= math.sqrt(self._space.size) / settings.population
        return (radius * mutation_radius) ** 2 if self._box else radius
