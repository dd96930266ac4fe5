"""A bounded BFGS descent to full precision, which copes with rounding and a little noise.

Integer and fixed variables stay as they are. A point that is infeasible or has no value counts as
infinitely bad.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches import bfgs_kernels
from hinosf._searches.line_search import LineSearch
from hinosf.evaluation import Evaluations

_FIRST_PROBE = 5e-10  # In units: about the square root of the rounding error, for an offset objective.
_LARGEST_PROBE = 0.05  # A wider difference no longer describes the point.
MOST_VARIABLES = 1024  # The matrix grows with the square, so a larger problem descends on a random subset.
_FIRST_SCALE = 1e3  # BFGS soon corrects first steps that are too long, but not ones that are too short.
_NOISY_SLOPE = 300  # A slope this many times the objective's spread over the box is taken for noise.
_HOPELESS = 0.06  # It gives up when its last three steps closed less than this share of the gap to a rival.
_KINK = 0.003  # A jump of the slope by this share of the objective's spread is a crease.


class Bfgs(bfgs_kernels.Descent):
    """Descends from `start`, with a first step of `first_step` units."""

    def __init__(self, start: Cell, context: Context, first_step: float = 0.3) -> None:
        super().__init__(start, context, MOST_VARIABLES)
        free = self._free
        self.finished = not (len(free) and math.isfinite(start.feasible_value))
        self.length = first_step
        """The length of the last step."""
        self.inverse = np.zeros((len(free), len(free)))
        """The estimate of the inverse Hessian; zeros until the first step."""
        self._gradient, self._previous, self._moved, self._direction, self._scratch = np.zeros((5, len(free)))
        self._given: Array | None = None
        self._probe, self._exact = _FIRST_PROBE, context.has_gradient
        self._line: LineSearch | None = None
        self._central = context.parallel >= 2 * len(free)
        self._failures = 0
        self.found_kink = False
        """Whether the slope jumps at the point that was last probed on both sides."""
        self._decreases = [math.inf] * 3

    def ask(self) -> Array | None:
        if self.finished:
            return None
        x = self.best.x
        if self._line:
            self._points = self._along(self._line.trials)
        elif self._exact:
            self._points = x[None].copy()
        else:
            self._points = np.empty(((1 + self._central) * len(self._free), len(x)))
            bfgs_kernels.probes(x, self._free, self._frame, self._probe, self._points)
        return self._points

    def _along(self, steps: tuple[float, ...]) -> Array:
        points = np.empty((len(steps), len(self.best.x)))
        for row, step in enumerate(steps):
            bfgs_kernels.move(self.best.x, self._free, self._frame, self._direction, step, points[row])
        return points

    def tell(self, batch: Evaluations) -> None:
        if (line := self._line) is None:
            if self._exact:
                self._use_given(batch.gradient and batch.gradient(0))
            elif self._take_differences(batch):
                self._start_line()
            return
        pairs = zip(batch.values.tolist(), batch.violations.tolist(), strict=True)
        values = [it if math.isfinite(it) and not broken else math.inf for it, broken in pairs]
        before = line.value
        line.tell(values)
        if self._exact and line.value < before:
            self._given = batch.gradient and batch.gradient(values.index(line.value))
        if line.trials:
            return
        self._line = None
        if not line.step:
            self._fail()
            return
        self._accept(line)
        if self._exact and not self.finished:
            self._use_given(self._given)

    def _use_given(self, gradient: Array | None) -> None:
        """Go on with the user's gradient, or with differences if there is none to use."""
        self._exact = gradient is not None and bool(np.isfinite(gradient).all())
        if self._exact:
            self._previous = self._gradient
            self._gradient = (gradient * self._frame[bfgs_kernels.UNIT])[self._free]
            self._start_line()

    def _take_differences(self, batch: Evaluations) -> bool:
        """False if rounding or noise hid the slope, so that it must be probed again, more widely."""
        size, (x, value, _) = len(self._free), self.best
        self._previous, self._gradient = self._gradient, self._previous
        flat = bfgs_kernels.differences(
            x, value, self._free, self._frame, self._points, batch.values, batch.violations, self._gradient
        )
        spread = self.context.value_spread
        if self._central and self._probe < 1e-4 and not batch.violations.any():
            self._look_for_a_kink(batch.values)
        if flat == size and self.iterations and self._probe >= 1e-5:
            self.finished = self.converged = True
        elif flat == size or (flat > size // 2 and not self.iterations and self._probe < 1e-4):
            self._widen(1000.0)
        elif not self.iterations and (slope := self._typical_slope()) > _NOISY_SLOPE * spread:
            # The error of a difference is least at a probe of about sqrt(noise / curvature).
            self._widen(max(3.0, math.sqrt(slope / (spread * self._probe))))
        else:
            return True
        return False

    def _look_for_a_kink(self, values: Array) -> None:
        # At a bound both probes lie on one side, and show the slope rather than its jump.
        sides = np.sign((self._points - self.best.x)[:, self._free].sum(axis=1)).reshape(2, -1)
        with np.errstate(over="ignore", invalid="ignore"):
            jumps = (values - self.best.value).reshape(2, -1).sum(axis=0)[sides[0] != sides[1]]
        self.found_kink = bool((jumps > _KINK * self._probe * self.context.value_spread).any())

    def _typical_slope(self) -> float:
        return sorted(map(abs, self._gradient.tolist()))[len(self._free) // 2]

    def _start_line(self) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            change = self._gradient - self._previous
        bfgs_kernels.update(self.inverse, self._moved, change, self._scratch, _FIRST_SCALE, False)
        self._moved[:] = 0.0
        slope, length = bfgs_kernels.descend(
            self.inverse, self._gradient, self.best.x, self._free, self._frame, self._scratch, self._direction
        )
        if slope < 0 and 0 < length < math.inf:
            first = min(1.0, 10 * self.length / length) if self.inverse[0, 0] else self.length / length
            self._line = LineSearch(self.best.value, slope, first, self.context.parallel // 2)
        elif length == 0:
            self.finished = self.converged = True
        else:
            self._fail()

    def _accept(self, line: LineSearch) -> None:
        x, value = self._along((line.step,))[0], line.value
        self.length = bfgs_kernels.displacement(self.best.x, x, self._free, self._frame, self._moved)
        self._decreases = [*self._decreases[1:], self.best.value - value]
        self.best = Cell(x, value)
        self.iterations += 1
        recent, longest = sum(self._decreases), 100 + 20 * len(self._free)
        if recent <= 1e-14 * abs(value) or self.length < 1e-15:
            self.finished = self.converged = True
        elif recent < _HOPELESS * (value - self.rival) or self.iterations > longest or self.strayed:
            self.finished = True
        elif self.length < 30 * self._probe:
            self._central = True  # A forward difference is too biased for so short a step.

    def _fail(self) -> None:
        """No step helped: try central differences, then wider ones, and in the end stop."""
        self._failures += 1
        if self._exact:
            self.finished = self.converged = True
        elif not self._central:
            self._central = True
        elif self._failures > 3 or self.best.value > self.rival:
            self.finished = self.converged = True
        else:
            self._widen(30.0)

    def _widen(self, factor: float) -> None:
        self.finished = self._probe >= _LARGEST_PROBE
        self._probe = min(self._probe * factor, _LARGEST_PROBE)
        self._moved[:] = 0.0  # Gradients from different probes say nothing of the curvature.
