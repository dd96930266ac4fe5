"""What the driver asks of a worker, and what it gets back."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from studies._model.seeds import Seeds
from studies._model.study import Limits


@dataclass(frozen=True)
class Failure:
    cause: str
    """One line."""
    details: str = ""
    """The user's traceback, or the end of the program's stderr."""
    input: Any = None
    timed_out: bool = False
    disk_full: bool = False
    """Then the task is not to blame."""
    spent: tuple[int, int] | None = None
    """The search's evaluations and generations before the batch that failed, if the worker knows."""

    def entry(self) -> dict[str, Any]:
        return {"cause": self.cause, "details": self.details, "input": self.input}


class FailureError(Exception):
    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


@dataclass(frozen=True)
class SliceTask:
    """Take one population of a run a slice further."""

    problem: str
    solver: str
    settings: dict[str, Any]
    seeds: Seeds
    limits: Limits
    seconds: float
    state: bytes | None = None
    """The pickled search, which only workers open. None starts it."""
    answers: list[tuple[float, float]] | None = None
    """The value and violation of each point that the last slice handed back."""
    waited: float = 0.0
    """How long the answers took."""
    ask_only: bool = False
    """Stop at the next batch and return its points, in place of evaluating them."""
    until: int | None = None
    """The generation at which the island's epoch ends."""
    immigrants: tuple[bytes, ...] = ()
    migrants: int = 0
    stop: str = ""
    """A reason to end the search where it is."""
    elapsed: float = 0.0
    """The search's clock is put forward to this."""

    @property
    def sort(self) -> Hashable:
        """Tasks of one sort take about as long."""
        return self.problem, self.solver, self.ask_only

    @property
    def needs(self) -> Hashable:
        """Tasks with the same needs use the same code and kernels."""
        choices = tuple(item for item in self.settings.items() if isinstance(item[1], str | bool))
        return self.problem, self.solver, choices


@dataclass(frozen=True)
class SliceResult:
    evaluations: int
    generations: int
    best: float | None
    """The best feasible value so far, where the solver says."""
    state: bytes | None
    points: np.ndarray | None
    outcome: dict[str, Any] | None
    """Once the search is over: its keys of the run's journal entry."""
    emigrants: bytes | None
    kept: list[int]
    """How many of each group of immigrants passed compression."""


@dataclass(frozen=True)
class EvaluationTask:
    """Evaluate one point of a user's problem. The result is its value and its violation."""

    problem: str
    seeds: Seeds
    index: int
    point: np.ndarray

    @property
    def sort(self) -> Hashable:
        return self.problem

    needs = sort


Task = SliceTask | EvaluationTask


@dataclass
class Reply:
    result: Any
    """The task's result, or a Failure."""
    seconds: float
    node: str = ""
    versions: dict[str, str] = field(default_factory=dict)
