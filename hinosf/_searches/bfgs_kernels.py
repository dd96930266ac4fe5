"""The steps of a bounded BFGS iteration with finite differences, as kernels.

A `frame` has a row each for the lower bounds, the upper bounds and the units of the variables. Gradients,
directions and steps are in those units, and have an element for each variable that is listed in `free`.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.jit import inner_vector_kernel, lean_kernel, lean_vector_kernel

LOW, HIGH, UNIT = range(3)
_RESOLUTION = 4e-16  # A step below this share of a variable's value would be lost in rounding.
_STRAY = 30  # After this many units, the units no longer fit the point, and a new descent does better.


def frame_at(x: Array, context: Context) -> Array:
    """The frame for a descent from x."""
    return np.array([context.box.low, context.box.high, context.scales.near(x)])


def has_strayed(x: Array, free: Array, frame: Array, context: Context) -> bool:
    """Whether x has left the order of magnitude of its frame, in a box whose units follow the point."""
    if not context.scales.varies:
        return False
    now, units = context.scales.near(x)[free], frame[UNIT, free]
    return bool((now > _STRAY * units).any() or (now * _STRAY < units).all())


def real_variables(x: Array, context: Context, most: int) -> Array:
    """The real variables that can vary at x; if there are more than `most`, a random subset."""
    free = context.variables(x)
    return free if len(free) <= most else np.sort(context.rng.choice(free, most, replace=False))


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
        for j in range(len(x)):
            points[row, j] = x[j]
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
    size, curvature = len(moved), _dot(moved, change)
    if not 0 < curvature < math.inf:
        return
    if inverse[0, 0] == 0:
        first = (
            first_scale * _dot(moved, moved) / curvature if first_scale else curvature / _dot(change, change)
        )
        for i in range(size):
            inverse[i, i] = first
    for i in range(size):
        image[i] = _dot(inverse[i], change)
    expected = _dot(change, image)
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
        step = _dot(inverse[i], pull) if inverse[0, 0] else pull[i]
        held = _is_held(x, free[i], frame, -gradient[i]) or _is_held(x, free[i], frame, step)
        out[i] = 0.0 if held else step
    return _dot(out, gradient), math.sqrt(_dot(out, out))


@lean_kernel
def move(x: Array, free: Array, frame: Array, direction: Array, step: float, out: Array) -> None:
    """Fill `out` with the point that lies `step` along the direction from x, stopping at the bounds."""
    for k in range(len(x)):
        out[k] = x[k]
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
    return math.sqrt(_dot(out, out))


@inner_vector_kernel
def _is_held(x: Array, k: int, frame: Array, step: float) -> bool:
    return (x[k] <= frame[LOW, k] and step < 0) or (x[k] >= frame[HIGH, k] and step > 0)


@inner_vector_kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
