"""A user's own algorithm behind the solver protocol. A run is one call of it, on one instance."""

import time
from typing import Any

import numpy as np

from hinosf import Problem, Result
from studies._model.study import RunLimits
from studies._solvers.protocol import Solver


class Instance(Problem):
    """A problem that only the user's algorithm understands. It has a measure, but no solution to show."""

    def measure(self, settings: dict[str, Any], seed: int, cutoff: float | None) -> float:
        """Run the algorithm once. If time is the measure, a run that is cut off returns `cutoff`."""
        raise NotImplementedError

    def solution(self, x: Any) -> None:
        return None

    def describe(self, x: Any) -> str:
        return ""


class Algorithm(Solver):
    """Runs the algorithm that an Instance belongs to."""

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        self._settings, self._seed, self._cutoff = settings, seed, limits.seconds

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        assert isinstance(problem, Instance)
        start = time.perf_counter()
        self._value = problem.measure(self._settings, self._seed, self._cutoff)
        self._seconds, self.done = time.perf_counter() - start, True

    def spent(self) -> tuple[int, int]:
        return int(self.done), 0

    def result(self) -> Result:
        return Result(
            x=np.zeros(0),
            fun=self._value,
            nfev=1,
            nit=0,
            success=True,
            message="ran once",
            constr_violation=0.0,
            optima=[],
            history=np.array([[1, self._value]]),
            seconds=self._seconds,
        )
