"""The immune network on a front.

Its cells are the points of the front. Saaty selection rates them by what they add to the hypervolume, less
so as they age, and each move gets clones in proportion to what its clones have lately added.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.coordinator import PlainTask, Task
from hinosf._core.resumable import Resumable
from hinosf._fronts.cells import Cells
from hinosf._fronts.contributions import Contributions
from hinosf._fronts.linear_steps import MOST_VARIABLES, LinearSteps
from hinosf._fronts.moves import BEFORE_A_STEP, MOVES, Family, confined
from hinosf._fronts.restoration import Restoration
from hinosf._immune.operators.selection import saaty_2021
from hinosf.evaluation import Evaluations

_RAYS = 400  # For the contributions of more than two objectives.
_END_CHANCE = 0.3  # That an end of the front gets the best rating in a generation, so that it can grow.
_NEIGHBOURS = 6  # In a family.
_NEAREST = 15  # With more than two objectives, a family is drawn from this many nearest cells.
_REACH = 30.0  # With two objectives, a neighbour is up to this many places away.
_MOST_SELECTED = 200  # Cells in Saaty's matrix.
_AGEING = 0.5  # The power by which failed clones lower a cell's rating.
_MEMORY = 0.9  # The share of a move's record that outlasts a generation.
_FLOOR = 0.15  # The share of the clones that the moves get equally.
_OTHER_PARTS = 0.02  # The factor on the rating of a cell outside an island's part.
_RETRIES = 3  # For a clone that has been evaluated before.
_MOST_SEEN = 200_000  # Points whose hashes are kept.
_GAIN_POWER = 0.35  # A move is credited with this power of each gain, so that no lucky clone decides.


class FrontNetwork(Resumable):
    """Breeds generations of clones from the cells."""

    def __init__(self, context: Context, cells: Cells) -> None:
        self._context, self._cells = context, cells
        self._moves = MOVES[context.space.kind]
        self._plain_moves, self._steps = len(self._moves), None
        if len(context.real) and context.size <= MOST_VARIABLES:
            self._moves, self._steps = self._moves + BEFORE_A_STEP, LinearSteps(context)
        self._gains, self._tries = np.zeros(len(self._moves)), np.ones(len(self._moves))
        self.part = 0.0, 1.0
        """The stretch of the front that it favours, from the best in the first objective to the worst."""
        self.restorations: list[Restoration] = []
        """Those that have points to evaluate."""
        self._seen: set[int] = set()
        fixed = np.random.default_rng(0)
        self._hash_factors = fixed.integers(2**63, size=context.space.size, dtype=np.uint64)

    def breed(self, count: int, only_new: bool = True) -> Task:
        """Steps 1 to 4: select, clone, cross and mutate. With `only_new`, it avoids earlier clones."""
        cells, rng = self._cells, self._context.rng
        if cells.are_feasible:
            contributions = Contributions(cells.table.objectives, cells.scale, rng, _RAYS)
            parents = self._select(self._ratings(contributions), count)
            scaled = contributions.scaled
            family = Family(cells.table.points, scaled, parents, self._neighbours(scaled, parents))
        else:
            contributions, parents = None, self._select(1 / np.arange(1.0, len(cells) + 1), count)
            anyone = rng.integers(len(cells), size=(count, _NEIGHBOURS))
            family = Family(cells.table.points, np.zeros((len(cells), 1)), parents, anyone)
        rates = self._gains / self._tries
        shares = _FLOOR / len(rates) + (1 - _FLOOR) * (rates + 1e-300) / (rates + 1e-300).sum()
        moves = _systematic(shares, count, rng)
        clones = self._varied(family, moves)
        if only_new:
            self._replace_repeats(clones, family)
        learn = partial(self._learn, clones, cells.numbers[parents], moves, contributions)
        return PlainTask("generations", clones, learn)

    def _ratings(self, contributions: Contributions) -> Array:
        own, scaled = contributions.own, contributions.scaled
        ratings = (own + 0.01 * own.mean() + 1e-300) / (1 + self._cells.ages) ** _AGEING
        ends = scaled.argmin(axis=0)
        is_favoured = self._context.rng.random(len(ends)) < _END_CHANCE
        ratings[ends] = np.maximum(ratings[ends], ratings.max() * is_favoured)
        if self.part != (0.0, 1.0):
            shares = np.abs(scaled[:, 0]) / (np.abs(scaled).sum(axis=1) + 1e-300)
            places = 1 - (1 - shares) ** (scaled.shape[1] - 1)  # Uniform, on a flat front.
            ratings[(places < self.part[0]) | (places > self.part[1])] *= _OTHER_PARTS
        return ratings

    def _select(self, ratings: Array, count: int) -> Array:
        """Step 1: the parent of each clone, by Saaty's matrix of the best rated cells."""
        rng, size = self._context.rng, min(2 * count, _MOST_SELECTED, len(ratings))
        best = np.argpartition(-ratings, size - 1)[:size]
        weights = np.empty(size)
        saaty_2021(np.sqrt(ratings[best] / ratings[best].max()), weights, count, rng.counter)
        return rng.permutation(best[_systematic(weights, count, rng)])

    def _neighbours(self, scaled: Array, parents: Array) -> Array:
        rng, last, shape = self._context.rng, len(scaled) - 1, (len(parents), _NEIGHBOURS)
        if scaled.shape[1] == 2:
            steps = (min(_REACH, last + 1) ** rng.random(shape)).astype(int)
            steps *= 2 * rng.integers(2, size=shape) - 1
            beside = scaled[(parents + np.array([[-1], [1]])).clip(0, last)]
            before, after = np.abs(beside - scaled[parents]).prod(axis=2)
            steps[:, 0] = np.where(rng.random(len(parents)) * (before + after) < before, -1, 1)
            places = parents[:, None] + steps
            return np.where((places < 0) | (places > last), places - 2 * steps, places).clip(0, last)
        distances = (scaled * scaled).sum(axis=1) - 2 * np.einsum("ik,jk->ij", scaled[parents], scaled)
        distances[np.arange(len(parents)), parents] = np.inf
        size = max(min(_NEAREST, last), 1)
        nearest = np.argpartition(distances, size - 1, axis=1)[:, :size]
        return np.take_along_axis(nearest, rng.integers(size, size=shape), 1)

    def region(self) -> Any:
        """The space whose ranges set the lengths of steps: the run's own, or in a wide box a part of it."""
        context, points = self._context, self._cells.table.points
        if not context.box or not context.scales.wide.any():
            return context.space
        low, high = context.region(points[len(points) // 2])
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        return replace(context.box, low=low, high=high)

    def _varied(self, family: Family, moves: Array) -> Array:
        """A clone of each parent by its move. `moves` is sorted."""
        space, rng, parents = self._context.space, self._context.rng, family.x
        region = self.region()
        clones, ends = parents.copy(), np.searchsorted(moves, np.arange(len(self._moves) + 1)).tolist()
        for move, first, last in zip(self._moves, ends, ends[1:], strict=False):
            if first < last:
                clones[first:last] = move(family.take(slice(first, last)), region, rng)
        clones = confined(clones, parents, space, rng)
        if self._steps and (first := ends[self._plain_moves]) < len(clones):
            clones[first:] = confined(self._steps.stepped(clones[first:]), parents[first:], space, rng)
        return clones

    def _replace_repeats(self, clones: Array, family: Family) -> None:
        """Mutate each clone that has been bred before, or is a copy of its parent."""
        space, rng = self._context.space, self._context.rng
        if len(self._seen) > _MOST_SEEN:
            self._seen.clear()
        self._seen.update(self._hashes(family.x))
        rows = np.arange(len(clones))
        for _ in range(_RETRIES):
            repeats = []
            for row, key in zip(rows.tolist(), self._hashes(clones[rows]), strict=True):
                if key in self._seen:
                    repeats.append(row)
                self._seen.add(key)
            if not repeats:
                return
            rows = np.array(repeats)
            repeated = Family(clones, family.places, rows, family.neighbours[rows])
            mutants = self._moves[0](repeated, self.region(), rng)
            clones[rows] = confined(mutants, clones[rows], space, rng)

    def _hashes(self, points: Array) -> list[int]:
        words = (points + 0.0).view(np.uint64)
        return ((words ^ (words >> np.uint64(32))) @ self._hash_factors).tolist()

    def _learn(
        self, clones: Array, parents: Array, moves: Array, before: Contributions | None, batch: Evaluations
    ) -> None:
        """Steps 6 and 7: let the clones compete, age the parents of those that fail, and credit the moves.

        `parents` has each parent's number among the cells, and `before` is the front that they bred from.
        """
        cells = self._cells
        batch.add_objectives(len(cells.scale.ideal))
        if self._steps:
            self._steps.add(clones, batch, cells.sound(batch))
        first = cells.offered
        cells.offer(clones, batch)
        cells.merge()
        stayed = np.zeros(len(batch), bool)
        stayed[cells.numbers[cells.numbers >= first] - first] = True
        self._restore(clones, batch)
        gains = stayed * 1.0
        if before is not None:
            gains = before.gains(batch.objectives) * (batch.violations == 0)
            # A clone beyond the reference point adds no volume, but it extends the front.
            gains = np.where(stayed & (gains == 0), gains.max(), gains)
        cells.age(parents[~stayed])
        gains = gains**_GAIN_POWER
        size = len(self._moves)
        shares = gains / (gains.sum() or 1.0)
        self._gains = _MEMORY * self._gains + np.bincount(moves, shares, size)
        self._tries = _MEMORY * self._tries + np.bincount(moves, minlength=size) + 0.01

    def _restore(self, clones: Array, batch: Evaluations) -> None:
        """Have some of the clones that miss an equality brought back onto it."""
        context, limits = self._context, self._context.limits
        has_equalities = limits and batch.limits and (limits.low == limits.high).any()
        if not (len(context.real) and has_equalities) or context.noisy:
            return
        off = np.flatnonzero((batch.violations > 0) & np.isfinite(batch.constraints).all(axis=1))
        if len(off):
            rows = context.rng.permutation(off)[: max(3 * len(off) // (context.size + 4), 1)]
            Restoration(context, self._cells, clones[rows], batch.constraints[rows], self.restorations)


def _systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Sorted indices, each as often as its share of the weights says, to within one."""
    totals = weights.cumsum()
    places = (np.arange(count) + rng.random()) * (totals[-1] / count)
    return np.searchsorted(totals, places).clip(max=len(totals) - 1)
