"""What the kinds' own searches have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hinosf._core.random import bits, counter_of
from hinosf.evaluation import Evaluations, Problem
from hinosf.spaces import Permutation


class KindSearch(ABC):
    """The state of a kind's search through one run. It holds no reference to the problem."""

    best: np.ndarray
    """The best cell that it has found or been offered."""
    finished: bool = False
    """Set only on a proof: that `best` is optimal or, if it is infeasible, that every cell is."""

    @abstractmethod
    def offer(self, problem: Any, cell: np.ndarray) -> None:
        """Take `cell` as `best`, if it is better."""

    @abstractmethod
    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        """Do the next piece of the search, of about `work` steps at most, and return the steps taken."""


class SearchedProblem(Problem):
    """A problem with a compiled search. Its subclasses work on arrays in place, as their kernels do.

    Their `rng` is the counter that kernels draw random numbers from.
    """

    _search: Callable[[Any, np.ndarray], KindSearch]
    """Makes the search of one run, with its kernels compiled, from the problem and the `rng`."""

    @abstractmethod
    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        """Fill in each cell's value, in the problem's own sense, and its violation (0 on entry)."""

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        """Make each cell feasible, in place, as far as a quick greedy step can."""

    @abstractmethod
    def _bound(self) -> float | None:
        """Compute the bound, in a second or two at most. It may be infinite if no cell is feasible."""

    @cached_property
    def _known_bound(self) -> float | None:
        bound = self._bound()
        return float(bound) if bound is not None and math.isfinite(bound) else None

    def bound(self) -> float | None:
        return self._known_bound

    def point(self, solution: Any) -> np.ndarray:
        """The inverse of `solution`, for an answer that was stored as plain data."""
        numbers = np.array(solution, np.int64) - 1
        if isinstance(self.space, Permutation):
            return numbers
        return np.isin(np.arange(self.space.size), numbers).astype(np.uint8)

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        batch = Evaluations(np.empty(len(cells)))
        self._evaluate(cells, batch.values, batch.violations)
        return batch

    @property
    def can_repair(self) -> bool:
        return type(self)._repair is not SearchedProblem._repair

    def repair(self, cells: np.ndarray, rng: np.random.Generator) -> None:
        self._repair(cells, counter_of(rng))

    def new_search(self, rng: np.random.Generator) -> KindSearch:
        return self._search(self, counter_of(rng))

    def improve(
        self, state: KindSearch, cell: np.ndarray, best: np.ndarray, work: int, rng: np.random.Generator
    ) -> int:
        state.offer(self, best)
        state.offer(self, cell)
        steps = 0
        while steps < work and not state.finished:
            steps += max(1, state.advance(self, cell, work - steps, counter_of(rng)))
        cell[:] = state.best
        # A finished search is charged in full, so that a budget in evaluations runs out quickly.
        return max(steps, work)


CALL_STEPS = 2_000
"""The charge for a few calls from Python, whatever the size of their arrays."""
BOUND_ROUNDING = 1e-11
"""The part of a bound that summing many terms in floating point could have added."""


def rounded_up(bound: float, costs: np.ndarray | None = None) -> float:
    """A lower bound with room for its rounding errors, raised to a whole number if all `costs` are whole."""
    if not math.isfinite(bound):
        return bound
    bound -= BOUND_ROUNDING * abs(bound)
    return float(math.ceil(bound)) if costs is None or (costs == np.floor(costs)).all() else bound


def turn_length(turn: int) -> int:
    """Turns last 1, 2, 1, 4, 1, 2, 1, 8 ... lengths: some instances want restarts and others patience."""
    return turn & -turn


def generator(rng: np.ndarray) -> np.random.Generator:
    """NumPy's generator, seeded from the run's state, for whole arrays of random numbers."""
    return np.random.default_rng(int(bits(rng)))
