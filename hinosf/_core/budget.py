"""A run's limits, and how much of them is spent."""

import math
import numbers
from collections import defaultdict
from typing import Any

from hinosf._core.clock import Stopwatch
from hinosf._core.resumable import Resumable
from hinosf._errors import InputError

EVALUATIONS_PER_VARIABLE = 10_000  # The default budget, which is that of the CEC competitions.


def _limit(name: str, given: Any, whole: bool) -> float:
    if given is None:
        return math.inf
    number = float(given) if isinstance(given, numbers.Real) and not isinstance(given, bool) else math.nan
    if not 0 < number < math.inf or (whole and not number.is_integer()):
        wanted = "a whole number of at least 1" if whole else "a finite number above 0"
        raise InputError(f"must be {wanted}, got {given!r}", key=name)
    return number


class Budget(Resumable):
    """The limits of a run in evaluations, generations and seconds, and what it has spent of each."""

    def __init__(
        self, size: int, evaluations: Any, generations: Any, seconds: Any, patience: Any = None
    ) -> None:
        if evaluations is None and generations is None and seconds is None:
            evaluations = EVALUATIONS_PER_VARIABLE * size
        self.max_evaluations = _limit("max_evaluations", evaluations, whole=True)
        self.max_generations = _limit("max_generations", generations, whole=True)
        self.max_seconds = _limit("max_seconds", seconds, whole=False)
        self.patience = _limit("patience", patience, whole=True)
        self.last_gain = 0
        """The evaluation that last improved on the best point."""
        self.starts = 0
        """The number of starting points. Patience counts only once they are all evaluated."""
        self.timed = seconds is not None
        self.evaluations = 0
        self.generations = 0
        self.in_flight = 0
        """Points that are handed out one by one, and not yet reported."""
        self.spenders: dict[str, int] = defaultdict(int)
        """The evaluations of each part of the algorithm, by its name."""
        self.progress = 0.0
        """The paper's t/T: the largest share that is spent of any limit."""
        self.room = self.max_evaluations
        """How many evaluations are left; for a limit in seconds, at the rate so far."""
        self.stopwatch = Stopwatch()

    @property
    def handed_out(self) -> int:
        """The evaluations that are made or under way."""
        return self.evaluations + self.in_flight

    @property
    def patience_left(self) -> float:
        """How many more evaluations without a gain end the run."""
        return max(self.last_gain, self.starts) + self.patience - self.evaluations

    def spend(self, evaluations: int, spender: str) -> None:
        """Count evaluations, and bring `progress` and `room` up to date."""
        self.evaluations += evaluations
        self.spenders[spender] += evaluations
        self.room = self.max_evaluations - self.evaluations
        if (share := self.evaluations / self.max_evaluations) > self.progress:
            self.progress = share
        if self.timed:
            share = max(self.stopwatch.seconds() / self.max_seconds, 1e-12)
            self.progress = max(self.progress, share)
            self.room = min(self.room, max(1, math.ceil(self.evaluations * (1 - share) / share)))

    def shorten(self, evaluations: float) -> None:
        """Lower the limit in evaluations to this many, but not below those that are handed out."""
        if evaluations < self.max_evaluations:
            self.max_evaluations = max(math.floor(evaluations), self.handed_out, 1)
            self.room = min(self.room, self.max_evaluations - self.evaluations)

    def count_generation(self) -> None:
        """Count a generation, and bring `progress` up to date."""
        self.generations += 1
        if (share := self.generations / self.max_generations) > self.progress:
            self.progress = share

    def expected_room(self) -> float:
        """How many more evaluations the run is likely to make, whichever limit ends it."""
        if self.max_generations == math.inf:
            return self.room
        return min(self.room, self.evaluations * (self.max_generations / max(self.generations, 0.5) - 1))

    def reason(self) -> str:
        """Which limit is reached, as the end of a sentence about the run."""
        if self.evaluations >= self.max_evaluations:
            return f"spent the budget of {self.evaluations} evaluations"
        if self.generations >= self.max_generations:
            return f"spent the budget of {self.generations} generations"
        return f"spent the budget of {self.max_seconds:g} seconds"
