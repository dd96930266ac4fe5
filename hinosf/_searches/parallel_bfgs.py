"""A BFGS descent that makes a whole iteration in each round of many workers.

One batch holds a ladder of steps along the direction, the differences at the current point, and those at the
likeliest step. The two gradients update the curvature, and interpolating them gives the gradient at the best
step, so the next direction need not wait for differences of its own.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches import bfgs_kernels
from hinosf.evaluation import Evaluations

_PROBE = 5e-10  # In units: about the square root of the rounding error, for an offset objective.
_FEWEST_STEPS = 4  # In a ladder. With fewer, the ordinary line search is better.
_SPAN = 30  # The ladder reaches this many times below the likeliest step, and a third as far beyond.
_NEARLY_AS_GOOD = 0.7  # With this share of the best gain, the likeliest step is taken: its gradient is known.
_FIRST_SCALE = 1e3  # BFGS soon corrects first steps that are too long, but not ones that are too short.
_MOST_FAILURES = 3  # Rounds in a row without a gain. A descent with central differences then does better.


def fills_a_round(context: Context) -> bool:
    """Whether there are workers enough for two gradients and a ladder."""
    needs_differences = not (context.limits or context.has_gradient)
    return needs_differences and context.parallel >= 2 * context.size + _FEWEST_STEPS


class ParallelBfgs(bfgs_kernels.Descent):
    """Descends from `start`, with a first step of about `first_step` units."""

    def __init__(self, start: Cell, context: Context, first_step: float = 0.3) -> None:
        super().__init__(start, context, context.size)
        free = self._free
        self.inverse, self.length = np.zeros((len(free), len(free))), first_step
        self._direction, self._scratch = np.zeros((2, len(free)))
        rungs = min(context.parallel - 2 * len(free), 15) - 1
        self._ladder = np.append(1.0, _SPAN ** np.linspace(0.7, -1, rungs))
        self._steps = self._ladder[:0]
        self._failures = 0 if len(free) and math.isfinite(start.feasible_value) else _MOST_FAILURES
        self._decreases = [math.inf] * 4

    def ask(self) -> Array | None:
        recent, value = sum(self._decreases), self.best.value
        if self._failures >= _MOST_FAILURES or recent <= max(1e-13 * abs(value), 0.06 * (value - self.rival)):
            return None
        x, size, count = self.best.x, len(self._free), len(self._steps)
        points = self._points = np.empty((size + (count and size + count), len(x)))
        bfgs_kernels.probes(x, self._free, self._frame, _PROBE, points[:size])
        for row, step in enumerate(self._steps.tolist()):
            bfgs_kernels.move(x, self._free, self._frame, self._direction, step, points[2 * size + row])
        if count:
            bfgs_kernels.probes(points[2 * size], self._free, self._frame, _PROBE, points[size : 2 * size])
        return points

    def tell(self, batch: Evaluations) -> None:
        size, start = len(self._free), self.best
        gradient = self._gradient(start, batch, 0)
        with np.errstate(all="ignore"):
            if len(self._steps):
                gradient = self._climb_down(start, gradient, batch)
            slope, length = bfgs_kernels.descend(
                self.inverse, gradient, self.best.x, self._free, self._frame, self._scratch, self._direction
            )
        if not (slope < 0 < length < math.inf and size):
            self._failures = _MOST_FAILURES
            return
        likeliest = min(1.0, 3 * self.length / length) if self.inverse[0, 0] else self.length / length
        self._steps = likeliest * self._ladder

    def _gradient(self, cell: Cell, batch: Evaluations, first: int) -> Array:
        gradient, rows = np.zeros(len(self._free)), slice(first, first + len(self._free))
        probed = self._points[rows], batch.values[rows], batch.violations[rows]
        bfgs_kernels.differences(cell.x, cell.value, self._free, self._frame, *probed, gradient)
        return gradient

    def _climb_down(self, start: Cell, gradient: Array, batch: Evaluations) -> Array:
        """Take the best step of the ladder, learn the curvature, and return the gradient at the new point."""
        size, moved = len(self._free), np.zeros(len(self._free))
        likeliest, change = Cell.of(self._points, batch, 2 * size), np.zeros(size)
        if math.isfinite(likeliest.feasible_value):
            change = self._gradient(likeliest, batch, size) - gradient
            bfgs_kernels.displacement(start.x, likeliest.x, self._free, self._frame, moved)
            bfgs_kernels.update(self.inverse, moved, change, self._scratch, _FIRST_SCALE, False)
        is_usable = (batch.violations == 0) & np.isfinite(batch.values)
        values = np.where(is_usable, batch.values, math.inf)[2 * size :]
        rung = int(values.argmin())
        if not values[rung] < start.value:
            self._failures, self.length = self._failures + 1, self.length / 10
            return gradient
        if start.value - values[0] > _NEARLY_AS_GOOD * (start.value - values[rung]):
            rung = 0
        self.best, self._failures = Cell.of(self._points, batch, 2 * size + rung), 0
        self._decreases = [*self._decreases[1:], start.value - self.best.value]
        self.length = bfgs_kernels.displacement(start.x, self.best.x, self._free, self._frame, moved)
        return gradient + self._ladder[rung] * change
