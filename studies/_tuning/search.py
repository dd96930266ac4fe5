"""The search in which a trial has `repeats` runs on every problem, unless its race stops it.

Trial n is asked when exactly the trials up to n - `parallel` have been told, in order. So nothing depends on
which run ends first, and a resume is the same search again, on the journal's runs.
"""

import asyncio
from collections import defaultdict

import numpy as np

from studies._model.study import Study, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS
from studies._record.folder import JournalWriter
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.concurrency import cancel_all
from studies._tuning.racing import is_worse, stages
from studies._tuning.scale import WORST, Scale
from studies._tuning.space import SearchSpace
from studies._tuning.trials import Trial, Trials

_MOST_REPEATS_IN_A_ROW = 50  # Then a space of few choices counts as exhausted.


class TrialSearch:
    """Asks Optuna for trials, races each against the best so far, and tells Optuna their scores."""

    def __init__(
        self, study: Study, space: SearchSpace, writer: JournalWriter, runner: Runner, progress: Progress
    ) -> None:
        from studies._tuning.proposer import Proposer  # Optuna is slow to import.

        assert study.tune is not None
        self._study, self._tune, self._space = study, study.tune, space
        self._writer, self._runner, self._progress = writer, runner, progress
        self.proposer = Proposer(study, space, writer.record.folder)
        self.trials = Trials(study, space, writer)
        self._races: list[asyncio.Task[None]] = []
        self._incumbents: dict[Trial, Trial | None] = {}
        """The best told trial when each one was asked."""
        self._scores: dict[Trial, list[float]] = defaultdict(list)
        self._best: Trial | None = None
        self._told = 0
        self._whole = len(study.problems) * study.repeats

    async def run(self) -> None:
        try:
            self._estimate()
            while True:
                if len(self.trials) - self._told < self._tune.parallel and self._may_ask():
                    self._ask()
                elif self._told == len(self.trials) or not await self._tell():
                    break
        finally:
            await cancel_all(self._races)

    def _may_ask(self) -> bool:
        number, tune = len(self.trials), self._tune
        if number == 0 or number in self._writer.record.trials:
            return True
        latest = self.trials[-_MOST_REPEATS_IN_A_ROW:]
        exhausted = len(latest) == _MOST_REPEATS_IN_A_ROW and all(trial.same_as for trial in latest)
        in_time = tune.seconds is None or self.trials.elapsed < tune.seconds
        return number < (tune.trials or MAX_VARIANTS) and in_time and not exhausted

    def _ask(self) -> None:
        trial = self.trials.add(self.proposer.ask(len(self.trials), self.trials.decided))
        self._incumbents[trial] = self._best
        self._races.append(asyncio.create_task(self._race(trial)))

    async def _race(self, trial: Trial) -> None:
        study, done = self._study, 0
        if trial.same_as or trial.variant is None:
            trial.state = "repeated" if trial.same_as else "invalid"
            return
        incumbent = self._incumbents[trial] if self._tune.racing else None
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
            await asyncio.wait([self._races[open_ended[0].number]])

    def _differences(self, trial: Trial, incumbent: Trial) -> np.ndarray:
        scores = self._run_scores(trial)
        return scores - self._run_scores(incumbent)[: len(scores)]

    def _run_scores(self, trial: Trial) -> np.ndarray:
        scores = self._scores[trial]
        scores += map(self._scale.score, trial.runs[len(scores) :])
        return np.array(scores)

    async def _tell(self) -> bool:
        trial, record = self.trials[self._told], self._writer.record
        await self._races[trial.number]
        if trial.state == "unaffordable":
            return False
        if trial.number == 0:
            self._scale = Scale(record, trial.runs)
        if trial.same_as or trial.variant is None:
            trial.score = trial.same_as.score if trial.same_as else WORST
        elif (incumbent := self._incumbents[trial]) and trial.state == "stopped":
            # The pairs say how far it is behind, on seeds whose luck both share.
            trial.score = incumbent.score + float(self._differences(trial, incumbent).mean())
        else:
            trial.score = float(self._run_scores(trial).mean())
            if self._best is None or trial.score < self._best.score:
                self._best = trial
        self.trials.write_score(trial)
        self.proposer.tell(trial)
        self._told += 1
        self._estimate()
        return True

    def _estimate(self) -> None:
        tune, spent = self._tune, sum(len(trial.runs) for trial in self.trials[: self._told])
        each = spent / self._told if self._told else self._whole
        elapsed = max(self.trials.elapsed, 1e-3)
        by_time = tune.seconds and max(spent * tune.seconds / elapsed, self._whole)
        limits = (limit for limit in (tune.trials and tune.trials * each, tune.runs, by_time) if limit)
        self._progress.total = round(min(limits)) + self._study.most_runs_after_search
        if self._best:
            self._progress.headline = (
                f"best is {trial_label(self._best.number)} of {self._told} (score {self._best.score:.3g})"
            )
