"""The seam between the engine, which hands out points, and the algorithm, which chooses them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from numpy import ndarray as Array

from hinosf._core.cells import Cell, Estimate, cells_of
from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf.evaluation import Evaluations, Problem


class Task(Protocol):
    """A batch of points that waits for its evaluations."""

    name: str
    """Who spends them, as `Result.shares` shows it."""
    points: Array

    def tell(self, batch: Evaluations) -> None:
        """Take the evaluation of every point. One that the budget did not reach has the value NaN."""


@dataclass(eq=False)
class PlainTask:
    """A task whose evaluations go to a function. That must pickle, as a method or a `partial` of one does."""

    name: str
    points: Array
    tell: Callable[..., None]


class Coordinator(Resumable, ABC):
    """Decides which points a run evaluates next. Any number of its tasks may be waiting at once."""

    proved = False
    """Whether the best point is proved optimal or, if it is infeasible, that every point is."""
    finished = False
    """Whether it has nothing more to evaluate, although some of the budget may be left."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def ask(self, problem: Problem | None) -> Task:
        """The next task. With a problem, its repair and its own search are used."""

    def ask_urgent(self, problem: Problem | None) -> Task | None:
        """A task whose points should go out before those that are already queued, if there is one."""
        return None

    @abstractmethod
    def optima(self) -> list[Cell]:
        """Distinct good feasible points, best first."""

    @abstractmethod
    def emigrants(self, count: int) -> Evaluations:
        """Copies of the best cells, for another island."""

    @abstractmethod
    def immigrate(self, migrants: Evaluations) -> int:
        """Take in points that were evaluated elsewhere. Returns how many of them are new and stay."""

    def finder(self) -> str | None:
        """The name of the search that found the best point's basin, if searches compete."""
        return None

    def follow(self, finder: str | None) -> None:
        """Hear, after an exchange between islands, which search found the best point that either knows."""

    def reconsider(self) -> None:
        """Choose the searches again, since the objective has turned out to be noisy."""

    def estimate(self) -> Estimate | None:
        """Under noise, what fresh evaluations say of the answer."""
        return None

    def start_estimate(self) -> Estimate | None:
        """Under noise, what fresh evaluations say of the user's start."""
        return None

    def best(self) -> Cell:
        """The answer so far."""
        return self.context.incumbent.cell

    def recommendations(self) -> list[Cell]:
        """The candidates for the answer under noise, most trusted first.

        They need not have been evaluated.
        """
        return cells_of(self.emigrants(self.context.settings.population))

    def best_constraints(self) -> dict[Any, float]:
        """The value of each constraint at the answer, where they are known."""
        return self.context.incumbent.constraints

    def repair(self, points: Array, problem: Problem | None) -> None:
        if problem is not None and problem.can_repair and self.context.settings.repair:
            problem.repair(points, self.context.rng)
