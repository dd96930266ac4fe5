"""A cheap BFGS descent that only finds out how deep a clone's basin is.

It takes the first step that helps, starts from the curvature that was learnt at the clone's parent, and gives
up as soon as the rival is out of reach. A whole turn is one kernel, since a run makes very many of them.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.jit import copy, inner_vector_kernel, lean_kernel
from hinosf._searches import bfgs_kernels
from hinosf._searches.bfgs import MOST_VARIABLES
from hinosf.evaluation import Evaluations

_PROBE = 1e-8  # In units: about the square root of the rounding error.
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.3  # In units. Short enough to stay in the basin at which the clone lies.
_REMEMBERED = 4  # Its progress is what this many of its last steps gained.
_OPTIMISM = 4.0  # It gives up if this many times its progress would not reach the rival.
_MOST_TRIALS = 12  # In one line search. Each failure at least halves the step.

# The places of the scalars in the state array, which a kernel can change. The last decreases follow them.
_VALUE, _SLOPE, _LENGTH, _STEP, _BEST_STEP, _BEST_VALUE, _TRIALS, _ITERATIONS, _DECREASES = range(9)
# The rows of the table of vectors.
_GRADIENT, _CHANGE, _MOVED, _DIRECTION, _SCRATCH = range(5)


class CoarseBfgs(bfgs_kernels.Descent):
    """Descends from `start` until its progress is below `tolerance`.

    `inverse` is a guess at the inverse Hessian.
    """

    def __init__(self, start: Cell, context: Context, tolerance: float, inverse: Array | None = None) -> None:
        super().__init__(start, context, MOST_VARIABLES)
        free, self._tolerance = self._free, tolerance
        self._known, self._near = start.x, 0.0
        shape = len(free), len(free)
        self.inverse = inverse.copy() if inverse is not None and inverse.shape == shape else np.zeros(shape)
        self._x, self._vectors = start.x.copy(), np.zeros((5, len(free)))
        self._state = np.array([start.value] + [0.0] * (_DECREASES - 1) + [math.inf] * _REMEMBERED)
        self._probes, self._trial = np.empty((len(free), len(start.x))), start.x[None].copy()
        self._given: Array | None = None
        self._next: Array | None = None
        if len(free) and math.isfinite(start.feasible_value):
            bfgs_kernels.probes(self._x, free, self._frame, _PROBE, self._probes)
            self._next = self._trial if context.has_gradient else self._probes

    def avoid(self, x: Array, near: float) -> None:
        """Give up within the squared distance `near` of the rival's point x, whose basin is known."""
        if not ((x != self._x) & self.context.box.integer).any():
            self._known, self._near = x, near

    def ask(self) -> Array | None:
        return self._next

    def tell(self, batch: Evaluations) -> None:
        if not batch.gradient:
            self._advance(batch.values, batch.violations)
            return
        # The user's gradient predicts what the probes would give.
        trying = self._state[_TRIALS] > 0
        if not trying or batch.values[0] < self._state[_BEST_VALUE]:
            self._given = batch.gradient(0)
        if trying:
            self._advance(batch.values, batch.violations)
        if self._given is None:
            self._next = None
        elif self._next is not None and not self._state[_TRIALS]:
            predicted = self._state[_VALUE] + np.einsum("ij,j", self._probes - self._x, self._given)
            self._advance(predicted, np.zeros(len(predicted)))

    def _advance(self, values: Array, violations: Array) -> None:
        going = _turn(
            values, violations, self._state, self._x, self._vectors, self.inverse,
            self._free, self._frame, self._probes, self._trial,
            self.rival, self._tolerance, self._known, self._near,
        )  # fmt: skip
        self._next = self._probes if going == 1 else self._trial if going else None
        if not going:
            self.best = Cell(self._x, self._state.item(_VALUE))


@lean_kernel
def _turn(
    values: Array,
    violations: Array,
    state: Array,
    x: Array,
    vectors: Array,
    inverse: Array,
    free: Array,
    frame: Array,
    probes: Array,
    trial: Array,
    rival: float,
    tolerance: float,
    known: Array,
    near: float,
) -> int:
    """Take the values of the probes or of the trial point.

    Returns 1 for probes next, 2 for a trial, 0 at the end.
    """
    gradient, change = vectors[_GRADIENT], vectors[_CHANGE]
    moved, direction = vectors[_MOVED], vectors[_DIRECTION]
    if not state[_TRIALS]:
        bfgs_kernels.differences(x, state[_VALUE], free, frame, probes, values, violations, change)
        for i in range(len(free)):
            gradient[i], change[i] = change[i], change[i] - gradient[i]
        bfgs_kernels.update(inverse, moved, change, vectors[_SCRATCH], np.float64(0.0), len(free) > 0)
        slope, length = bfgs_kernels.descend(inverse, gradient, x, free, frame, vectors[_SCRATCH], direction)
        if not (slope < 0 < length < math.inf):
            return 0
        state[_SLOPE], state[_LENGTH] = slope, length
        state[_BEST_STEP], state[_BEST_VALUE] = 0.0, state[_VALUE]
        state[_STEP] = min(1.0, _LONGEST_STEP / length) if inverse[0, 0] else _FIRST_STEP / length
    elif not _next_step(state, values[0] if violations[0] == 0 and values[0] > -math.inf else math.inf):
        if not state[_BEST_STEP]:
            return 0
        bfgs_kernels.move(x, free, frame, direction, state[_BEST_STEP], trial[0])
        bfgs_kernels.displacement(x, trial[0], free, frame, moved)
        copy(trial[0], x)
        progress = _count_step(state)
        hopeless = _OPTIMISM * progress < state[_VALUE] - rival
        if state[_VALUE] > rival:
            hopeless |= bfgs_kernels.displacement(known, x, free, frame, vectors[_SCRATCH]) ** 2 < near
        if progress < tolerance or hopeless or state[_ITERATIONS] > 50 + 5 * len(free):
            return 0
        bfgs_kernels.probes(x, free, frame, np.float64(_PROBE), probes)
        return 1
    state[_TRIALS] += 1
    bfgs_kernels.move(x, free, frame, direction, state[_STEP], trial[0])
    return 2


@inner_vector_kernel
def _next_step(state: Array, value: float) -> bool:
    """Choose the next step by the parabola through the start and the trial.

    False when the line search is over.
    """
    step = state[_STEP]
    curvature = (value - state[_VALUE] - state[_SLOPE] * step) / (step * step)
    vertex = -state[_SLOPE] / (2 * curvature) if curvature > 0 else math.inf
    if value < state[_BEST_VALUE]:
        state[_BEST_STEP], state[_BEST_VALUE], state[_STEP] = step, value, min(vertex, 4 * step)
        going_on = vertex > 1.5 * step and step * state[_LENGTH] <= _LONGEST_STEP
    else:
        state[_STEP] = max(0.1 * step, min(vertex, 0.5 * step))
        going_on = not state[_BEST_STEP]
    return going_on and state[_TRIALS] < _MOST_TRIALS


@inner_vector_kernel
def _count_step(state: Array) -> float:
    """Close an iteration, and return what the last few have gained."""
    state[_DECREASES + int(state[_ITERATIONS]) % _REMEMBERED] = state[_VALUE] - state[_BEST_VALUE]
    state[_VALUE], state[_TRIALS] = state[_BEST_VALUE], 0.0
    state[_ITERATIONS] += 1
    return state[_DECREASES:].sum()
