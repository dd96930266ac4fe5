"""The unit cube of a space, in which designs are drawn and distances are measured."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf.spaces._box import Box
from hinosf.spaces._discrete import Binary
from hinosf.spaces._parsing import Space


class UnitCube:
    """Maps a box to the unit cube, in which each whole or listed value has a stretch of its own."""

    def __init__(self, box: Box) -> None:
        self.box, margin = box, 0.5 * box.integer
        self._start = self._warped(box.low - margin)
        self._span = self._warped(box.high + margin) - self._start

    def cells(self, points: Array) -> Array:
        """The cells at some points of the cube. An absent variable always has the same coordinate."""
        box, warped = self.box, self._start + self._span * points
        cells = np.exp(warped, out=warped, where=box.geometric)
        cells = np.where(box.integer, np.rint(cells), cells).clip(box.low, box.high) + 0.0
        return np.where(self.present(cells), cells, np.clip(0.0, box.low, box.high))

    def points(self, cells: Array) -> Array:
        """The points of the cube at some cells, with NaN for a variable that is absent."""
        points = (self._warped(cells) - self._start) / np.where(self._span > 0, self._span, 1.0)
        return np.where(self.present(cells), points.round(12), math.nan)

    def features(self, cells: Array) -> Array:
        """Coordinates for a model: each ordered variable's place less a half, and a flag for each choice."""
        box = self.box
        points, free = np.nan_to_num(self.points(cells) - 0.5), box.high > box.low
        choices = np.where(self.present(cells), cells, math.nan)
        categories = np.flatnonzero(free & box.categorical)
        flags = [choices[:, [k]] == np.arange(box.high[k] + 1) for k in categories]
        return np.hstack([points[:, free & ~box.categorical], *flags])

    def moved(self, cell: Array, steps: Array, rng: np.random.Generator) -> Array:
        """The cells at some steps from one. A step is also the chance of drawing a whole variable anew."""
        points = np.nan_to_num(self.points(cell[None]), nan=0.5) + steps
        is_redrawn = self.box.integer & (rng.random(steps.shape) < np.abs(steps))
        return self.cells(np.where(is_redrawn, rng.random(steps.shape), points))

    def places(self, i: int, coordinates: Array) -> Array:
        """The places from 0 to 1 of some coordinates of variable `i`."""
        warped = np.log(coordinates) if self.box.geometric[i] else coordinates
        return (warped - self._start[i]) / (self._span[i] or 1.0)

    def present(self, cells: Array) -> Array:
        """Which variables each cell has, given their conditions."""
        present = np.ones(cells.shape, bool)
        for variable, _, alternatives in self.box.conditions:
            present[:, variable] = False
            for tests in alternatives:
                met = np.ones(len(cells), bool)
                for parent, allowed in tests.items():
                    values, places = np.unique(cells[:, parent], return_inverse=True)
                    met &= present[:, parent] & np.array([it in allowed for it in values.tolist()])[places]
                present[:, variable] |= met
        return present

    def levels(self, i: int, count: int) -> Array:
        """Up to `count` evenly spaced coordinates of a variable, with both ends. Listed values all count."""
        box = self.box
        low, high = box.low[i], box.high[i]
        is_listed = box.variables and hasattr(box.variables[i], "values")
        if is_listed or (box.integer[i] and high - low < count):
            return np.arange(low, high + 1)
        spaced = (np.geomspace if box.geometric[i] else np.linspace)(low, high, count)
        return np.unique(np.rint(spaced) if box.integer[i] else spaced)

    def grid_size(self, levels: int) -> int:
        """The number of points of a grid, before those that conditions make equal are left out."""
        return math.prod(len(self.levels(i, levels)) for i in range(self.box.size))

    def grid(self, levels: int) -> Array:
        """The cells with every combination of the variables' levels."""
        box, cells = self.box, np.zeros((1, 0))
        for own in (self.levels(i, levels) for i in range(box.size)):
            cells = np.column_stack((np.repeat(cells, len(own), axis=0), np.tile(own, len(cells))))
        return distinct(np.where(self.present(cells), cells, np.clip(0.0, box.low, box.high)))

    def _warped(self, cells: Array) -> Array:
        return np.log(cells, out=cells.astype(float), where=self.box.geometric)


def cube_of(space: Space) -> UnitCube:
    """The unit cube of any space. A bit is a whole number, and an order has a sort key for each item."""
    if isinstance(space, Box):
        return UnitCube(space)
    whole = np.full(space.size, isinstance(space, Binary))
    return UnitCube(Box(np.zeros(space.size), np.ones(space.size), whole))


def distinct(cells: Array) -> Array:
    """The cells without repeats, in their order. Those that differ only by rounding errors are the same."""
    fractions, exponents = np.frexp(cells.astype(float))
    keys = np.ldexp(fractions.round(11), exponents) + 0.0
    return cells[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
