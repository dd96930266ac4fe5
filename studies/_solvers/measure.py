"""How a run's value, and its keys in the journal, follow from the result of its solver."""

from typing import Any

from hinosf import Problem, Result
from studies._model.study import ProblemSpec
from studies._solvers.protocol import Solver

Outcome = dict[str, Any]


class Measure:
    """Measures a run by the value of its best point. Each population has a copy, which is pickled with it."""

    def follow(self, solver: Solver, spent: int) -> None:
        """Look at the solver after a step."""

    def pause_after(self, spent: int) -> int | None:
        """After how many more evaluations it must follow the solver again, if that matters."""
        return None

    def best(self, solver: Solver) -> float | None:
        """The run's value so far, for the progress line."""
        return solver.best()

    def measured(self, result: Result, problem: Problem, on_island: bool) -> tuple[Result, Outcome]:
        """The result with the run's value and its answer, and any further keys of the journal's entry."""
        return result, {}

    def joined(self, entry: Outcome, outcomes: list[Outcome], spec: ProblemSpec) -> Outcome:
        """The entry of a run on several islands, given one that has the best island's answer."""
        return entry
