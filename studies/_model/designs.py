"""Designs of experiments: the points at which a sweep evaluates."""

import math
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy import ndarray as Array

from hinosf.spaces import Binary, Box, Permutation, Space

DESIGNS = ("sobol", "latin", "grid")
_MOST_BATCHES = 32  # A space with fewer distinct points than were asked for is given up after these.
_SMALLEST_BATCH = 1024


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
        if box.variables and hasattr(box.variables[i], "values"):
            return np.arange(low, high + 1)
        if box.integer[i] and high - low < count:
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


def sample(space: Space, design: str, count: int, seed: int, taken: Iterable[Array] = ()) -> Array:
    """Up to `count` distinct cells of a Sobol sequence or a Latin hypercube, other than those `taken`.

    The Sobol sequence follows from the seed alone, so a larger sample starts with a smaller one.
    """
    from scipy.stats import qmc

    cube, taken = cube_of(space), list(taken)
    sobol = design == "sobol"
    make, rng = (
        (qmc.Sobol, seed) if sobol else (qmc.LatinHypercube, np.random.default_rng([seed, len(taken)]))
    )
    # SciPy swallows a Ctrl-C that strikes while it loads Sobol's numbers, and goes on without them.
    with ThreadPoolExecutor(1) as thread:
        engine = thread.submit(make, space.size, rng=rng).result()
    known = distinct(np.array(taken, space.dtype).reshape(-1, space.size))
    found, size = known, count + len(taken) * sobol
    for _ in range(_MOST_BATCHES):
        with warnings.catch_warnings(action="ignore"):  # SciPy prefers a power of two.
            cells = cube.cells(engine.random(size))
        cells = np.argsort(cells, axis=1) if isinstance(space, Permutation) else cells
        found, before = distinct(np.vstack((found, cells.astype(space.dtype)))), len(found)
        if len(found) >= len(known) + count or (len(found) == before and size > count + len(taken)):
            break
        size = max(2 * (count + len(taken)), _SMALLEST_BATCH)
    return found[len(known) : len(known) + count]


def distinct(cells: Array) -> Array:
    """The cells without repeats, in their order. Those that differ only by rounding errors are the same."""
    fractions, exponents = np.frexp(cells.astype(float))
    keys = np.ldexp(fractions.round(11), exponents) + 0.0
    return cells[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
