"""The search under `max_runs`, and for an algorithm: rounds of short races, in which the elites always run.

In a round the best trials so far meet new ones on a block, which is a problem with a seed, and the better
half go on to a second block. Every round has new blocks, so the elites gain problems as the search goes on.
All choices follow from the seed and the runs: a resume is the same search again, on the journal's runs.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from studies._model.seeds import derived_seed
from studies._model.study import Job, ProblemSpec, Study, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS
from studies._record.folder import JournalWriter
from studies._record.record import RecordedRun
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.concurrency import gather_or_cancel
from studies._tuning.space import Params, SearchSpace
from studies._tuning.trials import Trial, Trials

if TYPE_CHECKING:
    from studies._tuning.proposer import Proposer
    from studies._tuning.standings import Standings

# In one race. A block with fewer runs tells less; with more, few problems are met.
_ELITES, _CHALLENGERS = 2, 8
_SURVIVING = (1.0, 0.5)  # The share of a race that runs on each of its blocks.
_SHARE_FROM_OPTUNA = 0.25  # Of the challengers. The surrogate picks the rest.
_FIRST_RACES = 2  # Of trials that are spread over the space, before anything is known.
# A long search holds several races a round, to refit its model less often.
_RUNS_PER_RACE, _MOST_RACES = 400, 16
_TRIES_PER_CHALLENGER = 12  # Most of a space may be forbidden.
_MOST_IDLE_ROUNDS = 30  # Without a new trial. Then a space of few choices counts as exhausted.
_CAP_SLACK = 2.0  # Times vary, so a run may take this much longer than the leader's before it is cut short.
_SHORTEST_CAP = 0.005  # Seconds. Below it a time says more of the machine than of the settings.


@dataclass
class _Race:
    """Trials that run on the same blocks, and the seconds that each has taken on them."""

    trials: list[Trial]
    seconds: dict[Trial, float] = field(default_factory=dict)
    cut_short: set[Trial] = field(default_factory=set)


class ElitistSearch:
    """Races the proposals of Optuna and of a surrogate against the elite trials, over all problems."""

    def __init__(
        self, study: Study, space: SearchSpace, writer: JournalWriter, runner: Runner, progress: Progress
    ) -> None:
        assert study.tune is not None
        self._study, self._tune, self._space = study, study.tune, space
        self._writer, self._runner, self._progress = writer, runner, progress
        self.trials = Trials(study, space, writer)
        after = study.most_runs_after_search
        self._left = min(self._tune.runs or MAX_RUNS, (self._tune.max_runs or MAX_RUNS) - after)
        self._most_runs, self._blocks = self._left, itertools.count()
        self._order = study.shuffled(study.problems)
        self._made: set[tuple[str, str, int]] = set()
        expected = self._tune.trials and round(
            self._tune.trials * sum(_SURVIVING) * (1 + _ELITES / _CHALLENGERS)
        )
        progress.total = min(self._left, expected or MAX_RUNS) + after

    @cached_property
    def proposer(self) -> "Proposer":
        from studies._tuning.proposer import Proposer  # The first runs need not wait for Optuna to import.

        return Proposer(self._study, self._space, self._writer.record.folder)

    @cached_property
    def _standings(self) -> "Standings":
        from studies._tuning.standings import Standings  # Nor for SciPy's optimisers.

        return Standings(self._writer.record, self._space.cube)

    def certainty(self, trial: Trial) -> float:
        """How sure the search is that the trial beats the start, as a standard normal deviate."""
        return self._standings.certainty(trial)

    async def run(self) -> None:
        idle = 0
        for number in itertools.count():
            known = len(self.trials)
            races, tickets = self._next_round(number)
            await self._race(races)
            self._tell(self.trials[known:], tickets)
            idle = idle + 1 if len(self.trials) == known else 0
            if self._left < 2 or idle == _MOST_IDLE_ROUNDS or not self._may_go_on():
                break
        self._standings.rescore_all()
        if all(
            trial.state != "complete" for trial in self.trials[1:]
        ):  # The limit cut the first races short.
            self._standings.ranked[0].state = "complete"
        for trial in self.trials:
            self.trials.write_score(trial)

    def _may_go_on(self) -> bool:
        in_time = self._tune.seconds is None or self.trials.elapsed < self._tune.seconds
        return self._has_room() and (in_time or self.trials.decided is not None)

    def _has_room(self) -> bool:
        return len(self.trials) < (self._tune.trials or MAX_VARIANTS)

    def _next_round(self, number: int) -> tuple[list[_Race], list[tuple[Any, Trial | None]]]:
        """The round's races, and Optuna's proposals with the trial that each became."""
        rng = np.random.default_rng(derived_seed(self._study.seed, "round", number))
        spent = self._most_runs - self._left
        count = max(
            math.ceil(self._tune.parallel / _CHALLENGERS),
            min(1 + spent // _RUNS_PER_RACE, _MOST_RACES) if number else _FIRST_RACES,
        )
        elites = self._standings.ranked[:_ELITES] if number else [self.trials.add(self.trials.decided or {})]
        # A race that the limit cuts short has the first entrants of a whole one, so a search can go on.
        places = [(race, place) for race in range(count) for place in range(_CHALLENGERS)]
        affordable = sum(
            race * _CHALLENGERS + (race + 1) * len(elites) + place < self._left for race, place in places
        )
        entered: list[Trial] = []
        tickets = []
        for place in range(round(len(places) * _SHARE_FROM_OPTUNA) if number else 0):
            if len(entered) < affordable:
                ticket, params = self.proposer.draw(number, place)
                tickets.append((ticket, self._enter(params, elites, entered)))
        tries = len(places) * _TRIES_PER_CHALLENGER
        if number:
            points = self._standings.promising(tries, rng)
        else:
            points = [*self._space.cube.spread(len(places), rng), *self._space.cube.spread(tries, rng)]
        for point in points:
            if len(entered) < affordable:
                self._enter(self._space.params_at(point), elites, entered)
        firsts = range(0, max(len(entered), 1), _CHALLENGERS)
        return [_Race(elites + entered[first : first + _CHALLENGERS]) for first in firsts], tickets

    def _enter(self, params: Params, elites: list[Trial], entered: list[Trial]) -> Trial | None:
        """Enter the trial with these settings, old or new. None if they may not be run."""
        trial = self.trials.with_settings(params)
        if trial is None and self._has_room() and self._space.variant("", params):
            trial = self.trials.add(self.trials.decided or params)
        if trial and trial not in elites + entered:
            entered.append(trial)
        return trial

    async def _race(self, races: list[_Race]) -> None:
        sizes = [len(race.trials) for race in races]
        for stage, share in enumerate(_SURVIVING):
            work = []
            for race, size in zip(races, sizes, strict=True):
                if stage:
                    race.trials = self._survivors(race, max(2, round(size * share)))
                spec, repeat = self._next_block()
                race.trials = self._affordable(race.trials, spec, repeat)
                work.append(self._run_block(race, spec, repeat))
            if made := [pair for block in await gather_or_cancel(work) for pair in block]:
                self._standings.add(made)
        for trial in (trial for race in races for trial in race.trials if trial not in race.cut_short):
            trial.state = "complete"

    def _survivors(self, race: _Race, count: int) -> list[Trial]:
        """The best by the surrogate's scores, which the race's own runs have just changed."""
        ranked = sorted(race.trials, key=lambda trial: (trial in race.cut_short, trial.score, trial.number))
        return ranked[:count] if self._tune.racing else ranked

    def _next_block(self) -> tuple[ProblemSpec, int]:
        repeat, place = divmod(next(self._blocks), len(self._order))
        return self._order[place], repeat % self._study.repeats + 1

    def _affordable(self, trials: list[Trial], spec: ProblemSpec, repeat: int) -> list[Trial]:
        """The first trials whose runs the limit allows, which it charges. A run that is there is free."""
        taken = []
        for trial in trials:
            key = spec.label, trial_label(trial.number), repeat
            if key in self._made or self._left:
                self._left -= key not in self._made
                self._made.add(key)
                taken.append(trial)
        return taken

    async def _run_block(
        self, race: _Race, spec: ProblemSpec, repeat: int
    ) -> list[tuple[Trial, RecordedRun]]:
        """Make the race's runs on one block, and return those that are new to their trials."""
        capping = spec.is_timed and self._tune.racing and self._tune.capping
        leaders, followers = (race.trials[:1], race.trials[1:]) if capping else (race.trials, [])
        runs = await self._runner.complete(self._job(trial, spec, repeat) for trial in leaders)
        if followers:
            allowed = math.inf if runs[0].best is None else race.seconds.get(leaders[0], 0.0) + runs[0].best
            caps = (
                max(_CAP_SLACK * allowed - race.seconds.get(trial, 0.0), runs[0].best or 0.0, _SHORTEST_CAP)
                for trial in followers
            )
            jobs = (self._job(trial, spec, repeat, cap) for trial, cap in zip(followers, caps, strict=True))
            runs += await self._runner.complete(jobs)
        new = []
        for trial, run in zip(race.trials, runs, strict=True):
            race.seconds[trial] = race.seconds.get(trial, 0.0) + (run.best or 0.0)
            if run.cut_short:
                race.cut_short.add(trial)
            if run not in trial.runs:
                trial.runs.append(run)
                new.append((trial, run))
        return new

    def _job(self, trial: Trial, spec: ProblemSpec, repeat: int, cap: float = math.inf) -> Job:
        assert trial.variant is not None
        if cap < (spec.limits.seconds or math.inf):
            spec = replace(spec, limits=replace(spec.limits, seconds=round(cap, 6)))
        return self._study.job(spec, trial.variant, repeat, "search")

    def _tell(self, new: list[Trial], tickets: list[tuple[Any, Trial | None]]) -> None:
        """Tell Optuna of every new trial, stopped or not, whoever proposed it."""
        for ticket, trial in tickets:
            self.proposer.answer(ticket, (trial or self._standings.ranked[-1]).score)
        for trial in new:
            trial.state = "stopped" if trial.state == "running" else trial.state
            if (
                "score" not in self._writer.record.trials[trial.number]
            ):  # The last ones are written at the end.
                self.trials.write_score(trial)
            self.proposer.adopt(trial, asked=any(trial is proposed for _, proposed in tickets))
        best = self._standings.ranked[0]
        self._progress.headline = f"best is {trial_label(best.number)} of {len(self.trials)}"
