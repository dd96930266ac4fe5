"""A bounded BFGS descent with finite differences, which can stop between any two batches.

Lengths are shares of each variable's range. Integer and fixed variables stay as they are. A point
that is infeasible or has no value counts as infinitely bad.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel, vector_kernel
from hinosf._core.random import shuffle
from hinosf._core.resumable import Resumable
from hinosf._search.line_search import LineSearch
from hinosf.spaces import Box

_FIRST_PROBE = 5e-10
_LARGEST_PROBE = 0.05
_MOST_VARIABLES = 1024  # The matrix grows with the square, so a larger problem descends on a random subset.
_GENEROSITY = 1e3


class QuasiNewton(Resumable):
    def __init__(
        self,
        x: Array,
        value: float,
        violation: float,
        box: Box,
        rng: Array,
        relief: float = math.inf,
        first_step: float = 0.3,
    ) -> None:
        """`relief` is how much the objective varies over the box. A slope far above it is taken for noise."""
        free = np.flatnonzero((box.high > box.low) & ~box.integer)
        if len(free) > _MOST_VARIABLES:
            shuffle(rng, free)
            free = np.sort(free[:_MOST_VARIABLES])
        self.x, self.value = x.copy(), float(value)
        self.rival = math.inf
        """A value found elsewhere. A descent that levels off above it ends early."""
        self.finished = not (len(free) and violation == 0 and math.isfinite(value))
        self.converged = False
        """It has converged if it finished at an optimum, rather than being stuck or outdone."""
        self.iterations = 0
        self.length = first_step
        """The length of the last step."""
        self._free, self._low, self._high, self._relief = free, box.low, box.high, relief
        self._inverse = np.zeros((len(free), len(free)))
        self._gradient, self._previous, self._moved, self._direction = np.zeros((4, len(free)))
        self._probe = _FIRST_PROBE
        self._line: LineSearch | None = None
        self._points = x[None]
        self._central = self._informed = False
        self._failures = 0
        self._decreases = [math.inf] * 3

    def ask(self) -> Array | None:
        if self.finished:
            return None
        if self._line:
            self._points = self._along(self._line.trials)
        else:
            size = len(self._free)
            count = 2 * size if self._central else size + size % 2  # An even batch suits two workers.
            self._points = np.empty((count, len(self.x)))
            _probes(self.x, self._free, self._low, self._high, self._probe, self._points)
        return self._points

    def _along(self, steps: tuple[float, ...]) -> Array:
        points = np.empty((len(steps), len(self.x)))
        _move(self.x, self._free, self._low, self._high, self._direction, np.array(steps), points)
        return points

    def tell(self, values: Array, violations: Array) -> None:
        if self._line is None:
            if self._take_gradient(values, violations):
                self._start_line()
            return
        pairs = zip(values.tolist(), violations.tolist(), strict=True)
        self._line.tell(
            [value if math.isfinite(value) and not broken else math.inf for value, broken in pairs]
        )
        if not self._line.trials:
            line, self._line = self._line, None
            if line.step:
                self._accept(line)
            else:
                self._fail()

    def _take_gradient(self, values: Array, violations: Array) -> bool:
        """False if rounding or noise hid the slope, so that it must be probed again, more widely."""
        size = len(self._free)
        self._previous, self._gradient = self._gradient, self._previous
        flat = _differences(
            self.x,
            self.value,
            self._free,
            self._low,
            self._high,
            self._points,
            values,
            violations,
            self._gradient,
        )
        if flat == size and self.iterations and self._probe >= 1e-5:
            self.finished = self.converged = True
        elif flat == size or (flat > size // 2 and not self.iterations and self._probe < 1e-4):
            self._widen(1000.0)
        elif not self.iterations and (slope := self._typical_slope()) > 300 * self._relief:
            # The error of a difference is least at a probe of about sqrt(noise / curvature).
            self._widen(max(3.0, math.sqrt(slope / (self._relief * self._probe))))
        else:
            return True
        return False

    def _typical_slope(self) -> float:
        return 2 * float(np.median(np.abs(self._gradient) / 2))  # The sum of two slopes could overflow.

    def _start_line(self) -> None:
        self._informed = _update(self._inverse, self._moved, self._gradient, self._previous, self._informed)
        self._moved[:] = 0.0
        slope, length = _descend(
            self._inverse,
            self._informed,
            self._gradient,
            self.x,
            self._free,
            self._low,
            self._high,
            self._direction,
        )
        if slope < 0 and 0 < length < math.inf:
            first = min(1.0, 10 * self.length / length) if self._informed else self.length / length
            self._line = LineSearch(self.value, slope, first)
        elif length == 0:
            self.finished = self.converged = True
        else:
            self._fail()

    def _accept(self, line: LineSearch) -> None:
        x = self._along((line.step,))[0]
        self.length = _displacement(self.x, x, self._free, self._low, self._high, self._moved)
        self._decreases = [*self._decreases[1:], self.value - line.value]
        self.x, self.value = x, line.value
        self.iterations += 1
        recent = sum(self._decreases)
        if recent <= 1e-14 * abs(self.value) or self.length < 1e-15:
            self.finished = self.converged = True
        elif recent < 0.06 * (self.value - self.rival) or self.iterations > 100 + 20 * len(self._free):
            self.finished = True
        elif self.length < 30 * self._probe:
            self._central = True

    def _fail(self) -> None:
        """No step helped: try central differences, then wider ones, and in the end stop."""
        self._failures += 1
        if not self._central:
            self._central = True
        elif self._failures > 3 or self.value > self.rival:
            self.finished = self.converged = True
        else:
            self._widen(30.0)

    def _widen(self, factor: float) -> None:
        self.finished = self._probe >= _LARGEST_PROBE
        self._probe = min(self._probe * factor, _LARGEST_PROBE)
        self._moved[:] = 0.0  # Gradients from different probes say nothing of the curvature.


@kernel
def _probes(x: Array, free: Array, low: Array, high: Array, probe: float, points: Array) -> None:
    """Row i steps variable i forwards, and row D + i steps it backwards; inwards only, at a bound."""
    for row in range(len(points)):
        k = free[row % len(free)]
        step = max(probe * (high[k] - low[k]), 4e-16 * abs(x[k]))
        if x[k] + step > high[k]:
            step = -step
        if row >= len(free):
            step = -step if low[k] <= x[k] - step <= high[k] else 2.0 * step
        for j in range(len(x)):
            points[row, j] = x[j]
        points[row, k] = min(max(x[k] + step, low[k]), high[k])


@kernel
def _differences(
    x: Array,
    value: float,
    free: Array,
    low: Array,
    high: Array,
    points: Array,
    values: Array,
    violations: Array,
    gradient: Array,
) -> int:
    """Fill in the gradient from the usable probes, and count the variables that changed nothing."""
    flat = 0
    for i, k in enumerate(free):
        slope, step, changed = 0.0, 0.0, False
        for row in range(i, len(points), len(free)):
            offset = (points[row, k] - x[k]) / (high[k] - low[k])
            changed |= values[row] != value
            if violations[row] == 0 and math.isfinite(values[row]) and offset != 0 and offset != step:
                this = (values[row] - value) / offset
                # With two probes, the slope at x of the parabola through them.
                slope = (slope * offset - this * step) / (offset - step) if step else this
                step = offset
        gradient[i] = slope
        flat += not changed
    return flat


@vector_kernel
def _update(inverse: Array, moved: Array, gradient: Array, previous: Array, informed: bool) -> bool:
    """The BFGS update H += (1 + y'Hy / s'y) ss' / s'y - (Hys' + sy'H) / s'y, where s'y > 0."""
    size = len(moved)
    change, image = gradient - previous, np.zeros(size)
    curvature = (moved * change).sum()
    if not 0 < curvature < math.inf:
        return informed
    if not informed:
        # Generous on purpose: BFGS soon corrects steps that are too long, but not ones that are too short.
        for i in range(size):
            inverse[i, i] = _GENEROSITY * (moved * moved).sum() / curvature
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * change[j]
        image[i] = total
    stretch = 1.0 + (change * image).sum() / curvature
    for i in range(size):
        along, across = (stretch * moved[i] - image[i]) / curvature, moved[i] / curvature
        for j in range(size):
            inverse[i, j] += along * moved[j] - across * image[j]
    return True


@vector_kernel
def _descend(
    inverse: Array,
    informed: bool,
    gradient: Array,
    x: Array,
    free: Array,
    low: Array,
    high: Array,
    out: Array,
) -> tuple[float, float]:
    """The direction -Hg over the variables that no bound holds; returns its slope and its length."""
    pull = -gradient
    held = np.zeros(len(free), np.bool_)
    for i, k in enumerate(free):
        held[i] = (x[k] <= low[k] and pull[i] < 0) or (x[k] >= high[k] and pull[i] > 0)
        if held[i]:
            pull[i] = 0.0
    slope = square = 0.0
    for i, k in enumerate(free):
        step = pull[i]
        if informed:
            step = 0.0
            for j in range(len(free)):
                step += inverse[i, j] * pull[j]
        if held[i] or (x[k] <= low[k] and step < 0) or (x[k] >= high[k] and step > 0):
            step = 0.0
        out[i] = step
        slope += step * gradient[i]
        square += step * step
    return slope, math.sqrt(square)


@kernel
def _move(
    x: Array, free: Array, low: Array, high: Array, direction: Array, steps: Array, points: Array
) -> None:
    for row, step in enumerate(steps):
        for k in range(len(x)):
            points[row, k] = x[k]
        for i, k in enumerate(free):
            moved = x[k] + step * direction[i] * (high[k] - low[k])
            if not math.isnan(moved):
                points[row, k] = min(max(moved, low[k]), high[k])


@kernel
def _displacement(old: Array, new: Array, free: Array, low: Array, high: Array, moved: Array) -> float:
    square = 0.0
    for i, k in enumerate(free):
        moved[i] = (new[k] - old[k]) / (high[k] - low[k])
        square += moved[i] ** 2
    return math.sqrt(square)
