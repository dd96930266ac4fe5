"""Step 5 for a problem that has a search of its own, and the rule that charges that search to the budget.

The search counts its elementary steps. As many steps as one full evaluation takes cost one evaluation.
"""

import math
from typing import Any

import numpy as np

from hinosf._core.context import Context
from hinosf.evaluation import Problem

_FIRST_EVALUATIONS = 20  # Small, so that even a tiny budget has several generations.
_MOST_STEPS = 10_000_000  # Some tens of milliseconds, since a limit in seconds is checked only between calls.


class OwnSearch:
    """Keeps the state of the problem's search through one run."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._state: Any = None
        self._evaluations = 0
        self.proved = False
        """Whether its last find is optimal or, if that is infeasible, every cell is."""

    def improve(self, problem: Problem, clones: np.ndarray, best: np.ndarray) -> None:
        """Replace the first clone with what the search finds. Its allowance doubles each time, to a limit."""
        budget, rng, unit = self._context.budget, self._context.rng, problem.evaluation_work
        room = budget.max_evaluations - budget.evaluations - budget.in_flight - len(clones)
        if room < 1:
            return
        if not self._evaluations:
            self._state = problem.new_search(rng)
        self._evaluations = max(_FIRST_EVALUATIONS, min(2 * self._evaluations, _MOST_STEPS // unit))
        steps = problem.improve(self._state, clones[0], best, int(min(self._evaluations, room)) * unit, rng)
        budget.spend(int(min(math.ceil(steps / unit), room)), "own search")
        self.proved = getattr(self._state, "finished", False)
