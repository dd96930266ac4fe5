"""A problem's own search, for an optimum or a front, and the rule that charges it to the budget.

The search counts its elementary steps. As many steps as one full evaluation takes cost one evaluation.
"""

import math
from typing import Any

from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf.evaluation import Problem

_FIRST_EVALUATIONS = 20  # Small, so that even a tiny budget has several generations.
_MOST_STEPS = 10_000_000  # Some tens of milliseconds, since a limit in seconds is checked only between calls.


class OwnSearch(Resumable):
    """Keeps the state of the problem's search through one run. Its allowance doubles at each call."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._state: Any = None
        self._evaluations = 0

    @property
    def finished(self) -> bool:
        """Whether its last find is optimal or the whole front or, if that is infeasible, every cell is."""
        return bool(getattr(self._state, "finished", False))

    def improve(self, problem: Problem, clones: Array, best: Array) -> None:
        """Replace the first clone with what the search finds."""
        budget, rng = self._context.budget, self._context.rng
        if (room := budget.max_evaluations - budget.evaluations - budget.in_flight - len(clones)) >= 1:
            allowed = self._allow_steps(problem, room)
            self._charge(problem.improve(self._state, clones[0], best, allowed, rng), problem, room)

    def improve_front(self, problem: Problem, front: Array) -> Array:
        """The cells that one call finds, with at most half of the budget that is left."""
        budget = self._context.budget
        if (room := (budget.max_evaluations - budget.handed_out) / 2) < 1 or self.finished:
            return front[:0]
        allowed = self._allow_steps(problem, room)
        found, steps = problem.improve_front(self._state, front, allowed, self._context.rng)
        self._charge(steps, problem, room)
        return found

    def _allow_steps(self, problem: Problem, room: float) -> int:
        if not self._evaluations:
            self._state = problem.new_search(self._context.rng)
        unit = problem.evaluation_work
        self._evaluations = max(_FIRST_EVALUATIONS, min(2 * self._evaluations, _MOST_STEPS // unit))
        return int(min(self._evaluations, room)) * unit

    def _charge(self, steps: int, problem: Problem, room: float) -> None:
        self._context.budget.spend(int(min(math.ceil(steps / problem.evaluation_work), room)), "own search")
