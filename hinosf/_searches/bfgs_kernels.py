"""What the descents share: their variables and units, and the steps of a bounded BFGS iteration as kernels.

A `frame` has a row each for the lower bounds, the upper bounds and the units of the variables. Gradients,
directions and steps are in those units, and have an element for each variable that is listed in `free`.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.jit import copy, dot, inner_vector_kernel, lean_kernel, lean_vector_kernel
from hinosf._searches.search import Search

LOW, HIGH, UNIT = range(3)
_RESOLUTION = 4e-16  # A step below this share of a variable's value would be lost in rounding.
_STRAY = 30  # After this many units, the units no longer fit the point, and a new descent does better.


class Descent(Search):
    """A search in the real variables that can vary at its start: of more than `most`, a random subset."""

    def __init__(self, start: Cell, context: Context, most: int) -> None:
        super().__init__(start, context)
        free = context.variables(start.x)
        self._free = free if len(free) <= most else np.sort(context.rng.choice(free, most, replace=False))
        self._frame = np.array([context.box.low, context.box.high, context.scales.near(start.x)])
        self._points, self.iterations = start.x[None], 0

    @property
    def strayed(self) -> bool:
        """Whether its best point has changed its order of magnitude, where units follow the point."""
        if not (self.iterations and self.context.scales.varies):
            return False
        now, units = self.context.scales.near(self.best.x)[self._free], self._frame[UNIT, self._free]
        return bool((now > _STRAY * units).any() or (now * _STRAY < units).all())


@lean_kernel
def probes(x: Array, free: Array, frame: Array, probe: float, points: Array) -> None:
    """Row i steps variable i forwards, and row D + i steps it backwards; inwards only, at a bound."""
    for row in range(len(points)):
        k = free[row % len(free)]
        low, high = frame[LOW, k], frame[HIGH, k]
        step = max(probe * frame[UNIT, k], _RESOLUTION * abs(x[k]))
        if x[k] + step > high:
            step = -step
        if row >= len(free):
            step = -step if low <= x[k] - step <= high else 2.0 * step
        copy(x, points[row])
        points[row, k] = min(max(x[k] + step, low), high)


@lean_kernel
def differences(
    x: Array,
    value: float,
    free: Array,
    frame: Array,
    points: Array,
    values: Array,
    violations: Array,
    out: Array,
) -> int:
    """Fill `out` with the gradient from the usable probes, and count the variables that changed nothing."""
    flat = 0
    for i in range(len(free)):
        k, slope, step, changed = free[i], 0.0, 0.0, False
        for row in range(i, len(values), len(free)):
            offset = (points[row, k] - x[k]) / frame[UNIT, k]
            changed |= values[row] != value
            if violations[row] == 0 and math.isfinite(values[row]) and offset != 0 and offset != step:
                this = (values[row] - value) / offset
                # With two probes, the slope at x of the parabola through them.
                slope = (slope * offset - this * step) / (offset - step) if step else this
                step = offset
        out[i] = slope
        flat += not changed
    return flat


@lean_vector_kernel
def update(
    inverse: Array, moved: Array, change: Array, image: Array, first_scale: float, rescale: bool
) -> None:
    """The BFGS update H += (1 + y'Hy / s'y) ss' / s'y - (Hys' + sy'H) / s'y, if s'y > 0. `image` is scratch.

    An H of zeros first becomes `first_scale` s's / s'y times the identity; for a first_scale of 0, s'y / y'y.
    With `rescale`, an H that has proved too small is scaled up, which BFGS alone is slow to do.
    """
    size, curvature = len(moved), dot(moved, change)
    if not 0 < curvature < math.inf:
        return
    if inverse[0, 0] == 0:
        first = (
            first_scale * dot(moved, moved) / curvature if first_scale else curvature / dot(change, change)
        )
        for i in range(size):
            inverse[i, i] = first
    for i in range(size):
        image[i] = dot(inverse[i], change)
    expected = dot(change, image)
    growth = min(curvature / expected, 1e3) if rescale and curvature > expected > 0 else 1.0
    stretch = 1.0 + growth * expected / curvature
    for i in range(size):
        along, across = (stretch * moved[i] - growth * image[i]) / curvature, growth * moved[i] / curvature
        for j in range(size):
            inverse[i, j] = growth * inverse[i, j] + along * moved[j] - across * image[j]


@lean_vector_kernel
def descend(
    inverse: Array, gradient: Array, x: Array, free: Array, frame: Array, pull: Array, out: Array
) -> tuple[float, float]:
    """Fill `out` with -Hg over the variables that no bound holds, and return its slope and its length.

    An H of zeros stands for the identity. `pull` is scratch.
    """
    for i in range(len(free)):
        pull[i] = 0.0 if _is_held(x, free[i], frame, -gradient[i]) else -gradient[i]
    for i in range(len(free)):
        step = dot(inverse[i], pull) if inverse[0, 0] else pull[i]
        held = _is_held(x, free[i], frame, -gradient[i]) or _is_held(x, free[i], frame, step)
        out[i] = 0.0 if held else step
    return dot(out, gradient), math.sqrt(dot(out, out))


@lean_kernel
def move(x: Array, free: Array, frame: Array, direction: Array, step: float, out: Array) -> None:
    """Fill `out` with the point that lies `step` along the direction from x, stopping at the bounds."""
    copy(x, out)
    for i in range(len(free)):
        k = free[i]
        moved = x[k] + step * direction[i] * frame[UNIT, k]
        if not math.isnan(moved):
            out[k] = min(max(moved, frame[LOW, k]), frame[HIGH, k])


@lean_kernel
def displacement(old: Array, new: Array, free: Array, frame: Array, out: Array) -> float:
    """Fill `out` with the step from one point to another, and return its length."""
    for i in range(len(free)):
        out[i] = (new[free[i]] - old[free[i]]) / frame[UNIT, free[i]]
    return math.sqrt(dot(out, out))


@inner_vector_kernel
def _is_held(x: Array, k: int, frame: Array, step: float) -> bool:
    return (x[k] <= frame[LOW, k] and step < 0) or (x[k] >= frame[HIGH, k] and step > 0)
