"""Steps 1 to 4 of a generation: select, clone, cross and mutate."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.jit import specialised
from hinosf._core.resumable import Resumable
from hinosf._core.scales import distance_scale
from hinosf._immune.operators import TABLES, mutation
from hinosf._immune.operators.custom import Custom
from hinosf._immune.operators.radius import AdaptiveRadius
from hinosf._immune.operators.selection import clone
from hinosf._immune.population import Population
from hinosf.evaluation import Evaluations

_STEPS = ("selection", "crossover", "narrow_mutation", "wide_mutation")


class CloneBatch(Resumable):
    """The clones of one generation, and what was done to each. Its arrays are used again by later ones."""

    def __init__(self, context: Context) -> None:
        count, space = context.settings.clones, context.space
        self.clones: Array = np.zeros((count, space.size), space.dtype)
        self.fates = np.zeros((4, count), np.int64)
        """Rows of each clone's parent; its mate, or -1; and its numbers of narrow and of wide changes."""
        self.narrow_radii = np.full(count, context.settings.mutation_radius)
        self.decades = np.zeros(count, np.int64)
        self.to_beat = math.inf
        self.fate_rows = tuple(self.fates)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.fate_rows = tuple(self.fates)  # A pickle turns views into copies.


class Variation(Resumable):
    """Makes clones from a population with the operators that the settings name."""

    def __init__(self, context: Context) -> None:
        self._context, settings, box = context, context.settings, context.box
        self._settings, self._rng = settings, context.rng.counter
        # Reading a setting takes several times as long as reading an attribute.
        self._min_genes, self._extra_genes = settings.min_genes, settings.extra_genes
        self._crossing = settings.crossover_probability
        self._weights = np.zeros(settings.population)
        self._wide_radii = np.full(settings.clones, settings.mutation_radius)
        self._bounds = mutation.box_table(context.space, settings.mutation_radius)
        self._radius = AdaptiveRadius(settings.mutation_radius) if box and settings.adaptive_radius else None
        # The built-in mutations reflect their own steps, and uniform crossover stays in the box.
        tame = settings.crossover == "uniform" and not any(callable(getattr(settings, it)) for it in _STEPS)
        self._must_confine = bool(box) and (not tame or bool(box.integer.any()))
        self._categories = np.flatnonzero(box.categorical) if box and box.categorical.any() else None
        self._steps: list[Any] | None = None
        self.near = self._near(settings.mutation_radius)
        """The squared distance within which compression takes two cells for one."""

    def _operators(self, brood: CloneBatch, cells: Array) -> list[Any]:
        """The functions of steps 1 to 4, each compiled for the arrays that `breed` gives it."""
        chosen = {step: getattr(self._settings, step) for step in _STEPS}
        select, cross, *mutations = (
            Custom(it, step, self._context.space) if callable(it) else TABLES[step][it].function
            for step, it in chosen.items()
        )
        clones, counts, reals, rng = brood.clones, brood.fate_rows[0], self._weights, self._rng
        return [
            specialised(select, reals, reals, 0, rng),
            specialised(clone, cells, reals, reals, 0.0, 0.0, 0.0, clones, brood.fates, rng),
            specialised(cross, clones, cells, counts, counts, rng),
            *(specialised(it, clones, counts, reals, self._bounds, rng) for it in mutations),
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_steps": None}  # A pickled kernel would be compiled anew.

    def breed(self, brood: CloneBatch, population: Population, gamma: float, progress: float) -> None:
        """Overwrite the brood with new clones. A cell's narrow mutation has the chance (1 - gamma) phi."""
        rng, clones = self._rng, brood.clones
        cells, fitness, weights = population.cells, population.fitness, self._weights
        if self._steps is None:
            self._steps = self._operators(brood, cells)
        select, copy, cross, mutate_narrowly, mutate_widely = self._steps
        parents, mates, narrow, wide = brood.fate_rows
        if population.alive < population.size:
            fitness, weights = fitness[: population.alive], weights[: population.alive]
        genes = mutation.mean_genes(self._min_genes, self._extra_genes, progress)

        # 1. Select.
        select(fitness, weights, len(clones), rng)
        # 2. Clone.
        copy(cells, fitness, weights, self._crossing, 1 - gamma, genes, clones, brood.fates, rng)
        # 3. Cross.
        cross(clones, cells, parents, mates, rng)
        crossed = None if self._categories is None else self._inherit_choices(brood, cells)
        # 4. Mutate.
        if self._radius:
            brood.to_beat = population.values[0]
            self._radius.draw(brood.decades, brood.narrow_radii, rng)
        mutate_narrowly(clones, narrow, brood.narrow_radii, self._bounds, rng)
        mutate_widely(clones, wide, self._wide_radii, self._bounds, rng)
        if self._must_confine:
            box = self._context.box
            mutation.confine(clones, box.low, box.high, box.integer)
        if crossed is not None:
            self._redraw_choices(clones, crossed)

    def _inherit_choices(self, brood: CloneBatch, cells: Array) -> Array:
        """A category has no values in between: a crossed clone gets its parent's or its mate's.

        Returns them.
        """
        parents, mates = brood.fates[:2]
        choices = cells[:, self._categories]
        from_mate = (mates >= 0)[:, None] & (self._context.rng.random((len(mates), choices.shape[1])) < 0.5)
        inherited = brood.clones[:, self._categories] = np.where(from_mate, choices[mates], choices[parents])
        return inherited

    def _redraw_choices(self, clones: Array, before: Array) -> None:
        """A category has no neighbours: where a mutation changed one, any other choice is as likely."""
        counts = self._context.box.high[self._categories] + 1
        others = (before + 1 + np.floor(self._context.rng.random(before.shape) * (counts - 1))) % counts
        clones[:, self._categories] = np.where(clones[:, self._categories] == before, before, others)

    def learn(self, brood: CloneBatch, batch: Evaluations) -> None:
        """Adapt the radii to how the clones did."""
        if self._radius:
            narrow = brood.fate_rows[2]
            self._radius.learn(brood.decades, brood.to_beat, batch.values, batch.violations, narrow)
            if self._settings.compression_rule == "adaptive":
                self.near = self._near(self._radius.typical)

    def rescale(self, population: Population, x: Array) -> None:
        """Measure mutations and distances by the region round x, in a box too wide to set the scale."""
        space, widths = self._context.space, self._context.scales.around(x)
        self._bounds = mutation.box_table(space, self._settings.mutation_radius, widths)
        population.scale = distance_scale(space, widths)

    def _near(self, mutation_radius: float) -> float:
        """r = c sqrt(D) / Np, in mutation radii for real variables and in differing places for others."""
        settings = self._settings
        radius = settings.compression
        if settings.compression_rule != "fixed":
            radius *= math.sqrt(self._context.space.size) / settings.population
        return (radius * mutation_radius) ** 2 if self._context.box else radius
