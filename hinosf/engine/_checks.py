"""Evaluations that a run makes to check its answer, and not to search: repeated points, and single steps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._fronts.indicators import penalised
from hinosf._portfolio.resampling import reserve
from hinosf.evaluation import Evaluations
from hinosf.spaces import Box

_JITTER_ALWAYS = 1e-9  # Of the value. Sums in another order differ by less.
_JITTER_OF_VALUE = 1e-5  # The last of six printed digits, or of single precision...
_JITTER_OF_SPREAD = 1e-3  # ...unless the value varies so little that those digits decide.
_JITTER_NEAR_ZERO = 1e-8  # What cancellation leaves of a value that should be 0.

_SECOND_REPEAT = 50  # Evaluations per variable, after which the values are small enough to show faint noise.
FEWEST_FOR_TWO_REPEATS = 30  # Evaluations. With fewer, the search can spare only one repeat...
_PENALTY = 1e6  # ...unless its value proves to be this many times the best.
_LATE = 0.94  # Of a limit in seconds or generations. It leaves time for the fresh evaluations.

_STEP = 0.1  # Of a variable's range.
_STEPS_SHARE = 0.1  # Of the budget: the most that the steps may take.


def differ(first: float, second: float, spread: float = math.inf) -> bool:
    """Whether two results of one point differ by more than jitter in their last digits.

    `spread` is how much the result varies from one point to another. Without it, no value counts as near 0.
    """
    size = max(abs(first), abs(second))
    digits = min(_JITTER_OF_VALUE * size, _JITTER_OF_SPREAD * spread)
    near_zero = _JITTER_NEAR_ZERO * min(spread, 1.0) if spread < math.inf else 0.0
    return abs(first - second) > max(_JITTER_ALWAYS * size, digits, near_zero)


def is_penalty(value: float, best: float) -> bool:
    """Whether a value is so far from the best that it may be a penalty, whose repeat shows no noise."""
    return abs(value) > _PENALTY * abs(best)


def spread_of(values: Iterable[float]) -> float:
    """How much a result varies from one point to another, penalties aside. Infinity if that is not known."""
    distinct = np.unique([it for it in values if math.isfinite(it)])
    if len(distinct) <= 2:  # One of two may be a penalty.
        return math.inf
    usual = distinct[~(penalised(distinct[:, None]) | penalised(-distinct[:, None]))]
    return float(usual[-1]) - float(usual[0]) if len(usual) > 1 else math.inf


class Check(Resumable, ABC):
    """A task that goes before the searches' tasks when it is due."""

    name: str
    points: Array
    due: float = 0.0
    """It need not be asked for points before the run hands out more evaluations than this."""

    @abstractmethod
    def prepare(self, ahead: int) -> bool:
        """Choose its `points`, if they should go out before the next `ahead` points of the searches."""

    def tell(self, batch: Evaluations) -> None:
        """Take the evaluations of its points."""


class NoiseCheck(Check):
    """Evaluates the best point again: at once, when the values have fallen, and near the end.

    One repeat could agree by chance, or lie where there is no noise.
    """

    name = "noise check"

    def __init__(self, context: Context, conclude: Callable[[Evaluations | None], None]) -> None:
        """`conclude` gets both evaluations of the point if they differ, and otherwise None."""
        self._context, self._conclude = context, conclude
        budget, middle = context.budget, _SECOND_REPEAT * context.size
        self._turns: list[float] = [0]
        self._is_short = not context.noisy and budget.max_evaluations < FEWEST_FOR_TWO_REPEATS
        if not (context.noisy or self._is_short):
            self._turns += [middle] if budget.max_evaluations > 2 * middle else []
            self._turns += [budget.max_evaluations - reserve(context) - context.parallel]
        self._by_progress = budget.timed or budget.max_generations < math.inf
        self._repeated: Array | None = None
        self._first: Cell
        self._sizes: dict[Any, float] = {}
        """The size of the value, under None, and of each constraint, at the first repeat."""
        self._is_out = False
        self.has_result = False
        """Whether the first repeat is back."""

    def prepare(self, ahead: int) -> bool:
        context, budget, best = self._context, self._context.budget, self._context.incumbent
        if self._is_out or not self._turns or not math.isfinite(best.cell.value):
            return False
        is_late = budget.progress >= _LATE and self._by_progress
        if not is_late and budget.handed_out + ahead <= self._turns[0]:
            return False
        left = [] if is_late else [it for it in self._turns if it >= budget.handed_out + ahead]
        if self._is_short and self._repeated is None:
            left = [0]
        elif self._is_short and not is_penalty(self._first.value, best.cell.value):
            return False
        is_repeated = self._repeated is not None and np.array_equal(self._repeated, best.cell.x)
        # The last repeat waits for a new best point: this one may be a penalty, which has no noise.
        self._turns = (left or self._turns[-1:]) if is_repeated and not context.noisy else left
        self.due = math.inf if not self._turns else 0 if self._by_progress else self._turns[0]
        if is_repeated or (self._repeated is not None and context.noisy):
            return False
        self._first, self._constraints, self._repeated = best.cell, dict(best.constraints), best.cell.x
        self.points, self._is_out = best.cell.x[None].copy(), True
        return True

    def tell(self, batch: Evaluations) -> None:
        self._is_out, self.has_result = False, True
        first, again = self._first, batch[0]
        pairs = {name: (it, again.constraints.get(name, it)) for name, it in self._constraints.items()}
        pairs[None] = first.value, again.value
        self._sizes = self._sizes or {name: abs(it) or math.inf for name, (it, _) in pairs.items()}
        known = {None: spread} if (spread := spread_of(self._context.first_values)) < math.inf else {}
        if any(differ(*it, (self._sizes | known).get(name, math.inf)) for name, it in pairs.items()):
            both = Evaluations.of([again, again], self.points[[0, 0]])
            both.values[0], both.details = first.value, None
            self._conclude(both)
        else:
            self._conclude(None)


class SingleSteps(Check):
    """Near the end, moves one variable at a time from the best point, which shows each one's real effect."""

    name = "single steps"

    def __init__(self, context: Context) -> None:
        self._context = context
        self._most = _STEPS_SHARE * context.budget.max_evaluations
        self.due = context.budget.max_evaluations - self._most - context.parallel

    def prepare(self, ahead: int) -> bool:
        context, budget, best = self._context, self._context.budget, self._context.incumbent.cell
        if context.noisy or not math.isfinite(best.value):
            return False
        moves = [_moves(context.box, best.x, k) for k in context.variables(best.x, True, True).tolist()]
        if sum(map(len, moves)) > self._most:  # To one side only, but still to every choice.
            moves = [own if context.box.categorical[own[0][0]] else own[:1] for own in moves]
        steps = [move for own in moves for move in own]
        if budget.handed_out + ahead + len(steps) + context.parallel - 1 <= budget.max_evaluations:
            return False
        self.due, self.points = math.inf, np.tile(best.x, (len(steps), 1))
        for point, (k, coordinate) in zip(self.points, steps, strict=True):
            point[k] = coordinate
        return 0 < len(steps) <= self._most


def _moves(box: Box, x: Array, k: int) -> list[tuple[int, float]]:
    """The variable with each coordinate that is one step from x, the longest step first."""
    low, high, here = box.low.item(k), box.high.item(k), x.item(k)
    if box.categorical[k]:
        return [(k, float(choice)) for choice in range(int(high) + 1) if choice != here]
    if box.geometric[k] and low > 0:
        up, down = (here * (high / low) ** power for power in (_STEP, -_STEP))
    else:
        up, down = here + _STEP * (high - low), here - _STEP * (high - low)
    if box.integer[k]:
        up, down = max(round(up), here + 1), min(round(down), here - 1)
    ends = sorted({min(up, high), max(down, low)} - {here}, key=lambda end: -round(abs(end - here), 12))
    return [(k, float(end)) for end in ends]
