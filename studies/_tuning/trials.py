"""The trials of a tuning, and their entries in the journal."""

import math
import time
from dataclasses import dataclass, field

from studies._model.seeds import digest
from studies._model.study import TUNER_VERSION, Study, Variant, trial_label
from studies._record.entries import RunSummary, ScoreEntry, TrialEntry
from studies._record.folder import JournalWriter
from studies._tuning.space import Params, SearchSpace


@dataclass(eq=False)
class Trial:
    """One set of settings that a tuning tries, with its runs and its score. Trial 0 is the start."""

    number: int
    params: Params
    variant: Variant
    state: str = "stopped"
    """`complete` once the trial has run a race to its end, and `stopped` until then."""
    runs: list[RunSummary] = field(default_factory=list)
    score: float = math.nan
    """How much worse than the start the trial is expected to be. Below 0 it is better."""


class Trials(list[Trial]):
    """The trials so far, by number. A trial that the journal has keeps the settings that it has there."""

    def __init__(self, study: Study, space: SearchSpace, writer: JournalWriter) -> None:
        self._study, self._space, self._writer = study, space, writer
        self._by_settings: dict[str, Trial] = {}
        earlier = max((it.elapsed for it in writer.record.scores.values()), default=0.0)
        self._started = time.monotonic() - earlier
        self.add(space.starting_params())

    @property
    def elapsed(self) -> float:
        """The seconds that the search has taken, with those before a resume."""
        return time.monotonic() - self._started

    def with_settings(self, params: Params) -> Trial | None:
        return self._by_settings.get(digest(params))

    def add(self, params: Params) -> Trial:
        """Make and journal the next trial, from settings that may be run."""
        number = len(self)
        if recorded := self._writer.record.trials.get(number):
            params = recorded.params
        variant = self._space.variant(trial_label(number), params) if number else self._study.variants[0]
        assert variant is not None
        self.append(trial := Trial(number, params, variant))
        self._by_settings.setdefault(digest(params), trial)
        if not recorded:
            self._writer.write(
                TrialEntry(
                    number=number,
                    variant=variant.label,
                    params=params,
                    given=variant.given,
                    tuner_version=TUNER_VERSION,
                )
            )
        return trial

    def write_score(self, trial: Trial) -> None:
        """Journal a trial's score and state, unless the journal has them."""
        recorded, keys = self._writer.record.scores.get(trial.number), ("state", "score", "runs")
        entry = ScoreEntry(
            number=trial.number,
            state=trial.state,
            score=trial.score,
            runs=len(trial.runs),
            elapsed=round(self.elapsed, 3),
        )
        if any(getattr(recorded, key, None) != getattr(entry, key) for key in keys):
            self._writer.write(entry)
