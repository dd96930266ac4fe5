"""The islands of one run as plain data, and how they share its budget."""

import math
from dataclasses import dataclass, field
from typing import Any

from studies._islands.epochs import EpochProgress
from studies._islands.messages import Mailbox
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
    points: dict[int, Any] = field(default_factory=dict)
    """The points whose evaluations it waits for, by their numbers."""
    sliding: bool = False
    """Whether the solver keeps a sliding window, and so takes each evaluation as it comes."""
    outcome: dict[str, Any] | None = None
    progress: EpochProgress = field(default_factory=EpochProgress)
    nodes: list[str] = field(default_factory=list)


@dataclass
class Archipelago:
    """All the islands of a run, with the messages that are on their way between them."""

    islands: list[Island]
    mailbox: Mailbox = field(default_factory=Mailbox)
    """The messages that an island may still need."""
    stopping: str = ""
    """Why the islands need not go on: one has reached the target, or has a proof."""

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)

    @property
    def generations(self) -> int:
        return sum(island.generations for island in self.islands)


def split_budget(limits: RunLimits, count: int) -> list[Island]:
    """The islands of a new run, each with an equal share of the limits."""

    def share(total: int | None, number: int) -> int | None:
        return total and total // count + (number < total % count)

    seconds = limits.seconds and limits.seconds / count
    patience = limits.patience and math.ceil(limits.patience / count)
    counts = ((share(limits.evaluations, i), share(limits.generations, i)) for i in range(count))
    return [Island(i, RunLimits(*own, seconds, limits.target, patience)) for i, own in enumerate(counts)]
