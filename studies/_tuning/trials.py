"""The trials of a tuning, and their entries in the journal."""

import math
import time
from dataclasses import dataclass, field

from studies._model.seeds import digest
from studies._model.study import StudyPlan, Variant, trial_label
from studies._record.entries import RunSummary, ScoreEntry, SearchEntry, TrialEntry
from studies._record.folder import JournalWriter
from studies._record.journal import Entry
from studies._tuning.keys import TUNER_VERSION
from studies._tuning.space import Params, SearchSpace


@dataclass(eq=False)
class Trial:
    """One set of settings that a tuning tries, with its runs and its score. Trial 0 is the start."""

    number: int
    params: Params
    variant: Variant
    state: str = "stopped"
    """`complete` once the trial has run a race to its end, and `stopped` until then. An earlier trial that
    no longer fits the space is `outside`."""
    runs: list[RunSummary] = field(default_factory=list)
    score: float = math.nan
    """How much worse than the start the trial is expected to be. Below 0 it is better."""
    keeps_limits: bool = True
    """False if a run of the trial broke a limit, or one is expected to."""


class Trials(list[Trial]):
    """The trials so far, by number. A trial that the journal has keeps the settings that it has there."""

    def __init__(self, study: StudyPlan, space: SearchSpace, writer: JournalWriter) -> None:
        self._study, self._space, self._writer = study, space, writer
        self._by_settings: dict[str, Trial] = {}
        earlier = max((it.elapsed for it in writer.record.scores.values()), default=0.0)
        self._started = time.monotonic() - earlier
        self.add(space.starting_params)
        if search := writer.record.search:
            self._inherit(search)

    @property
    def elapsed(self) -> float:
        """The seconds that the search has taken, with those before a resume."""
        return time.monotonic() - self._started

    def with_settings(self, params: Params) -> Trial | None:
        return self._by_settings.get(digest(params))

    def add(self, params: Params) -> Trial:
        """Make and journal the next trial, from settings that may be run."""
        number = len(self)
        if number and (recorded := self._writer.record.trials.get(number)):
            params = recorded.params
        variant = self._space.variant(trial_label(number), params) if number else self._study.variants[0]
        assert variant is not None
        return self._append(Trial(number, params, variant))

    def _inherit(self, search: SearchEntry) -> None:
        """Add the trials from before this search, each with its runs if it fits the space."""
        record, searched = self._writer.record, {spec.label for spec in self._study.problems}
        for number in range(1, search.trials):
            label, recorded = trial_label(number), record.trials.get(number)
            params = self._space.params_of(recorded.given) if recorded else None
            if params is not None and (variant := self._space.variant(label, params)):
                self._append(Trial(number, params, variant))
            else:
                self.append(Trial(number, {}, Variant(label), "outside"))
        inside = {trial.variant.label: trial for trial in self if trial.state != "outside"}
        for run in sorted(record.all_runs.values(), key=lambda run: run.key):
            is_earlier = run.phase == "search" and run.offset < search.offset
            if is_earlier and run.problem in searched and (trial := inside.get(run.variant)):
                trial.runs.append(run)
                trial.state = "complete" if len(trial.runs) > 1 else "stopped"

    def _append(self, trial: Trial) -> Trial:
        self.append(trial)
        self._by_settings.setdefault(digest(trial.params), trial)
        if not (recorded := self._writer.record.trials.get(trial.number)) or recorded.params != trial.params:
            label, given = trial.variant.label, trial.variant.given
            keys: Entry = {"number": trial.number, "variant": label, "params": trial.params, "given": given}
            self._writer.write(TrialEntry(**keys, tuner_version=TUNER_VERSION))
        return trial

    def write_score(self, trial: Trial) -> None:
        """Journal a trial's score and state, unless the journal has them."""
        recorded, keys = self._writer.record.scores.get(trial.number), ("state", "score", "runs")
        entry = ScoreEntry(
            number=trial.number,
            state=trial.state,
            score=None if math.isnan(trial.score) else trial.score,
            runs=len(trial.runs),
            elapsed=round(self.elapsed, 3),
        )
        if any(getattr(recorded, key, None) != getattr(entry, key) for key in keys):
            self._writer.write(entry)
