"""The archive of distinct optima: each basin once, by the best point that a search reached in it."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel
from hinosf._core.resumable import Resumable
from hinosf._operators.mutation import confine
from hinosf._population import Population, squared_distance, unit_scale
from hinosf.spaces import Box

_SAME_POINT = 1e-6**2
_NEAR_THE_BEST = 1e-2**2
# Uneven on purpose: even fractions would land on the minima of a periodic function.
_FRACTIONS = np.array([[0.17], [0.41], [0.59], [0.79]])


def between(a: Array, b: Array, fractions: Array, box: Box) -> Array:
    points = a + fractions * (b - a)
    confine(points, box.low, box.high, box.integer)
    return points


def is_hill(values: Array, violations: Array, ends: Array | float) -> Array:
    """Whether a point between two others is worse than both (`ends`), which puts them in two basins."""
    return (violations > 0) | ~(values <= ends + 1e-12 * np.abs(ends))


class Basins(Resumable):
    """Also a search: it asks for points between a new optimum and the nearest known one."""

    def __init__(self, box: Box, most: int) -> None:
        self._box, self._most, self._scale = box, most, unit_scale(box)
        self.points, self.values = np.zeros((0, box.size)), np.zeros(0)
        self._waiting: list[tuple[Array, float]] = []
        self._neighbour = -1

    def offer(self, x: Array, value: float) -> None:
        self._waiting.append((x, value))

    def nearest(self, x: Array) -> tuple[int, float]:
        """The nearest known optimum, or -1, and its squared distance in ranges."""
        return _nearest(x[None], self.points, self._scale)

    def ask(self) -> Array | None:
        while self._waiting:
            x, value = self._waiting[-1]
            if len(self.values) == self._most and value >= self.values[-1]:
                self._waiting.pop()
                continue
            self._neighbour, distance = self.nearest(x)
            if self._neighbour >= 0 and distance > _SAME_POINT:
                return between(x, self.points[self._neighbour], _FRACTIONS, self._box)
            self._settle(distinct=self._neighbour < 0)
        return None

    def tell(self, values: Array, violations: Array) -> None:
        ends = max(self._waiting[-1][1], self.values[self._neighbour])
        self._settle(distinct=bool(is_hill(values, violations, ends).any()))

    def _settle(self, distinct: bool) -> None:
        x, value = self._waiting.pop()
        if distinct:
            self.points, self.values = np.vstack((self.points, x)), np.append(self.values, value)
        elif value < self.values[self._neighbour]:
            self.points[self._neighbour], self.values[self._neighbour] = x, value
        order = np.argsort(self.values, kind="stable")[: self._most]
        self.points, self.values = self.points[order], self.values[order]

    def with_best_of(self, population: Population) -> list[tuple[Array, float]]:
        """The optima, led by the best cell, which stands in for any that is very near it."""
        if population.violations[0] > 0 or not population.values[0] < math.inf:
            return []
        optima = list(zip(self.points, self.values.tolist(), strict=True))
        twin, distance = self.nearest(population.cells[0])
        if distance <= _NEAR_THE_BEST or (len(optima) == 1 and self.values[0] == population.values[0]):
            del optima[twin]
        return [(population.cells[0], float(population.values[0])), *optima]


@kernel
def _nearest(x: Array, points: Array, scale: Array) -> tuple[int, float]:
    nearest, least = -1, math.inf
    for i in range(len(points)):
        distance = squared_distance(x, 0, points, i, scale)
        if distance < least:
            nearest, least = i, distance
    return nearest, least
