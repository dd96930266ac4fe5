"""The length that counts as a long step in each variable.

That is the variable's range, unless the box is so wide that its range says nothing. There it follows from
the size of the point itself, and from the size of the user's starting point.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from hinosf.spaces import Box, Space

_REACH = 10.0  # A long step from x is this many times |x|, as the box (-5, 5) is for a point near 1.
_WIDE_RANGE = 1e4  # Few engineers mean a range this large literally, if it reaches down to zero.
_SMALL_START = 1e-3  # A start below this share of its range tells more of the scale than the range does.
_SMALLEST_SHARE = 1e-6  # Without a start, no variable is taken for smaller than this share of the largest.
_ENDLESS = 1e20  # A missing bound is put this many starts away, which leaves room to square a value.


def with_finite_ranges(space: Space, starts: Array) -> Space:
    """The space with a distant bound in place of each one that is missing, or too large to compute with."""
    if not isinstance(space, Box) or (space.high / 4 - space.low / 4 < 1e300).all():
        return space
    endless = ~(space.high / 4 - space.low / 4 < 1e300)
    farthest = _ENDLESS * np.abs(starts).max(axis=0, initial=1.0)
    bounds = np.array([space.low, space.high])
    low, high = np.where(endless, bounds.clip(-farthest, farthest), bounds)
    return replace(space, low=low.copy(), high=high.copy())


class Scales:
    """The lengths of steps in a box, for searches near a point and for those that explore round it."""

    def __init__(self, box: Box, starts: Array) -> None:
        self.ranges = box.high - box.low
        nearest_to_zero = np.abs(np.clip(0.0, box.low, box.high))
        measured = ~box.translated
        self.wide = measured & (self.ranges >= _WIDE_RANGE) & (nearest_to_zero <= _SMALL_START * self.ranges)
        """Which variables may have their optimum at any order of magnitude."""
        self.endless = self.ranges >= _ENDLESS
        """Which variables have no bounds to speak of, so that their far values must not be tried blindly."""
        self._given = np.zeros(box.size)
        self._local = self.wide.copy()
        if len(starts):
            sizes = np.abs(starts).max(axis=0)
            self._local |= measured & (sizes > 0) & (sizes < _SMALL_START * self.ranges)
            self._given = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
        self._given = np.where(box.geometric, 0.1, np.maximum(self._given, box.integer))
        self._local |= box.geometric
        self.wide |= box.geometric
        self.varies = bool(self._local.any())
        """Whether the lengths depend on the point."""

    def near(self, x: Array) -> Array:
        """The unit of each variable for a local search from x."""
        return self._lengths(self._local, x, _SMALLEST_SHARE * abs(x).max()) if self.varies else self.ranges

    def around(self, x: Array) -> Array:
        """The width of the region round x in which other basins are looked for."""
        return self._lengths(self.wide, x, np.median(np.abs(x))) if self.varies else self.ranges

    def _lengths(self, following: Array, x: Array, least: float) -> Array:
        """The ranges, but the `following` variables go by x, and by their starts or else by `least`."""
        lengths = _REACH * np.maximum(np.abs(x), np.where(self._given > 0, self._given, least))
        lengths = np.where(lengths > 1e-100, lengths, np.where(self.endless, _REACH, self.ranges))
        return np.where(following, np.minimum(lengths, self.ranges), self.ranges)


def distance_scale(space: Space, widths: Array | None = None) -> Array:
    """The `scale` for `squared_distance` under which a whole width, or another choice, counts as 1."""
    if not isinstance(space, Box):
        return np.ones(space.size)
    widths = space.high - space.low if widths is None else widths
    inverses = np.divide(1.0, widths, out=np.zeros(space.size), where=widths > 1e-300)
    return np.where(space.categorical, 1.0, inverses)
