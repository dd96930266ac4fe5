"""A problem's own search for its front, and the rule that charges it to the budget."""

import math
from typing import Any

from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf.evaluation import Problem

_FIRST_EVALUATIONS = 20
_MOST_STEPS = 10_000_000  # Some tens of milliseconds, since a limit in seconds is checked only between calls.


class OwnFrontSearch(Resumable):
    """Keeps the search's state through one run. As many steps as an evaluation takes cost one evaluation."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._state: Any = None
        self._evaluations = 0

    @property
    def finished(self) -> bool:
        """Whether its last find was the whole front."""
        return bool(getattr(self._state, "finished", False))

    def improve(self, problem: Problem, front: Array) -> Array:
        """The cells that one call finds. Its allowance doubles each time, up to half of what is left."""
        budget, rng, unit = self._context.budget, self._context.rng, problem.evaluation_work
        if (room := (budget.max_evaluations - budget.handed_out) / 2) < 1 or self.finished:
            return front[:0]
        if not self._evaluations:
            self._state = problem.new_search(rng)
        self._evaluations = max(_FIRST_EVALUATIONS, min(2 * self._evaluations, _MOST_STEPS // unit))
        found, steps = problem.improve_front(
            self._state, front, int(min(self._evaluations, room)) * unit, rng
        )
        budget.spend(int(min(math.ceil(steps / unit), room)), "own search")
        return found
