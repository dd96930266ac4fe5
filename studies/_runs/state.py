"""A run under way, as plain data. Pickled at any moment, it is a checkpoint."""

import math
from dataclasses import dataclass, field
from typing import Any

from studies._model.study import RunLimits
from studies._worker.epochs import Position
from studies._worker.letters import Board
from studies._worker.tasks import FailedEvaluations


@dataclass
class Island:
    """One population. A run without islands has one."""

    number: int
    limits: RunLimits
    solver: bytes | None = None
    """The pickled solver, which only workers open."""
    evaluations: int = 0
    generations: int = 0
    best: float | None = None
    points: dict[int, Any] = field(default_factory=dict)
    """The points whose evaluations it waits for, by their numbers."""
    sliding: bool = False
    """They may be told one by one."""
    outcome: dict[str, Any] | None = None
    position: Position = field(default_factory=Position)
    nodes: list[str] = field(default_factory=list)


@dataclass
class RunState:
    """All that a run needs in order to go on: its islands, its clocks and its counts."""

    islands: list[Island]
    seconds: float = 0.0
    """The seconds of work so far, which the timeout limits."""
    elapsed: float | None = None
    """The seconds on the wall clock, for a run that goes by it."""
    versions: dict[str, str] = field(default_factory=dict)
    failures: FailedEvaluations = field(default_factory=FailedEvaluations)
    rechecked: int = 0
    """The evaluations that went to show that an extended run's objective is unchanged."""
    letters: Board = field(default_factory=Board)
    """Those that an island may still need."""
    stopping: str = ""
    """Why the islands need not go on: one has reached the target, or has a proof."""

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)

    @property
    def generations(self) -> int:
        return sum(island.generations for island in self.islands)


def split_budget(limits: RunLimits, count: int) -> RunState:
    """A new run, whose islands share the budget."""

    def share(total: int | None, number: int) -> int | None:
        return total and total // count + (number < total % count)

    seconds = limits.seconds and limits.seconds / count
    patience = limits.patience and math.ceil(limits.patience / count)
    shares = (
        RunLimits(
            share(limits.evaluations, i), share(limits.generations, i), seconds, limits.target, patience
        )
        for i in range(count)
    )
    return RunState([Island(number, own) for number, own in enumerate(shares)])
