"""The archive of distinct optima: each basin once, by the best point that a search reached in it."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.scales import distance_scale
from hinosf._immune.operators.mutation import confine
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations
from hinosf.spaces import Box

_SAME_POINT = 1e-6**2  # Two descents to one optimum end about this near, in squared ranges.
_NEAR_THE_BEST = 1e-2**2  # The best cell may since have crept this far along a flat valley.
# Uneven on purpose: even fractions would land on the minima of a periodic function.
_FRACTIONS = np.array([[0.17], [0.41], [0.59], [0.79]])


def between(a: Array, b: Array, fractions: Array, box: Box) -> Array:
    """The points at these fractions of the way from a to b. Categories take the nearer end's choice."""
    points = np.where(box.categorical, np.where(fractions < 0.5, a, b), a + fractions * (b - a))
    confine(points, box.low, box.high, box.integer)
    return points


def is_hill(batch: Evaluations, ends: Array | float) -> Array:
    """Whether a point between two others is worse than both (`ends`), which puts them in two basins."""
    return (batch.violations > 0) | ~(batch.values <= ends + 1e-12 * np.abs(ends))


class Basins(Search):
    """Up to `most` optima, best first.

    As a search, it looks for a hill between a new optimum and the nearest.
    """

    def __init__(self, context: Context, most: int) -> None:
        super().__init__(context.incumbent.cell, context)
        self._box, self._most = context.box, most
        self.scale = distance_scale(context.space)
        self.points, self.values = np.zeros((0, context.space.size)), np.zeros(0)
        self.waiting: list[tuple[Array, float]] = []
        self._neighbour = -1

    def offer(self, cell: Cell) -> None:
        """Queue an optimum for the test."""
        self.waiting.insert(0, (cell.x, cell.value))

    def add(self, cell: Cell) -> None:
        """List an optimum without spending evaluations on a test: it is new unless it is near a known one."""
        self.waiting.append((cell.x, cell.value))
        self._neighbour, distance = self.nearest(cell.x)
        self._settle(distinct=distance > _NEAR_THE_BEST)

    def nearest(self, x: Array) -> tuple[int, float]:
        """The nearest known optimum, or -1, and its squared distance in ranges."""
        squares = np.minimum(np.abs(self.points - x) * self.scale, 1.0) ** 2
        return min(enumerate(squares.sum(axis=1).tolist()), key=lambda pair: pair[1], default=(-1, math.inf))

    def ask(self) -> Array | None:
        while self.waiting:
            x, value = self.waiting[-1]
            if len(self.values) == self._most and value >= self.values[-1]:
                self.waiting.pop()
                continue
            self._neighbour, distance = self.nearest(x)
            if self._neighbour >= 0 and distance > _SAME_POINT:
                return between(x, self.points[self._neighbour], _FRACTIONS, self._box)
            self._settle(distinct=self._neighbour < 0)
        return None

    def tell(self, batch: Evaluations) -> None:
        ends = max(self.waiting[-1][1], self.values[self._neighbour])
        self._settle(distinct=bool(is_hill(batch, ends).any()))

    def _settle(self, distinct: bool) -> None:
        x, value = self.waiting.pop()
        if distinct:
            self.points, self.values = np.vstack((self.points, x)), np.append(self.values, value)
        elif value < self.values[self._neighbour]:
            self.points[self._neighbour], self.values[self._neighbour] = x, value
        order = np.argsort(self.values, kind="stable")[: self._most]
        self.points, self.values = self.points[order], self.values[order]

    def led_by(self, best: Cell) -> list[Cell]:
        """The optima after the run's best cell, which stands in for any that is very near it."""
        if best.feasible_value == math.inf:
            return []
        optima = list(map(Cell, self.points, self.values.tolist()))
        twin, distance = self.nearest(best.x)
        if distance <= _NEAR_THE_BEST or (len(optima) == 1 and self.values[0] == best.value):
            del optima[twin]
        return [best, *optima]
