"""The base class of everything that `hinosf.solve` optimises."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hinosf.evaluation._table import Evaluations
from hinosf.spaces import Space


class Problem:
    """Something to optimise with `hinosf.solve`. Get one from `hinosf.problems`, or write a subclass.

    A subclass sets `name` and `space`, and defines `evaluate_batch`. It may add `repair`, a local search of
    its own in `improve`, a `bound` and a `plan`. The hooks get cells: C-ordered rows of `space.dtype`.
    A problem holds data only and does not change during a run, so that many runs can share it.
    """

    name: str = "problem"
    space: Space
    maximize: bool = False
    objectives: Any = None
    """For several objectives: their number, or a dict from each name to "min" or "max"."""
    optimum: float | None = None
    """The best possible value, where it is known."""
    evaluation_work: int = 1
    """How many of the steps that `improve` counts cost as much as one evaluation."""
    linear_constraints: Any = None
    """If the last constraints are linear in the cell: a matrix, and each row's lowest and highest value."""
    cases: Any = None
    """With `evaluate_cases`: the cases on which each point is evaluated, in a form that `minimize` takes."""
    forbidden: Any = None
    """The points that must not be evaluated, as a checked `Forbidden`."""

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        """Evaluate each row of `cells`, without changing it. Values are in the problem's own sense."""
        raise NotImplementedError(f"{type(self).__name__} must define evaluate_batch(cells)")

    def evaluate_cases(self, cells: np.ndarray, case_indices: np.ndarray, draws: np.ndarray) -> Evaluations:
        """Evaluate each row of `cells` on one case. Calls with the same draw should share their seed."""
        raise NotImplementedError(f"{type(self).__name__} must define evaluate_cases(cells, cases, draws)")

    def repair(self, cells: np.ndarray, rng: np.random.Generator) -> None:
        """Make each row of `cells` feasible, in place, as far as a quick greedy step can."""

    def new_search(self, rng: np.random.Generator) -> Any:
        """The state that `improve` keeps through one run: plain data, which pickles.

        If it has a true `finished`, the last cell from `improve` is proved optimal, or no cell is feasible.
        """
        return None

    def improve(
        self, state: Any, cell: np.ndarray, best: np.ndarray, work: int, rng: np.random.Generator
    ) -> int:
        """Search for about `work` steps, put the best find in `cell`, and return the steps taken.

        `cell` is a repaired clone and `best` the run's best cell, which must not be changed. The search
        may start from either, or go on from where `state` left off.
        """
        return 0

    def improve_front(
        self, state: Any, front: np.ndarray, work: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """For several objectives: search for about `work` steps from the cells of the front so far.

        Returns cells to evaluate, and the steps taken. A `finished` state has returned the whole front.
        """
        return front[:0], 0

    def bound(self) -> float | None:
        """A value that is proved to be at least as good as the optimum, or None if none is known."""
        return None

    @property
    def can_repair(self) -> bool:
        """Whether the problem defines `repair`."""
        return type(self).repair is not Problem.repair

    @property
    def can_improve(self) -> bool:
        """Whether the problem has a local search of its own."""
        kind = type(self)
        return kind.improve is not Problem.improve or kind.improve_front is not Problem.improve_front

    def evaluate(self, x: Any) -> tuple[Any, float]:
        """The value of one point, or an array of several, and its violation, which is 0 if it is feasible."""
        batch = self.evaluate_batch(self.space.encode(x)[None])
        value = batch.values.item(0) if batch.objectives is None else batch.objectives[0]
        return value, batch.violations.item(0)

    def solution(self, x: Any) -> Any:
        """The point as plain data: items or an order numbered from 1, a tree's edges, or coordinates."""
        return self.space.solution(x)

    def describe(self, x: Any) -> str:
        """The point as text for a person."""
        solution = self.solution(x)
        if isinstance(solution, Mapping):
            return ", ".join(f"{name} = {_shown(value)}" for name, value in solution.items())
        return " ".join(map(_shown, solution))

    def plan(self, x: Any) -> list[dict[str, Any]]:
        """The point as a table to hand on, with a dict for each item or step."""
        solution = self.solution(x)
        if isinstance(solution, Mapping):
            return [{"variable": name, "value": value} for name, value in solution.items()]
        return [{"variable": i, "value": it} for i, it in enumerate(np.asarray(x).tolist(), start=1)]


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
