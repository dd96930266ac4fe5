"""A run under way, as plain data. Pickled at any moment, it is a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

from studies._islands.archipelago import Archipelago
from studies._worker.tasks import FailedEvaluations


@dataclass
class RunState(Archipelago):
    """All that a run needs in order to go on: its islands, its clocks and its counts."""

    seconds: float = 0.0
    """The seconds of work so far, which the timeout limits."""
    elapsed: float | None = None
    """The seconds on the wall clock, for a run that goes by it."""
    versions: dict[str, str] = field(default_factory=dict)
    failures: FailedEvaluations = field(default_factory=FailedEvaluations)
    witness: dict[str, Any] | None = None
    """One evaluation of a run whose quick ones are not logged, as its log would have it."""
    rechecked: int = 0
    """The evaluations that went to show that an extended run's objective is unchanged."""
