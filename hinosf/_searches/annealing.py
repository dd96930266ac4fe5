"""Simulated annealing for bits, orders, integers and categories, with nothing to tune.

The temperature is steered so that a given share of the worsening moves is accepted, and that share falls as
the search goes on. Each kind of move is drawn in proportion to how much its accepted moves have changed the
value (Hustin's rule). Recent points are remembered, so a move back to one of them costs no evaluation.
With a share of 0 it is a climber that also takes the moves that change nothing, and so crosses plateaus.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.jit import copy, inner_vector_kernel, lean_kernel
from hinosf._core.random import pick, uniform
from hinosf._searches import moves
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_MEMORY = 2**13  # Points that are remembered: a few neighbourhoods, and small enough for a checkpoint.
_MOST_FREE_MOVES = 50  # Among remembered points, before one is evaluated again all the same.
_STEERING = 0.03  # By this share the temperature falls when a worsening move is accepted.
_FORGETTING = 0.002  # Of a kind's record at each of its moves, so that the last 500 count.
_LEAST_WEIGHT = 0.03  # Of each kind of move, as a share of all kinds' weights. It may be needed later.
_PENALTY_STEP = 1.002  # The weight of violations grows by this while they last, and otherwise shrinks.

# The places of the scalars in the state array, which a kernel can change.
_VALUE, _VIOLATION, _TEMPERATURE, _PENALTY, _BEST_VALUE, _BEST_VIOLATION, _GAINED = range(7)
_REWARDS, _TRIES, _WEIGHTS = range(3)


class Annealing(Search):
    """Makes `length` evaluations. The share of worsening moves that it accepts goes from `hot` to `cold`."""

    def __init__(
        self, start: Cell, context: Context, length: float, hot: float = 0.0, cold: float = 0.0
    ) -> None:
        super().__init__(start, context)
        self._length, self._hot, self._cold = length, hot, cold
        self._table = moves.table_of(context.space)
        self._held = np.array([start.x, start.x])
        """The current point, and the best one."""
        violation, value = start.rank
        self._state = np.array([value, violation, 0.0, 0.0, value, violation, 0.0])
        self._kinds = np.zeros((3, moves.COUNT))
        width = max(1, 3 * context.parallel // 4)
        self._points, self._made_by = np.tile(start.x, (width, 1)), np.zeros(width, np.int64)
        slots = min(16 * context.size**2, _MEMORY)
        self._keys, self._remembered = np.zeros(slots, np.uint64), np.zeros((slots, 2))
        self.spent = self.last_gain = 0
        self._advance(np.zeros(0), np.zeros(0))

    def ask(self) -> Array | None:
        return self._points if self.spent < self._length else None

    def tell(self, batch: Evaluations) -> None:
        self.spent += len(self._points)
        if self._advance(batch.values, batch.violations):
            value, violation = self._state[[_BEST_VALUE, _BEST_VIOLATION]].tolist()
            self.best = Cell(self._held[1].copy(), value, violation)
            self.last_gain = self.spent

    def jump_to(self, cell: Cell) -> None:
        """Go on from a better point that was found elsewhere."""
        self.best, self._held[:] = cell, cell.x
        self._state[[_VIOLATION, _VALUE]] = self._state[[_BEST_VIOLATION, _BEST_VALUE]] = cell.rank

    @property
    def current(self) -> Cell:
        """Where the walk stands."""
        return Cell(self._held[0].copy(), self._state.item(_VALUE), self._state.item(_VIOLATION))

    def plan(self, length: float, hot: float, cold: float) -> None:
        """Change the length and the shares that it was started with."""
        self._length, self._hot, self._cold = length, hot, cold

    def walk_from(self, cell: Cell) -> None:
        """Go on from another point, at the present temperature. No points may be out."""
        self._held[0], self._state[[_VIOLATION, _VALUE]] = cell.x, cell.rank
        self._advance(np.zeros(0), np.zeros(0))

    def _advance(self, values: Array, violations: Array) -> bool:
        share = self._hot and self._hot * (self._cold / self._hot) ** (self.spent / self._length)
        return _turn(
            values, violations, share, self._state, self._held, self._points, self._made_by, self._kinds,
            self._keys, self._remembered, not self.context.noisy, self._table, self.context.rng.counter,
        )  # fmt: skip


@lean_kernel
def _turn(
    values: Array,
    violations: Array,
    share: float,
    state: Array,
    held: Array,
    points: Array,
    made_by: Array,
    kinds: Array,
    keys: Array,
    remembered: Array,
    repeatable: bool,
    table: Array,
    rng: Array,
) -> bool:
    """Judge the evaluated points, and overwrite them with new ones. Returns whether the best has improved."""
    state[_GAINED] = 0.0
    for row in range(len(values)):
        key, kind, before = _key(points[row]), made_by[row], state[_VALUE]
        slot = key % np.uint64(len(keys))
        keys[slot], remembered[slot, 0], remembered[slot, 1] = key, values[row], violations[row]
        change = _judge(points[row], values[row], violations[row], share, state, held, rng)
        if not (math.isfinite(before) and math.isfinite(change)):
            change = 0.0
        kinds[_REWARDS, kind] += abs(change) - _FORGETTING * kinds[_REWARDS, kind]
        kinds[_TRIES, kind] += 1.0 - _FORGETTING * kinds[_TRIES, kind]
    total = _weigh(kinds)
    for row in range(len(points)):
        for _ in range(_MOST_FREE_MOVES):
            made_by[row] = pick(rng, kinds[_WEIGHTS], total)
            copy(held[0], points[row])
            moves.move(points[row], made_by[row], table, rng)
            key = _key(points[row])
            slot = key % np.uint64(len(keys))
            if keys[slot] != key or not repeatable:
                break
            _judge(points[row], remembered[slot, 0], remembered[slot, 1], share, state, held, rng)
    return state[_GAINED] > 0


@inner_vector_kernel
def _judge(
    x: Array, value: float, violation: float, share: float, state: Array, held: Array, rng: Array
) -> float:
    """Move to x or stay, by the Metropolis rule. Returns by how much the penalised value has changed."""
    if math.isnan(value):
        value = violation = math.inf
    if (violation, value) < (state[_BEST_VIOLATION], state[_BEST_VALUE]):
        state[_BEST_VALUE], state[_BEST_VIOLATION], state[_GAINED] = value, violation, 1.0
        copy(x, held[1])
    rise = _rise(value, violation, share, state)
    accepted = rise <= 0
    if 0 < rise < math.inf and share:
        state[_TEMPERATURE] = state[_TEMPERATURE] or 0.1 * rise
        accepted = rise < -state[_TEMPERATURE] * math.log(1.0 - uniform(rng))
        state[_TEMPERATURE] *= math.exp(_STEERING * (share - accepted))
    if not accepted:
        return 0.0
    state[_VALUE], state[_VIOLATION] = value, violation
    copy(x, held[0])
    return rise


@inner_vector_kernel
def _rise(value: float, violation: float, share: float, state: Array) -> float:
    """How much worse a point is than the current one.

    A climber ranks feasible points first; annealing weighs.
    """
    rise = 0.0 if value == state[_VALUE] else value - state[_VALUE]
    if state[_PENALTY]:
        step = _PENALTY_STEP if state[_VIOLATION] else 1 / _PENALTY_STEP
        state[_PENALTY] = min(max(state[_PENALTY] * step, 1e-100), 1e100)
    if violation == state[_VIOLATION]:
        return rise
    excess = violation - state[_VIOLATION]
    if not (share and math.isfinite(excess) and math.isfinite(rise)):
        return excess
    state[_PENALTY] = state[_PENALTY] or abs(rise / excess) or 1.0
    return rise + state[_PENALTY] * excess


@inner_vector_kernel
def _weigh(kinds: Array) -> float:
    """Fill in the weight of each kind of move, and return their sum.

    The plainest kind always keeps a quarter.
    """
    total = 0.0
    for kind in range(kinds.shape[1]):
        kinds[_WEIGHTS, kind] = kinds[_REWARDS, kind] / (kinds[_TRIES, kind] + 10.0)
        total += kinds[_WEIGHTS, kind]
    for kind in range(kinds.shape[1]):
        learnt = kinds[_WEIGHTS, kind] / total if 0 < total < math.inf else 1 / kinds.shape[1]
        kinds[_WEIGHTS, kind] = learnt + (_LEAST_WEIGHT if kind else 0.4)
    return 1.4 + _LEAST_WEIGHT * (kinds.shape[1] - 1)


@inner_vector_kernel
def _key(x: Array) -> np.uint64:
    """A hash of the point."""
    key = np.uint64(1)
    for value in x:
        key = (key + np.uint64(np.int64(value))) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key
