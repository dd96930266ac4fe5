"""A global search along one variable: an even scan of its range, then a closer look at the best dips."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel
from hinosf._core.random import below, uniform
from hinosf._core.resumable import Resumable
from hinosf.spaces import Box

_DIPS = 4
_CLOSER_LOOKS = 2


class Scan(Resumable):
    def __init__(self, x: Array, value: float, variable: int, box: Box, rng: Array) -> None:
        self._x, self._variable, self._whole = x.copy(), variable, bool(box.integer[variable])
        low, high = box.low[variable], box.high[variable]
        count = 2 * (12 + below(rng, 12))  # It varies, so that no period can hide between the points.
        self._trials = np.minimum(low + (np.arange(count) + uniform(rng)) / count * (high - low), high)
        self._places, self._values = x[variable : variable + 1].copy(), np.array([value])
        self._batches = 0

    def ask(self) -> Array | None:
        if self._whole:
            self._trials = np.setdiff1d(np.rint(self._trials) + 0.0, self._places)
        if not len(self._trials):
            return None
        points = self._x[None].repeat(len(self._trials), axis=0)
        points[:, self._variable] = self._trials
        return points

    def tell(self, values: Array, violations: Array) -> None:
        self._batches += 1
        usable = np.where((violations == 0) & (values < math.inf), values, math.inf)
        places = np.concatenate((self._places, self._trials))
        order = places.argsort(kind="stable")
        self._places, self._values = places[order], np.concatenate((self._values, usable))[order]
        lowest_first = self._values.argsort(kind="stable")
        dips = _DIPS if self._batches <= _CLOSER_LOOKS else 0
        self._trials = _bottoms(self._places, self._values, lowest_first, self._x[self._variable], dips)


@kernel
def _bottoms(places: Array, values: Array, lowest_first: Array, start: float, most: int) -> Array:
    """The vertices of the parabolas through the lowest dips. The start's own dip is left to the descents."""
    bottoms, count = np.zeros(most), 0
    for i in lowest_first:
        if count == most or not 0 < i < len(places) - 1 or places[i] == start:
            continue
        left, right = places[i] - places[i - 1], places[i + 1] - places[i]
        fall, rise = values[i - 1] - values[i], values[i + 1] - values[i]
        if fall >= 0 and rise >= 0:
            shift = (fall * right**2 - rise * left**2) / (2 * (fall * right + rise * left))
            if -left < shift < right and shift != 0:
                bottoms[count] = places[i] + shift
                count += 1
    return bottoms[:count]
