"""Steps 1 to 4 of a generation, and the birth of new cells: everything that makes points at random."""

import math
from typing import Any

import numpy as np

from hinosf._core.resumable import Resumable
from hinosf._operators import TABLES, mutation
from hinosf._operators.custom import Custom
from hinosf._operators.generators import new_seed, to_cells
from hinosf._operators.radius import AdaptiveRadius
from hinosf._operators.selection import clone
from hinosf._population import Population
from hinosf.engine._settings import Settings
from hinosf.spaces import Box, Space

_STEPS = ("selection", "crossover", "narrow_mutation", "wide_mutation")


class Breeder(Resumable):
    def __init__(self, space: Space, settings: Settings, rng: np.ndarray) -> None:
        self._space, self._settings, self._rng = space, settings, rng
        self._box = space if isinstance(space, Box) else None
        self._generator = self._operator("generator")
        if not callable(settings.generator):
            self._generator = self._generator(new_seed(rng), settings.population, settings.scramble)

        count, radius = settings.clones, settings.mutation_radius
        self._clones: np.ndarray = np.zeros((count, space.size), space.dtype)
        self._weights = np.zeros(settings.population)
        self._fates = np.zeros((4, count), np.int64)
        self._narrow_radii, self._wide_radii = np.full((2, count), radius)
        self._bounds = mutation.box_table(space, radius)
        self._radius = AdaptiveRadius(radius, count) if self._box and settings.adaptive_radius else None
        # The built-in mutations reflect their own steps, and uniform crossover stays in the box.
        tame = settings.crossover == "uniform" and not any(
            callable(getattr(settings, step)) for step in _STEPS
        )
        self._must_confine = isinstance(space, Box) and (not tame or bool(space.integer.any()))
        self._unborn = self._clones[:0].copy()
        self._link()
        self.near = self._near(radius)
        """The squared distance within which compression takes two cells for one."""

    def _operator(self, setting: str) -> Any:
        chosen = getattr(self._settings, setting)
        return Custom(chosen, setting, self._space) if callable(chosen) else TABLES[setting][chosen].function

    def _link(self) -> None:
        """Make what a pickle would spoil: a kernel would be compiled anew, and a view would become a copy."""
        self._steps = [self._operator(step) for step in _STEPS]
        self._fate_rows = tuple(self._fates)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_steps": None, "_fate_rows": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._link()

    def generate(self, count: int) -> np.ndarray:
        """New cells. They are drawn ahead, since a call to SciPy costs as much as a generation."""
        if len(self._unborn) < count:
            size = self._space.size
            unit = np.zeros((max(count - len(self._unborn), min(64, 4096 // size)), size))
            self._generator(unit, self._rng)
            self._unborn = np.concatenate((self._unborn, to_cells(unit, self._space)))
        cells, self._unborn = self._unborn[:count].copy(), self._unborn[count:]
        return cells

    def breed(self, population: Population, progress: float) -> np.ndarray:
        """A generation's clones. The next call overwrites them."""
        settings, rng, clones = self._settings, self._rng, self._clones
        select, cross, mutate_narrowly, mutate_widely = self._steps
        parents, mates, narrow, wide = self._fate_rows
        cells, fitness, weights = population.cells, population.fitness, self._weights
        if population.alive < population.size:
            fitness, weights = fitness[: population.alive], weights[: population.alive]
        narrowness = 1 - settings.gamma * progress
        genes = mutation.mean_genes(settings.min_genes, settings.extra_genes, progress)

        # 1. Select.
        select(fitness, weights, len(clones), rng)
        # 2. Clone.
        clone(
            cells,
            fitness,
            weights,
            settings.crossover_probability,
            narrowness,
            genes,
            clones,
            self._fates,
            rng,
        )
        # 3. Cross.
        cross(clones, cells, parents, mates, rng)
        # 4. Mutate.
        if self._radius:
            self._radius.draw(self._narrow_radii, population.values[0], rng)
        mutate_narrowly(clones, narrow, self._narrow_radii, self._bounds, rng)
        mutate_widely(clones, wide, self._wide_radii, self._bounds, rng)
        if self._must_confine and (box := self._box):
            mutation.confine(clones, box.low, box.high, box.integer)
        return clones

    def learn(self, values: np.ndarray, violations: np.ndarray) -> None:
        """Adapt the radii to how the clones did."""
        if self._radius:
            self._radius.learn(values, violations, self._fate_rows[2])
            if self._settings.compression_rule == "adaptive":
                self.near = self._near(self._radius.typical)

    def _near(self, mutation_radius: float) -> float:
        """r = c sqrt(D) / Np, in mutation radii for real variables and in differing places for others."""
        settings = self._settings
        radius = settings.compression
        if settings.compression_rule != "fixed":
            radius *= math.sqrt(self._space.size) / settings.population
        return (radius * mutation_radius) ** 2 if self._box else radius
