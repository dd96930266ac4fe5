"""A kind's own compiled search, and the rule that charges it to the budget.

The search counts its elementary steps. As many steps as one full evaluation takes cost one evaluation.
"""

import math
from typing import Any

import numpy as np

from hinosf._core.budget import Budget
from hinosf.problem import Problem

_FIRST_EVALUATIONS = 20
_MOST_STEPS = 10_000_000  # Some tens of milliseconds, since a limit in seconds is checked only between calls.


class OwnSearch:
    def __init__(self) -> None:
        self._state: Any = None
        self._evaluations = 0
        self.proved = False
        """Whether its last find is optimal or, if that is infeasible, every cell is."""

    def improve(
        self, problem: Problem, clones: np.ndarray, best: np.ndarray, budget: Budget, rng: Any
    ) -> None:
        """Replace the first clone with what the search finds. Its allowance doubles each time, to a limit."""
        unit = problem.evaluation_work
        room = budget.max_evaluations - budget.evaluations - len(clones)
        if room < 1:
            return
        if not self._evaluations:
            self._state = problem.new_search(rng)
        self._evaluations = max(_FIRST_EVALUATIONS, min(2 * self._evaluations, _MOST_STEPS // unit))
        steps = problem.improve(self._state, clones[0], best, int(min(self._evaluations, room)) * unit, rng)
        budget.evaluations += int(min(math.ceil(steps / unit), room))
        self.proved = getattr(self._state, "finished", False)
