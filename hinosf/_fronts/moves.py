"""Steps 3 and 4 under several objectives: the crossovers and mutations that make a clone from its family.

A move takes a `Family`, the space and a generator, and returns a new row for each parent.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from hinosf._immune.operators.generators import to_cells
from hinosf.spaces import Box, Space


class Family(NamedTuple):
    """For each clone, the rows of `cells` that it can be made from."""

    cells: Array
    places: Array
    """Where each cell lies on the front, in scaled objectives."""
    parents: Array
    neighbours: Array
    """A row for each parent, with cells that lie near it on the front. The first is the nearest."""

    def take(self, rows: Array | slice) -> "Family":
        return Family(self.cells, self.places, self.parents[rows], self.neighbours[rows])

    @property
    def x(self) -> Array:
        """A copy of each parent."""
        return self.cells[self.parents]

    def near(self, column: int) -> Array:
        """One neighbour of each parent."""
        return self.cells[self.neighbours[:, column]]

    def anyone(self, rng: Generator) -> Array:
        """A random cell for each parent."""
        return self.cells[rng.integers(len(self.cells), size=len(self.parents))]


Move = Callable[[Family, Any, Generator], Array]


def _log_uniform(low: float, high: float, count: int, rng: Generator) -> Array:
    return low * (high / low) ** rng.random((count, 1))


def between(family: Family, box: Box, rng: Generator) -> Array:
    """A point between the parent and its nearest neighbour."""
    x = family.x
    return x + rng.uniform(0.35, 0.65, (len(x), 1)) * (family.near(0) - x)


def onward(family: Family, box: Box, rng: Generator) -> Array:
    """A step away from a neighbour, which extends a piece of the front."""
    x = family.x
    return x + _log_uniform(0.1, 2.0, len(x), rng) * (x - family.near(1))


def difference(family: Family, box: Box, rng: Generator) -> Array:
    """A step along the difference of two neighbours."""
    x = family.x
    return x + rng.uniform(0.2, 0.9, (len(x), 1)) * (family.near(1) - family.near(2))


def noise(family: Family, box: Box, rng: Generator) -> Array:
    """A normal step in all variables, on the scale of the distance to a neighbour."""
    x, ranges = family.x, box.high - box.low
    offsets = (x - family.near(1)) / np.where(ranges > 0, ranges, 1.0)
    gaps = np.sqrt((offsets**2).mean(axis=1, keepdims=True))
    gaps = np.where(gaps > 0, gaps, _log_uniform(1e-3, 0.3, len(x), rng))
    radii = gaps * _log_uniform(0.05, 1.0, len(x), rng)
    return x + radii * ranges * rng.standard_normal(x.shape)


def one_variable(family: Family, box: Box, rng: Generator) -> Array:
    """A normal step of any size in one variable."""
    x, ranges = family.x, box.high - box.low
    free = np.flatnonzero(ranges > 0)
    rows, k = np.arange(len(x)), free[rng.integers(len(free), size=len(x))]
    steps = _log_uniform(0.005, 0.7, len(x), rng)[:, 0] * ranges[k] * rng.standard_normal(len(x))
    steps = np.where(box.integer[k], np.copysign(np.maximum(np.abs(steps), 1.0), steps), steps)
    choices = rng.integers((box.high * box.categorical)[k] + 1)
    x[rows, k] = np.where(box.categorical[k], choices, x[rows, k] + steps)
    return x


def redraw(family: Family, box: Box, rng: Generator) -> Array:
    """One or two variables drawn afresh."""
    x, rows = family.x, np.arange(len(family.parents))
    first, second = rng.integers(box.size, size=(2, len(x)))
    fresh = to_cells(rng.random(x.shape), box)
    for k in (first, np.where(rng.random(len(x)) < 0.3, second, first)):
        x[rows, k] = fresh[rows, k]
    return x


def mean(family: Family, box: Box, rng: Generator) -> Array:
    """A weighted mean of the neighbours, in which their errors cancel."""
    weights = rng.exponential(size=family.neighbours.shape)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("ij,ijk->ik", weights, family.cells[family.neighbours])


def far_difference(family: Family, box: Box, rng: Generator) -> Array:
    """A step along the difference of any two cells, in some of the variables."""
    x = family.x
    moved = rng.random(x.shape) < rng.uniform(0.2, 1.5, (len(x), 1))
    return x + moved * _log_uniform(0.1, 1.0, len(x), rng) * (family.anyone(rng) - family.anyone(rng))


def chord(family: Family, box: Box, rng: Generator) -> Array:
    """The point of a longer chord that lies beside the parent's gap, which smooths a ragged front."""
    count, last = len(family.parents), len(family.cells) - 1
    if family.places.shape[1] == 2:
        reach = (last + 1) ** rng.random((count, 1)) * rng.uniform(0.3, 1, (count, 2)) * [-1, 1]
        first, second = family.cells[(family.parents[:, None] + reach.round().astype(int)).clip(0, last).T]
    else:
        first, second = family.near(1), family.near(2)
    along, aim = (second - first), between(family, box, rng) - first
    weighted = along / np.where(box.high > box.low, box.high - box.low, 1.0) ** 2
    return first + along * ((aim * weighted).sum(axis=1) / ((along * weighted).sum(axis=1) + 1e-300))[:, None]


def uniform(family: Family, space: Space, rng: Generator) -> Array:
    """Some variables from any other cell."""
    x = family.x
    return np.where(rng.random(x.shape) < rng.uniform(0.1, 0.6, (len(x), 1)), family.anyone(rng), x)


def uniform_nearby(family: Family, space: Space, rng: Generator) -> Array:
    """Half of the variables from a neighbour."""
    x = family.x
    return np.where(rng.random(x.shape) < 0.5, family.near(1), x)


def flip(family: Family, space: Space, rng: Generator) -> Array:
    """One bit flipped."""
    x = family.x
    x[np.arange(len(x)), rng.integers(space.size, size=len(x))] ^= 1
    return x


def flips(family: Family, space: Space, rng: Generator) -> Array:
    """A few bits flipped."""
    x = flip(family, space, rng)
    return x ^ (rng.random(x.shape) < 1.5 / space.size)


def exchange(family: Family, space: Space, rng: Generator) -> Array:
    """One bit set and one cleared, more often of those in which the front's cells differ."""
    x, rows = family.x, np.arange(len(family.parents))
    draws = rng.random(x.shape) ** np.where(x != family.anyone(rng), 0.1, 1.0)
    on, off = (draws * (x == 0)).argmax(axis=1), (draws * x).argmax(axis=1)
    x[rows, on], x[rows, off] = 1, 0
    return x


def transfer(family: Family, space: Space, rng: Generator) -> Array:
    """The change that leads from one neighbour to another, made to the parent."""
    first, second = family.near(1), family.near(2)
    return np.where(first != second, second, family.x)


def _stretches(x: Array, rng: Generator) -> tuple[Array, Array, Array]:
    """The first and the last place of a random stretch in each order, and all places."""
    size = x.shape[1]
    first = rng.integers(size, size=(len(x), 1))
    second = (first + 1 + rng.integers(max(size - 1, 1), size=(len(x), 1))) % size
    return np.minimum(first, second), np.maximum(first, second), np.arange(size)


def _rotated(x: Array, low: Array, high: Array, by: Array) -> Array:
    places = np.arange(x.shape[1])
    inside = (low <= places) & (places <= high)
    return np.take_along_axis(x, np.where(inside, low + (places - low + by) % (high - low + 1), places), 1)


def _reversed(x: Array, low: Array, high: Array) -> Array:
    places = np.arange(x.shape[1])
    return np.take_along_axis(x, np.where((low <= places) & (places <= high), low + high - places, places), 1)


def insertion(family: Family, space: Space, rng: Generator) -> Array:
    """One item moved to another place."""
    low, high, _ = _stretches(x := family.x, rng)
    return _rotated(x, low, high, 2 * rng.integers(2, size=low.shape) - 1)


def block_move(family: Family, space: Space, rng: Generator) -> Array:
    """Two to four neighbouring items moved to another place."""
    low, high, _ = _stretches(x := family.x, rng)
    return _rotated(x, low, high, rng.integers(2, 5, low.shape) * (2 * rng.integers(2, size=low.shape) - 1))


def swap(family: Family, space: Space, rng: Generator) -> Array:
    """Two items swapped."""
    low, high, places = _stretches(x := family.x, rng)
    return np.take_along_axis(x, np.where((places == low) | (places == high), low + high - places, places), 1)


def inversion(family: Family, space: Space, rng: Generator) -> Array:
    """A stretch reversed."""
    low, high, _ = _stretches(x := family.x, rng)
    return _reversed(x, low, high)


def guided_inversion(family: Family, space: Space, rng: Generator) -> Array:
    """A stretch reversed so that two items meet which are neighbours in another cell."""
    x, mates = family.x, family.anyone(rng)
    places = np.take_along_axis(x.argsort(axis=1), mates, 1)
    following = np.roll(places, -1, axis=1)
    k = (rng.random(x.shape) * (np.abs(places - following) > 1)).argmax(axis=1)[:, None]
    ends = np.take_along_axis(places, k, 1), np.take_along_axis(following, k, 1)
    side = rng.integers(2, size=k.shape)
    return _reversed(x, np.minimum(*ends) + side, np.maximum(*ends) + side - 1)


def order_crossover(family: Family, space: Space, rng: Generator) -> Array:
    """The items of a stretch put in the order that they have in a neighbour."""
    low, high, places = _stretches(x := family.x, rng)
    theirs = np.take_along_axis(family.near(1).argsort(axis=1), x, 1)
    keys = np.where((low <= places) & (places <= high), low + theirs / space.size, places)
    return np.take_along_axis(x, keys.argsort(axis=1), 1)


_ALONG_THE_FRONT = between, chord, onward, difference
MOVES: dict[str, tuple[Move, ...]] = {
    "real": (one_variable, redraw, *_ALONG_THE_FRONT, far_difference, noise, mean, uniform, uniform_nearby),
    "binary": (flips, flip, exchange, transfer, uniform_nearby),
    "permutation": (insertion, block_move, swap, inversion, guided_inversion, order_crossover),
}
"""The moves for each kind of space. The first of each can reach any point, and needs no second cell."""
BEFORE_A_STEP: tuple[Move, ...] = (between, onward, noise)
"""The moves that are also tried with a step on linear models after them."""


def confined(clones: Array, parents: Array, space: Space, rng: Generator) -> Array:
    """The clones inside the space. Whole variables are rounded at random, and blended choices undone."""
    if not isinstance(space, Box):
        return clones
    if space.integer.any():
        clones = np.where(space.categorical & (clones % 1 != 0), parents, clones)
        clones = np.where(space.integer, np.floor(clones + rng.random(clones.shape)), clones)
    return clones.clip(space.low, space.high)
