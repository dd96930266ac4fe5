"""What the kinds' own searches have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hinosf._problem import Problem
from hinosf._random import bits


class Search(ABC):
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
    """A problem whose `_new_search` returns a `Search`, with its kernels compiled."""

    def _improve(self, state: Search, cell: np.ndarray, best: np.ndarray, work: int, rng: np.ndarray) -> int:
        state.offer(self, best)
        state.offer(self, cell)
        steps = 0
        while steps < work and not state.finished:
            steps += max(1, state.advance(self, cell, work - steps, rng))
        cell[:] = state.best
        # A finished search is charged in full, so that a budget in evaluations runs out quickly.
        return max(steps, work)


CALL_STEPS = 2_000
"""The charge for a few calls from Python, whatever the size of their arrays."""


def generator(rng: np.ndarray) -> np.random.Generator:
    """NumPy's generator, seeded from the run's state, for whole arrays of random numbers."""
    return np.random.default_rng(int(bits(rng)))
