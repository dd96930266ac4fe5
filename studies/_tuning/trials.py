"""The trials of a search, and their entries in the journal."""

import math
import time
from dataclasses import dataclass, field

from studies._model.seeds import digest
from studies._model.study import TUNER_VERSION, Study, Variant, trial_label
from studies._record.folder import JournalWriter
from studies._record.record import RecordedRun
from studies._tuning.space import Params, SearchSpace


@dataclass(eq=False)
class Trial:
    """One set of settings in the search, with its runs and its score."""

    number: int
    params: Params
    variant: Variant | None
    """None if the settings are forbidden, or do not go together."""
    same_as: "Trial | None"
    """An earlier trial with these settings. Its runs would be the same, so they serve."""
    state: str = "running"
    """Then complete, stopped, repeated or invalid; or unaffordable, which ends the search."""
    runs: list[RecordedRun] = field(default_factory=list)
    score: float = math.nan


class Trials(list[Trial]):
    """The trials so far, by number. Those that the journal has keep the settings that it gives them."""

    def __init__(self, study: Study, space: SearchSpace, writer: JournalWriter) -> None:
        self._study, self._space, self._writer = study, space, writer
        self._by_settings: dict[str, Trial] = {}
        earlier = max((trial.get("elapsed", 0.0) for trial in writer.record.trials.values()), default=0.0)
        self._started = time.monotonic() - earlier

    @property
    def elapsed(self) -> float:
        """The seconds of search, with those of earlier commands."""
        return time.monotonic() - self._started

    @property
    def decided(self) -> Params | None:
        """The next trial's settings, if it is the start or is in the journal."""
        if recorded := self._writer.record.trials.get(len(self)):
            return dict(recorded["params"])
        return None if self else self._space.starting_params()

    def with_settings(self, params: Params) -> Trial | None:
        return self._by_settings.get(digest(params))

    def add(self, params: Params) -> Trial:
        number = len(self)
        variant = self._space.variant(trial_label(number), params) if number else self._study.variants[0]
        self.append(trial := Trial(number, params, variant, self.with_settings(params)))
        self._by_settings.setdefault(digest(params), trial)
        if number not in self._writer.record.trials:
            entry = {"number": number, "variant": trial_label(number), "params": params}
            entry |= {"given": variant.given if variant else params, "tuner_version": TUNER_VERSION}
            self._writer.write("trial", entry)
        return trial

    def write_score(self, trial: Trial) -> None:
        entry = {"number": trial.number, "state": trial.state, "score": trial.score, "runs": len(trial.runs)}
        if not self._writer.says(entry, self._writer.record.trials[trial.number]):
            self._writer.write("score", entry | {"elapsed": round(self.elapsed, 3)})
