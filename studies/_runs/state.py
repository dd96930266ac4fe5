"""A run under way, as plain data. Pickled at any moment, it is a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from studies._model.study import RunLimits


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
    points: np.ndarray | None = None
    """The points that the last slice asked for, which are yet to be evaluated."""
    outcome: dict[str, Any] | None = None
    epoch: int = 1
    stopping: str = ""
    """Why it need not go on: another island has reached the target, or has a proof."""
    emigrants: bytes | None = None
    inbox: dict[int, bytes] = field(default_factory=dict)
    """The latest migrants from each sender."""
    arrivals: dict[int, bytes] = field(default_factory=dict)
    """The migrants that the next slice takes in, by sender."""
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
    failed_evaluations: int = 0
    first_failures: list[dict[str, Any]] = field(default_factory=list)
    migrations: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    """From sender and receiver to how many exchanges there were, and how many cells were kept."""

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
    shares = (
        RunLimits(share(limits.evaluations, i), share(limits.generations, i), seconds, limits.target)
        for i in range(count)
    )
    return RunState([Island(number, own) for number, own in enumerate(shares)])
