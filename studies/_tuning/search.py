"""The search. Trial n is asked when exactly the trials up to n - `parallel` have been told, in order.

So nothing depends on which run ends first, and a resume is the same search again, on the journal's runs.
"""

import asyncio
import math
import time
from dataclasses import dataclass, field

import numpy as np

from studies._model.seeds import digest
from studies._model.study import TUNER_VERSION, Study, Variant, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS
from studies._record.folder import JournalWriter
from studies._record.record import RecordedRun
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.concurrency import cancel_all
from studies._tuning.proposer import Proposer
from studies._tuning.racing import is_worse, stages
from studies._tuning.scale import WORST, Scale
from studies._tuning.space import Params, SearchSpace

_MOST_REPEATS_IN_A_ROW = 50  # Then a space of few choices counts as exhausted.


@dataclass(eq=False)
class Trial:
    """One set of settings in the search, with its runs and its score."""

    number: int
    params: Params
    variant: Variant | None
    incumbent: "Trial | None"
    """The best told trial when this one was asked."""
    same_as: "Trial | None"
    """An earlier trial with these settings. Its runs would be the same, so they serve."""
    state: str = "running"
    """Then complete, stopped, repeated or invalid; or unaffordable, which ends the search."""
    runs: list[RecordedRun] = field(default_factory=list)
    scores: np.ndarray = field(default_factory=lambda: np.zeros(0))
    score: float = math.nan
    race: asyncio.Task[None] = field(init=False)


class TrialSearch:
    """Asks Optuna for trials, races each against the best so far, and tells Optuna their scores."""

    def __init__(
        self, study: Study, space: SearchSpace, writer: JournalWriter, runner: Runner, progress: Progress
    ) -> None:
        assert study.tune is not None
        self._study, self._tune, self._space = study, study.tune, space
        self._writer, self._runner, self._progress = writer, runner, progress
        self.proposer = Proposer(study, space, writer.record.folder)
        self.trials: list[Trial] = []
        self._by_settings: dict[str, Trial] = {}
        self._best: Trial | None = None
        self._told = 0
        self._whole = len(study.problems) * study.repeats
        earlier = max((trial.get("elapsed", 0.0) for trial in writer.record.trials.values()), default=0.0)
        self._started = time.monotonic() - earlier

    async def run(self) -> None:
        try:
            self._estimate()
            while True:
                if len(self.trials) - self._told < self._tune.parallel and self._may_ask():
                    self._ask()
                elif self._told == len(self.trials) or not await self._tell():
                    break
        finally:
            await cancel_all(trial.race for trial in self.trials)

    def _may_ask(self) -> bool:
        number, tune = len(self.trials), self._tune
        if number == 0 or number in self._writer.record.trials:
            return True
        latest = self.trials[-_MOST_REPEATS_IN_A_ROW:]
        exhausted = len(latest) == _MOST_REPEATS_IN_A_ROW and all(trial.same_as for trial in latest)
        in_time = tune.seconds is None or time.monotonic() - self._started < tune.seconds
        return number < (tune.trials or MAX_VARIANTS) and in_time and not exhausted

    def _ask(self) -> None:
        number, recorded = len(self.trials), self._writer.record.trials.get(len(self.trials))
        decided = recorded["params"] if recorded else self._space.starting_params() if number == 0 else None
        params = self.proposer.ask(number, decided)
        variant = self._space.variant(trial_label(number), params) if number else self._study.variants[0]
        trial = Trial(number, params, variant, self._best, self._by_settings.get(digest(params)))
        self._by_settings.setdefault(digest(params), trial)
        if not recorded:
            given = variant.given if variant else params
            entry = {"number": number, "variant": trial_label(number), "params": params, "given": given}
            self._writer.write("trial", entry | {"tuner_version": TUNER_VERSION})
        trial.race = asyncio.create_task(self._race(trial))
        self.trials.append(trial)

    async def _race(self, trial: Trial) -> None:
        study, done = self._study, 0
        if trial.same_as or trial.variant is None:
            trial.state = "repeated" if trial.same_as else "invalid"
            return
        incumbent = trial.incumbent if self._tune.racing else None
        for stage in stages(len(study.problems), study.repeats) if incumbent else [study.repeats]:
            if not await self._affords(trial, stage * len(study.problems)):
                trial.state = "unaffordable"
                return
            repeats = range(done + 1, (done := stage) + 1)
            jobs = (
                study.job(spec, trial.variant, repeat, "search")
                for repeat in repeats
                for spec in study.problems
            )
            trial.runs += await self._runner.complete(jobs)
            if incumbent and stage < study.repeats and is_worse(self._differences(trial, incumbent)):
                trial.state = "stopped"
                return
        trial.state = "complete"

    async def _affords(self, trial: Trial, runs: int) -> bool:
        """Whether the limit leaves the trial this many runs. Near it, it waits for earlier trials."""
        in_flight = self.trials[self._told : trial.number]
        told = sum(len(earlier.runs) for earlier in self.trials[: self._told])
        while True:
            open_ended = [earlier for earlier in in_flight if earlier.state in ("running", "unaffordable")]
            claims = sum(self._whole if earlier in open_ended else len(earlier.runs) for earlier in in_flight)
            if told + claims + runs <= (self._tune.runs or MAX_RUNS):
                return True
            if not open_ended or any(earlier.state == "unaffordable" for earlier in open_ended):
                return False
            await asyncio.wait([open_ended[0].race])

    def _differences(self, trial: Trial, incumbent: Trial) -> np.ndarray:
        self._score_new_runs(trial)
        return trial.scores - incumbent.scores[: len(trial.scores)]

    def _score_new_runs(self, trial: Trial) -> None:
        trial.scores = np.append(
            trial.scores, [self._scale.score(run) for run in trial.runs[len(trial.scores) :]]
        )

    async def _tell(self) -> bool:
        trial, record = self.trials[self._told], self._writer.record
        await trial.race
        if trial.state == "unaffordable":
            return False
        if trial.number == 0:
            self._scale = Scale(record, trial.runs)
        if trial.same_as or trial.variant is None:
            trial.score = trial.same_as.score if trial.same_as else WORST
        elif trial.incumbent and trial.state == "stopped":
            # The pairs say how far it is behind, on seeds whose luck both share.
            trial.score = trial.incumbent.score + float(self._differences(trial, trial.incumbent).mean())
        else:
            self._score_new_runs(trial)
            trial.score = float(trial.scores.mean())
            if self._best is None or trial.score < self._best.score:
                self._best = trial
        entry = {"number": trial.number, "state": trial.state, "score": trial.score, "runs": len(trial.runs)}
        if any(record.trials[trial.number].get(key) != value for key, value in entry.items()):
            self._writer.write("score", entry | {"elapsed": round(time.monotonic() - self._started, 3)})
        self.proposer.tell(record.trials[trial.number])
        self._told += 1
        self._estimate()
        return True

    def _estimate(self) -> None:
        tune, spent = self._tune, sum(len(trial.runs) for trial in self.trials[: self._told])
        each = spent / self._told if self._told else self._whole
        elapsed = max(time.monotonic() - self._started, 1e-3)
        by_time = tune.seconds and max(spent * tune.seconds / elapsed, self._whole)
        limits = (limit for limit in (tune.trials and tune.trials * each, tune.runs, by_time) if limit)
        self._progress.total = round(min(limits)) + self._study.most_runs_after_search
        if self._best:
            self._progress.headline = (
                f"best is {trial_label(self._best.number)} of {self._told} (score {self._best.score:.3g})"
            )
