"""Sequential quadratic programming: a descent that sees each constraint's value and slope.

Each iteration takes differences of the objective and the constraints, and solves a quadratic program on their
linear models, with a damped BFGS estimate of the Lagrangian's Hessian. Steps are judged by the objective plus
a weighted sum of violations (Han and Powell). A rejected step first gets a second-order correction.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches import bfgs_kernels
from hinosf._searches.quadratic_program import constrained_step
from hinosf.evaluation import Evaluations

_MOST_VARIABLES = 300  # The program's cost grows with the cube, so a larger problem takes a random subset.
_PROBE = 2e-9  # In units: about the square root of the rounding error.
_CENTRAL_PROBE = 1e-7  # A central difference has a smaller bias, and can afford to be wider.
_LONGEST_STEP = 0.5  # In units, for each variable.
_MOST_TRIALS = 9  # In one line search.
_HOPELESS = 0.1  # It gives up when its last three steps closed less than this share of the gap to a rival.
_PROBING, _TRYING, _LANDING, _FINISHED = range(4)


class Sqp(bfgs_kernels.Descent):
    """Descends from `start`, which need not be feasible, until its steps gain less than `tolerance`."""

    def __init__(
        self, start: Cell, context: Context, first_step: float = 0.3, tolerance: float = 0.0
    ) -> None:
        super().__init__(start, context, _MOST_VARIABLES)
        assert context.limits is not None
        self._tolerance = tolerance
        limits, size = context.limits, len(self._free)
        self._limits = limits
        self._exact = np.arange(len(limits.names))[::-1] < (len(context.linear[0]) if context.linear else 0)
        """Which constraints are known to be linear."""
        # An equality's tolerance is there to be used, unless it is linear and can be met exactly.
        slack = limits.tolerance * np.where(self._exact, 1e-3, 1.0)
        self._low, self._high = limits.low - slack, limits.high + slack
        self._x, self._row = start.x, np.zeros(0)
        """The current point, and its value followed by its constraints."""
        self._slopes = np.zeros((1 + len(self._low), size))
        """The gradient, followed by the constraints' Jacobian."""
        self._hessian = np.zeros((size, size))
        self._multipliers, self._weights = np.zeros((2, len(self._low)))
        self._step, self._straight, self._moved = np.zeros((3, size))
        self._given: Array | None = None
        self._phase = _PROBING if size else _FINISHED
        self._share, self._trials, self._corrected, self._failures = 1.0, 0, False, 0
        self._central, self._decreases = False, [math.inf] * 3
        self.length = first_step

    def ask(self) -> Array | None:
        if self._phase == _FINISHED:
            return None
        if self._phase == _PROBING:
            known = self.context.has_gradient and np.all(self._exact)
            self._points = np.empty((0 if known else (1 + self._central) * len(self._free), len(self._x)))
            probe = _CENTRAL_PROBE if self._central else _PROBE
            bfgs_kernels.probes(self._x, self._free, self._frame, probe, self._points)
            if not len(self._row) or known:  # A cell does not carry its constraints.
                self._points = np.vstack((self._points, self._x))
        else:
            self._points = np.empty((1, len(self._x)))
            bfgs_kernels.move(self._x, self._free, self._frame, self._step, self._share, self._points[0])
        return self._points

    def tell(self, batch: Evaluations) -> None:
        self.keep_best(self._points, batch)
        rows = np.column_stack((batch.values, batch.constraints))
        with np.errstate(all="ignore"):
            if self._phase == _PROBING:
                self._take_slopes(rows, batch)
            elif self._phase == _TRYING:
                self._judge_trial(rows[0], batch)
            else:
                self._x, self._row = self._points[0], rows[0]
                self._land()

    def _take_slopes(self, rows: Array, batch: Evaluations) -> None:
        size, before = len(self._free), self._slopes
        if len(rows) % size or not len(self._row) or np.array_equal(self._points[-1], self._x):
            self._given = batch.gradient and batch.gradient(len(rows) - 1)
            self._row, rows = rows[-1], rows[:-1]
        if np.isnan(self._row).any():
            self._phase = _FINISHED
            return
        units, slopes = self._frame[bfgs_kernels.UNIT, self._free], np.full_like(before, np.nan)
        if len(rows):
            steps = (self._points[: len(rows)] - self._x)[:, self._free].sum(axis=1)
            offsets = steps.reshape(-1, size) / units
            quotients = (rows - self._row).T.reshape(len(before), -1, size) / offsets
            first, last = quotients[:, 0], quotients[:, -1]
            # With two probes, the slope at x of the parabola through them; else that of the usable one.
            slopes = (first * offsets[-1] - last * offsets[0]) / (offsets[-1] - offsets[0])
            slopes = np.where(np.isfinite(slopes), slopes, np.where(np.isfinite(first), first, last))
        if self._given is not None:
            slopes[0] = self._given[self._free] * units
        if self.context.linear:
            slopes[1:][self._exact] = self.context.linear[0][:, self._free] * units
        if (unknown := ~np.isfinite(slopes)).any() and math.isfinite(self._row[0]) and not self._central:
            self._central = True  # A probe fell where nothing can be evaluated: try the other side too.
            return
        self._slopes = np.where(unknown, before, slopes)
        self._update_hessian(np.einsum("i,ij", np.append(1.0, self._multipliers), self._slopes - before))
        self._plan_step()

    def _update_hessian(self, change: Array) -> None:
        """Powell's damped BFGS update, which keeps the matrix positive definite."""
        moved, self._moved = self._moved, np.zeros(len(change))
        if not self._hessian[0, 0]:
            steepness = math.hypot(*self._slopes[0]) or 1.0
            self._hessian = np.eye(len(change)) * (steepness / self.length)
            return
        image = np.einsum("ij,j", self._hessian, moved)
        expected, curvature = (moved * image).sum(), (moved * change).sum()
        if curvature < 0.2 * expected:
            change = image + (change - image) * (0.8 * expected / (expected - curvature))
            curvature = 0.2 * expected
        updated = self._hessian + np.outer(change, change / curvature) - np.outer(image, image / expected)
        if np.isfinite(updated).all() and (updated.diagonal() > 0).all():
            self._hessian = updated

    def _solve(self, constraints: Array, gradient: Array, margin: float = 0.0) -> tuple[Array, Array] | None:
        """The step and the multipliers, for linear models that start from these values of the constraints."""
        low, high, units = self._frame[:, self._free]
        x, jacobian = self._x[self._free], self._slopes[1:]
        # Aim inside by the rounding error of each constraint, so that the end is feasible and not nearly so.
        rounding = 4e-16 * (np.einsum("ij,j", np.abs(jacobian), np.abs(x) / units) + np.abs(self._row[1:]))
        inside = np.fmin(rounding * (1 + margin), (self._high - self._low) / 2)
        return constrained_step(
            self._hessian, gradient, jacobian,
            self._low + inside - constraints, self._high - inside - constraints,
            np.maximum((low - x) / units, -_LONGEST_STEP), np.minimum((high - x) / units, _LONGEST_STEP),
        )  # fmt: skip

    def _plan_step(self) -> None:
        if (solution := self._solve(self._row[1:], self._slopes[0])) is None:
            self._fail()
            return
        self._step, self._multipliers = solution
        pull = 1.1 * np.abs(self._multipliers)
        self._weights = np.maximum(pull, (self._weights + pull) / 2)
        self._phase, self._share, self._trials, self._corrected = _TRYING, 1.0, 0, False
        if not self._promise() > 1e-15 * abs(self._row[0]) and math.isfinite(self._row[0]):
            self._finish(converged=True)

    def _excess(self, row: Array) -> Array:
        return np.maximum(np.fmax(self._low - row[1:], row[1:] - self._high), 0.0)

    def _gain(self, row: Array) -> float:
        """By how much a row's merit is below that of the current point."""
        excess, now = self._excess(row), self._excess(self._row)
        if ((excess > now) & ~self._slopes[1:].any(axis=1)).any():
            return -math.inf  # A constraint without a slope, such as a test, has no multiplier to weigh it.
        fall = self._row[0] - row[0] if math.isfinite(self._row[0]) else 0.0
        gain = float(fall + (self._weights * np.where(excess == now, 0.0, now - excess)).sum())
        return -math.inf if math.isnan(gain) else gain

    def _predicted(self, step: Array) -> Array:
        return self._row + np.einsum("ij,j", self._slopes, step)

    def _promise(self) -> float:
        return self._gain(self._predicted(self._step))

    def _judge_trial(self, row: Array, batch: Evaluations) -> None:
        gain, promise = self._gain(row), max(self._promise(), 0.0)
        self._trials += 1
        if gain > 0 and gain >= 1e-4 * self._share * promise:
            self._given = batch.gradient and batch.gradient(0)
            self._accept(row, gain)
        elif self._trials > _MOST_TRIALS:
            self._fail()
        elif not self._correct(row):
            vertex = self._share * promise / (2 * (self._share * promise - gain)) if gain > -math.inf else 0.3
            self._share *= min(max(vertex, 0.1), 0.5) if vertex == vertex else 0.1

    def _correct(self, row: Array) -> bool:
        """Bend the step by the constraints' error at its end, if that error alone made it fail."""
        if self._corrected:
            self._step, self._corrected = self._straight, False
            self._share = 0.4
            return True
        predicted = self._predicted(self._step)
        if self._trials > 1 or not self._gain(np.append(row[0], predicted[1:])) > -self._promise():
            return False
        error = row[1:] - predicted[1:]
        if not (self._excess(row) > self._excess(predicted)).any() or not np.isfinite(error).all():
            return False
        if (solution := self._solve(self._row[1:] + error, self._slopes[0])) is None:
            return False
        self._straight, self._step, self._corrected = self._step, solution[0], True
        return True

    def _accept(self, row: Array, gain: float) -> None:
        x = self._points[0]
        self.length = bfgs_kernels.displacement(self._x, x, self._free, self._frame, self._moved)
        self._x, self._row, self._phase = x, row, _PROBING
        self._decreases = [*self._decreases[1:], gain]
        self.iterations += 1
        recent = sum(self._decreases)
        merit = row[0] + (self._weights * self._excess(row)).sum()
        if recent <= max(1e-13 * abs(merit), self._tolerance) < math.inf or self.length < 1e-15:
            self._finish(converged=not self._tolerance)
        elif recent < _HOPELESS * (row[0] - self.rival) or self.iterations > 100 + 10 * len(self._free):
            self._finish(converged=False)
        elif self.length < 10 * _PROBE:
            self._central = True

    def _fail(self) -> None:
        """No step helped: try central differences, then forget the curvature, and in the end stop."""
        self._failures += 1
        if self._failures > 2 or (self._failures > 1 and self._row[0] > self.rival):
            self._finish(converged=not self._tolerance)
            return
        if self._central:
            self._hessian[:], self.length = 0.0, max(self.length, 1e-6)
        self._central, self._phase = True, _PROBING

    def _finish(self, converged: bool) -> None:
        self.converged, self._trials, self._share = converged, 0, 1.0
        self._land()

    def _land(self) -> None:
        """Step from the last point, which may be just outside, to a feasible one.

        Each try aims further in.
        """
        self._phase, self._trials = _FINISHED, self._trials + 1
        outside = self._limits.violations(self._row[1:]) > 0
        if outside and self._trials <= 6 and self._row[0] < self.best.feasible_value and self._hessian[0, 0]:
            self._hessian = np.eye(len(self._free))
            if solution := self._solve(self._row[1:], np.zeros(len(self._free)), 30.0 ** (self._trials - 1)):
                self._step, self._phase = solution[0], _LANDING
        if self._phase == _FINISHED:
            self.converged &= self.best.violation == 0
