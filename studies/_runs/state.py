"""A run under way, as plain data. Pickled at any moment, it is a checkpoint."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hinosf._core.history import History
from studies._model.study import Limits


@dataclass
class Island:
    """One population. A run without islands has one."""

    number: int
    limits: Limits
    search: bytes | None = None
    evaluations: int = 0
    generations: int = 0
    best: float | None = None
    points: np.ndarray | None = None
    """Handed back by the last slice, and not yet answered."""
    outcome: dict[str, Any] | None = None
    epoch: int = 1
    stopping: str = ""
    """Why it need not go on: another island has reached the target, or has a proof."""
    emigrants: bytes | None = None
    inbox: dict[int, bytes] = field(default_factory=dict)
    """The latest cells from each sender."""
    arrivals: dict[int, bytes] = field(default_factory=dict)
    """Those that the next slice takes in."""
    nodes: list[str] = field(default_factory=list)


@dataclass
class RunState:
    islands: list[Island]
    seconds: float = 0.0
    """Of work, which the timeout limits."""
    elapsed: float | None = None
    """On the clock, for a run that goes by it."""
    versions: dict[str, str] = field(default_factory=dict)
    failed_evaluations: int = 0
    first_failures: list[dict[str, Any]] = field(default_factory=list)
    migrations: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    """From sender and receiver to how many exchanges there were, and how many cells were kept."""

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)


def split_budget(limits: Limits, count: int) -> RunState:
    """A new run, whose islands share the budget."""

    def share(total: int | None, number: int) -> int | None:
        return total and total // count + (number < total % count)

    seconds = limits.seconds and limits.seconds / count
    shares = (
        Limits(share(limits.evaluations, i), share(limits.generations, i), seconds, limits.target)
        for i in range(count)
    )
    return RunState([Island(number, own) for number, own in enumerate(shares)])


def has_proof(outcome: dict[str, Any]) -> bool:
    return bool(outcome["message"].startswith("proved"))


def combined(outcomes: list[dict[str, Any]], maximize: bool) -> dict[str, Any]:
    """The outcome of a run from those of its islands. Its curve takes the islands to evaluate in turn."""
    if len(outcomes) == 1:
        return outcomes[0]
    sign = -1.0 if maximize else 1.0

    def rank(outcome: dict[str, Any]) -> tuple[bool, float, float, bool]:
        violation = math.inf if outcome["violation"] is None else outcome["violation"]
        return outcome["best"] is None, violation, sign * (outcome["best"] or 0.0), not has_proof(outcome)

    totals = {
        key: sum(outcome[key] for outcome in outcomes) for key in ("evaluations", "generations", "seconds")
    }
    spent = np.array([outcome["evaluations"] for outcome in outcomes])
    history = History()
    for evaluations, best in sorted(tuple(row) for outcome in outcomes for row in outcome["history"]):
        history.add(int(np.minimum(spent, evaluations).sum()), sign * best)
    curve = {
        int(evaluations): sign * loss + 0.0
        for evaluations, loss in history.array(totals["evaluations"]).tolist()
    }
    best = min(outcomes, key=rank)
    return (
        best
        | totals
        | {"message": f"best island: {best['message']}", "history": [list(row) for row in curve.items()]}
    )
