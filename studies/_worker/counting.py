"""From the evaluations that a solver knows of to the calls that its run pays for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hinosf import Evaluation, Evaluations, Problem, Result
from hinosf.internal import Cases, Objectives
from studies._model.space import Call
from studies._model.study import RunLimits
from studies._solvers.supervised import Intercepted


@dataclass
class Counting:
    """A run may have paid for calls that its solver cannot use, and run each of its points on every case."""

    unused: int = 0
    """The earlier calls that do not fit the question, or belong to a point that lacks a case."""
    cases: Cases | None = None
    """Those on which each point is run, for a solver that does not choose cases itself."""
    objectives: Objectives = field(default_factory=Objectives)
    places: Sequence[int] = ()
    """The calls that had been made with each earlier evaluation that the solver got."""
    _repeats: Counter[bytes] = field(default_factory=Counter)

    @property
    def width(self) -> int:
        """The calls for each of the solver's evaluations."""
        return len(self.cases) if self.cases else 1

    def limits(self, limits: RunLimits) -> RunLimits:
        """A run's limits as its solver gets them."""
        evaluations = limits.evaluations and (limits.evaluations - self.unused) // self.width
        patience = limits.patience and -(-limits.patience // self.width)
        return replace(limits, evaluations=evaluations, patience=patience)

    def spent(self, evaluations: int) -> int:
        return self.unused + self.width * evaluations

    def result(self, result: Result) -> Result:
        """The solver's result, counted in calls."""
        if not self.unused and not self.cases:
            return result
        total, rows = self.spent(result.nfev), np.reshape(result.history, (-1, 2)).tolist()
        curve = {
            self.places[int(at) - 1] if at <= len(self.places) else self.spent(int(at)): it for at, it in rows
        }
        curve |= {total: rows[-1][1]} if rows else {}
        return replace(result, nfev=total, history=np.reshape(list(curve.items()), (-1, 2)))

    def calls(self, cells: Sequence[np.ndarray]) -> list[Call]:
        """The calls that evaluate these points. All share a case's seed, and a repeat gets a new one."""
        if not self.cases:
            return list(map(Call, cells))
        calls = []
        for cell in cells:
            first = self.width * self._repeats[cell.tobytes()]
            calls += [Call(cell, case, first + case) for case in range(self.width)]
            self._repeats[cell.tobytes()] += 1
        return calls

    def reduced(self, rows: list[Evaluation]) -> list[Evaluation]:
        """An evaluation for each point, from those of its calls."""
        if not self.cases:
            return rows
        firsts = range(0, len(rows), self.width)
        return [self.cases.reduce(rows[i : i + self.width], self.objectives) for i in firsts]

    def seen_by_solver(self, problem: Problem) -> Problem:
        """The problem, with every case behind each evaluation."""
        return Intercepted(problem, self._evaluate) if self.cases else problem

    def _evaluate(self, problem: Problem, cells: np.ndarray) -> Evaluations:
        batch = problem.evaluate_cases(*map(np.array, zip(*self.calls(list(cells)), strict=True)))
        return Evaluations.of(self.reduced(batch.rows()))
