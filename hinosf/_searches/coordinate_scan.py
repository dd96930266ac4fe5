"""A global search along one variable: an even scan of its range, then a closer look at the best dips."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.jit import lean_kernel
from hinosf._core.random import below, uniform
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_DIPS = 4  # A coarse scan may show the deepest dip as only the third or fourth lowest.
_CLOSER_LOOKS = 2  # Two parabolas come near enough to a dip's bottom to rank it.
_FEWEST_POINTS, _MOST_POINTS = 24, 48  # The count varies, so that no period can hide between the points.


class CoordinateScan(Search):
    """Scans one `variable` through `start`. For a category it tries the other choices.

    It covers the share `width` of the range round the start, which resolves finer ripples than the whole.
    """

    def __init__(self, start: Cell, context: Context, variable: int, width: float = 1.0) -> None:
        super().__init__(start, context)
        box, rng = context.box, context.rng.counter
        self._x, self._variable, self._whole = start.x, variable, bool(box.integer[variable])
        low, high = (bound[variable] for bound in context.region(start.x))
        if width < 1 and not self._whole:
            length = width * (high - low)
            low = min(max(start.x[variable] - length / 2, low), high - length)
            high = min(low + length, high)
        count = _FEWEST_POINTS + below(rng, _MOST_POINTS - _FEWEST_POINTS)
        self._trials = np.minimum(low + (np.arange(count) + uniform(rng)) / count * (high - low), high)
        self._places, self._values = start.x[variable : variable + 1].copy(), np.array([start.feasible_value])
        self._looks_left = 0 if box.categorical[variable] else _CLOSER_LOOKS
        self._points = start.x[None]

    def ask(self) -> Array | None:
        if self._whole:
            self._trials = np.setdiff1d(np.rint(self._trials) + 0.0, self._places)
        if not len(self._trials):
            return None
        self._points = self._x[None].repeat(len(self._trials), axis=0)
        self._points[:, self._variable] = self._trials
        return self._points

    def tell(self, batch: Evaluations) -> None:
        self.keep_best(self._points, batch)
        usable = np.where((batch.violations == 0) & (batch.values < math.inf), batch.values, math.inf)
        places = np.concatenate((self._places, self._trials))
        order = places.argsort(kind="stable")
        self._places, self._values = places[order], np.concatenate((self._values, usable))[order]
        bottoms = np.zeros(_DIPS if self._looks_left else 0)
        lowest_first = self._values.argsort(kind="stable")
        count = _bottoms(self._places, self._values, lowest_first, self._x[self._variable], bottoms)
        self._trials, self._looks_left = bottoms[:count], self._looks_left - 1


@lean_kernel
def _bottoms(places: Array, values: Array, lowest_first: Array, start: float, bottoms: Array) -> int:
    """Fill in the vertices of the parabolas through the lowest dips but the start's own, and count them."""
    count = 0
    for i in lowest_first:
        if count == len(bottoms) or not 0 < i < len(places) - 1 or places[i] == start:
            continue
        left, right = places[i] - places[i - 1], places[i + 1] - places[i]
        fall, rise = values[i - 1] - values[i], values[i + 1] - values[i]
        if fall >= 0 and rise >= 0:
            shift = (fall * right**2 - rise * left**2) / (2 * (fall * right + rise * left))
            if -left < shift < right and shift != 0:
                bottoms[count] = places[i] + shift
                count += 1
    return count
