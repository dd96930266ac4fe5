"""What each point of a front adds to its hypervolume, and what a new point would add."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel
from hinosf._fronts.indicators import CORNER, Scale
from hinosf._fronts.rays import owners, random_rays, ray_gains


class Contributions:
    """The hypervolume of one front: exact for two objectives, and along `rays` random rays for more.

    The front's rows are sorted by the first objective.
    """

    def __init__(self, front: Array, scale: Scale, rng: np.random.Generator, rays: int) -> None:
        self._scale = scale
        self.scaled = scale.scaled(front)
        count = front.shape[1]
        if count == 2:
            inside = self.scaled.clip(max=CORNER)
            widths = np.diff(inside[:, 0], append=CORNER)
            self.own: Array = widths * -np.diff(inside[:, 1], prepend=CORNER)
            """The volume that each point alone dominates."""
        else:
            self._rays = random_rays(rays, count, rng)
            rows, self._reached, second = owners(CORNER - self.scaled, self._rays)
            leads = self._reached.astype(float) ** count - second.astype(float) ** count
            self.own = np.bincount(rows, leads, len(front)) / rays

    def gains(self, losses: Array) -> Array:
        """The volume that each of these rows would add by itself. A row with NaN adds none."""
        scaled = np.fmin(self._scale.scaled(losses), CORNER).clip(min=-1.0)
        if scaled.shape[1] == 2:
            return _areas(self.scaled, scaled)
        return ray_gains(CORNER - scaled, self._rays, self._reached)

    def shortfalls(self, losses: Array) -> Array:
        """By how much each row would have to gain in all objectives, to escape every point of the front."""
        return _shortfalls(self.scaled, self._scale.scaled(losses))


@kernel
def _areas(front: Array, new: Array) -> Array:
    areas, places = np.zeros(len(new)), np.searchsorted(front[:, 0], new[:, 0], side="right")
    for i in range(len(new)):
        left, low, j = new[i, 0], new[i, 1], places[i]
        top = min(front[j - 1, 1], CORNER) if j else CORNER
        while top > low and left < CORNER:
            right = min(front[j, 0], CORNER) if j < len(front) else CORNER
            areas[i] += (right - left) * (top - low)
            left, top, j = right, min(front[j, 1], CORNER) if j < len(front) else low, j + 1
    return areas


@kernel
def _shortfalls(front: Array, new: Array) -> Array:
    shortfalls = np.full(len(new), -np.inf)
    for i in range(len(new)):
        for j in range(len(front)):
            least = np.inf
            for k in range(front.shape[1]):
                least = min(least, new[i, k] - front[j, k])
            shortfalls[i] = max(shortfalls[i], least)
    return shortfalls
