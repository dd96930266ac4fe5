"""The search for better settings: elitist racing, as in irace (López-Ibáñez and others, 2016).

In each round the elites, which are the best trials so far, meet challengers that Optuna proposes. All run on
one block, which is a problem with a seed, and the better half go on to a second. Every round has new blocks,
so the elites gain problems as the search goes on. A resume is the same search again, on the journal's runs.
"""

import copy
import itertools
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from optuna.samplers import BaseSampler

from hinosf import InputError
from studies._model.definitions import is_timed
from studies._model.seeds import derived_seed
from studies._model.study import Job, ProblemSpec, StudyPlan, trial_label
from studies._model.validation import MAX_RUNS, MAX_VARIANTS
from studies._record.entries import RoundEntry, RunSummary
from studies._record.folder import JournalWriter
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.concurrency import gather_or_cancel
from studies._tuning.budget import RunBudget
from studies._tuning.distributions import Distributions, quietly
from studies._tuning.finalists import finalists_of
from studies._tuning.keys import CHALLENGERS
from studies._tuning.limits import breaks_a_limit
from studies._tuning.proposer import Proposer, optuna_sampler
from studies._tuning.scores import over_cases
from studies._tuning.space import SearchSpace
from studies._tuning.standings import Standings
from studies._tuning.thompson import ThompsonSampler
from studies._tuning.trials import Trial, Trials

_ELITES = 2
_SURVIVING = (1.0, 0.5)  # The share of a race that runs on each of its blocks.
_FIRST_RACES = 2  # In the first round, which has to cover the space.
# A long search holds several races a round, to refit its model less often.
_RUNS_PER_RACE, _MOST_RACES = 400, 16
_MOST_IDLE_ROUNDS = 30  # Without a new trial. Then a space of few choices counts as exhausted.
_CAP_SLACK = 2.0  # Times vary, so a run may take this much longer than the leader's before it is cut short.
_COVER_SHARE = 0.15  # Of `max_runs`: the most that one trial gets in order to meet every instance.
_CONFIRMATIONS = 1.5  # The leaders for which so many runs are kept. One that breaks a limit takes few.
_SHORTEST_CAP = 0.005  # Seconds. Below it a time says more of the machine than of the settings.


@dataclass
class _Race:
    """Trials that run on the same blocks, and the seconds that each has taken on them."""

    trials: list[Trial]
    seconds: dict[Trial, float] = field(default_factory=dict)
    cut_short: set[Trial] = field(default_factory=set)


class Racing:
    """Races the settings that a sampler proposes against the elite trials, until a limit is met."""

    def __init__(
        self, study: StudyPlan, space: SearchSpace, writer: JournalWriter, runner: Runner, progress: Progress
    ) -> None:
        self._study, self._budget = study, RunBudget(study)
        self._tune = self._budget.tune
        self._writer, self._runner, self._progress = writer, runner, progress
        self.trials, self._over = Trials(study, space, writer), over_cases(writer.record)
        self.standings = Standings(writer.record, space.cube, self.trials[0], self._over)
        self._most_runs = (self._tune.max_runs or MAX_RUNS) - self._budget.most_runs_after_search
        self._most_trials = self._tune.trials or MAX_VARIANTS
        self._cube, self._specs = space.cube, {spec.label: spec for spec in study.problems}
        self._left = 0
        """The new runs that this round may make. Those that the journal has are paid for already."""
        self._order = study.shuffled(study.problems)
        self._fallback_runs: int | None = None
        earlier = [(trial, run) for trial in self.trials for run in trial.runs]
        self._made = {run.key for _, run in earlier}
        self._blocks, self._decisive_blocks = len({(label, repeat) for label, _, repeat in self._made}), 0
        if earlier:
            self.standings.add(sorted(earlier, key=lambda pair: (pair[1].repeat, pair[0].number)))
        is_own = study.sampler is None
        distributions = Distributions(space, is_own, None if is_own else study.problems[0].objects.choices)
        self._proposer = Proposer(self._sampler(space), distributions, space, self.trials, study.known)
        progress.total = (
            int(min(self._budget.search_runs, self._most_runs)) + self._budget.most_runs_after_search
        )

    async def run(self, after_round: Callable[[list[Trial]], None]) -> None:
        """Search, and journal the trials with their final scores. `after_round` gets the trials so far."""
        known, idle = 0, 0
        for number in itertools.count():
            self._left = self._allowance(number)
            if number and (idle == _MOST_IDLE_ROUNDS or not self._may_hold(number)):
                break
            await self._race(self._next_races(number))
            if not self.standings.ranked:
                raise InputError(
                    "is spent, and no earlier run fits the tuning as it now stands; raise it", key="max_runs"
                )
            if not number:
                await self._run_everywhere(self.trials[0])
            self._end_round(self.trials[known:])
            self._keep_runs_for_a_fallback()
            after_round(self.trials)
            known, idle = len(self.trials), idle + 1 if len(self.trials) == known else 0
        self.standings.rescore_all()
        self._complete_the_leader()
        await self._confirm_the_leader()
        for trial in self.trials:
            self.trials.write_score(trial)

    def _complete_the_leader(self) -> None:
        """If the limit cut the first races short, let the leader count as having run its race."""
        if all(trial.state != "complete" for trial in self.trials[1:]):
            self.standings.ranked[0].state = "complete"

    @property
    def _runs_to_cover(self) -> int:
        """The runs that a trial gets on instances that it has not met, where any one of them can decide."""
        most = int(_COVER_SHARE * (self._tune.max_runs or MAX_RUNS))
        return min(len(self._order) - 1, most) if self.standings.needs_every_instance else 0

    async def _run_everywhere(self, trial: Trial) -> None:
        """Run a trial on instances that it has not met, the decisive ones first, until it breaks a limit."""
        record, met = self._writer.record, {run.problem for run in trial.runs}
        known = self.standings.decisive(trial)
        # An instance that no trial has met may be worse than all that are known.
        order = [*known[:2], *(it.label for it in self._order if it.label not in known), *known[2:]]
        labels = [it for it in order if it not in met][: self._runs_to_cover]
        new, size = list[RunSummary](), 1
        while labels and not (trial.number and any(breaks_a_limit(record, run) for run in new)):
            specs = [self._specs[it] for it in labels[:size] if self._affordable([trial], self._specs[it], 1)]
            new += await self._runner.complete(self._job(trial, spec, 1) for spec in specs)
            labels, size = labels[size:], 2 * size
        if new:
            trial.runs += new
            self.standings.add([(trial, run) for run in new])

    async def _confirm_the_leader(self) -> None:
        """Run each leader in turn on every instance, until one stays the leader or the runs are spent."""
        confirmed: list[Trial] = []
        self._left = max(self._unspent() - self._kept_for_later(), 0)
        while self._runs_to_cover and (
            leaders := finalists_of(self._writer.record, self.trials, self._cube, 1, {})
        ):
            # Under the mean, any trial that keeps the limits will do: further runs barely move its score.
            if leaders[0] in confirmed or (self._over == "mean" and any(it.keeps_limits for it in confirmed)):
                break
            before = len(leaders[0].runs)
            unmet = len(self._order) - len({run.problem for run in leaders[0].runs})
            await self._run_everywhere(leaders[0])
            self.standings.rescore_all()
            if len(leaders[0].runs) - before >= min(unmet, self._runs_to_cover):
                confirmed.append(leaders[0])
            elif leaders[0].keeps_limits:
                break
        if scores := [it.score for it in confirmed if it.keeps_limits]:
            for trial in self.trials[1:]:
                if trial.score < min(scores):
                    trial.state = "stopped"

    def _allowance(self, number: int) -> int:
        """The new runs that `max_runs` leaves to a round, after all that the folder has paid for.

        Some are kept for the validation and the ablation, but only while there is a trial to validate.
        """
        record = self._writer.record
        left = self._unspent() - self._kept_for_later() - _CONFIRMATIONS * self._runs_to_cover
        may_be_cut = left < self._race_count(number) * (_ELITES + CHALLENGERS) * len(_SURVIVING)
        if number and may_be_cut and number + 1 not in record.rounds:
            self._complete_the_leader()
            if not finalists_of(record, self.trials, self._cube, 1, {}):
                left = self._unspent() - (self._unvalidated() if len(self._study.variants) > 1 else 0)
        return max(int(left), 0)

    def _unspent(self) -> int:
        return (self._tune.max_runs or MAX_RUNS) - len(self._writer.record.all_runs)

    def _unvalidated(self) -> int:
        """The runs that the start and the baselines still lack for a validation."""
        runs = self._writer.record.all_runs.values()
        made = Counter(run.variant for run in runs if run.phase == "validation")
        return sum(max(self._budget.runs_per_contender - made[it.label], 0) for it in self._study.variants)

    def _kept_for_later(self) -> int:
        """The runs of the validation and the ablation."""
        for_finalists = self._tune.finalists * self._budget.runs_per_contender + (self._fallback_runs or 0)
        return self._unvalidated() + for_finalists + self._budget.ablation_runs * (self._over == "mean")

    def _keep_runs_for_a_fallback(self) -> None:
        """Once a run has crashed or broken a limit, a finalist may too, so keep runs to validate another."""
        if self._fallback_runs is None and self.standings.has_losses:
            wanted = self._budget.runs_per_contender
            fits = 4 * wanted <= self._most_runs and wanted <= self._most_runs - len(self._made)
            self._fallback_runs = wanted if fits else 0

    def _sampler(self, space: SearchSpace) -> BaseSampler:
        if (given := self._study.sampler) is not None:
            if self._runner.only_replays:  # The search that follows must find the user's sampler unused.
                with suppress(TypeError):
                    return copy.deepcopy(given)
            return given
        seed = derived_seed(self._study.seed, "sampler")
        if self._tune.sampler == "thompson":
            return ThompsonSampler(space, self.standings, self._race_count(0) * CHALLENGERS, seed)
        with quietly():
            return optuna_sampler(self._tune.sampler, seed)

    def _may_hold(self, number: int) -> bool:
        """Whether the limits allow the round with this number."""
        in_time = self.trials.elapsed < (self._tune.seconds or math.inf)
        has_room = number in self._writer.record.rounds or (self._left >= 2 and in_time)
        return has_room and len(self.trials) < self._most_trials

    def _race_count(self, number: int) -> int:
        """How many races the round with this number has."""
        grown = min(1 + len(self._made) // _RUNS_PER_RACE, _MOST_RACES)
        return max(math.ceil(self._tune.parallel / CHALLENGERS), grown if number else _FIRST_RACES)

    def _next_races(self, number: int) -> list[_Race]:
        elites = self.standings.ranked[:_ELITES]
        elites = elites if self.trials[0].runs else [*elites[:1], self.trials[0]]
        count, record = self._race_count(number), self._writer.record
        blocks = [self._block(self._blocks + race) for race in range(count)]
        entrants = [it.variant.label for it in elites] + list(map(trial_label, record.rounds.get(number, ())))
        keys = {(spec.label, label, repeat) for spec, repeat in blocks for label in entrants}
        paid = sum(key in record.all_runs for key in keys - self._made)
        # A race that the limit cuts short has the first entrants of a whole one, so a search can go on.
        affordable = sum(
            race * CHALLENGERS + (race + 1) * len(elites) + place < self._left + paid
            for race in range(count)
            for place in range(CHALLENGERS)
        )
        if number + 1 in record.rounds:  # The sampler is asked as often as it was for a whole round.
            affordable = count * CHALLENGERS
        challengers = self._challengers(number, max(affordable, len(record.rounds.get(number, ()))), elites)
        firsts = range(0, max(len(challengers), 1), CHALLENGERS)
        return [_Race(elites + challengers[first : first + CHALLENGERS]) for first in firsts]

    def _challengers(self, number: int, count: int, elites: list[Trial]) -> list[Trial]:
        """Up to `count` trials, new or old, to meet the elites in the round with this number."""
        record = self._writer.record
        with self.standings.one_thread():
            proposals = self._proposer.ask(count, elites)
        # A sampler without a seed proposes other settings on a resume. The journal's then take their places.
        recorded = [record.trials[trial].params for trial in record.rounds.get(number, ())]
        if number + 1 not in record.rounds:  # A limit that cut the last round short may have been raised.
            recorded += [params for params in proposals if params not in recorded]
        challengers: list[Trial] = []
        for params in recorded[:count]:
            if len(self.trials) < self._most_trials:
                challengers.append(self.trials.with_settings(params) or self.trials.add(params))
        numbers = [trial.number for trial in challengers]
        if number not in record.rounds or len(numbers) > len(record.rounds[number]):
            self._writer.write(RoundEntry(number=number, trials=numbers))
        return [trial for trial in challengers if trial not in elites]

    async def _race(self, races: list[_Race]) -> None:
        sizes = [len(race.trials) for race in races]
        for stage, share in enumerate(_SURVIVING):
            work = []
            for race, size in zip(races, sizes, strict=True):
                if stage:
                    race.trials = self._survivors(race, max(2, round(size * share)))
                spec, repeat = self._next_block(race.trials[0] if stage and race.trials else None)
                race.trials = self._affordable(race.trials, spec, repeat)
                work.append(self._run_block(race, spec, repeat))
            if made := [pair for block in await gather_or_cancel(work) for pair in block]:
                self.standings.add(made)
        for trial in (trial for race in races for trial in race.trials if trial not in race.cut_short):
            trial.state = "complete"

    def _survivors(self, race: _Race, count: int) -> list[Trial]:
        """The trials of a race that go on to its next block: the `count` with the best scores."""
        ranked = sorted(race.trials, key=lambda trial: (trial in race.cut_short, trial.score, trial.number))
        return ranked[:count] if self._tune.racing else ranked

    def _next_block(self, leader: Trial | None) -> tuple[ProblemSpec, int]:
        """The next block in turn. Unless the mean counts, a race ends where its leader's value is decided."""
        is_focused = self._over != "mean" and leader in self.standings.points
        if leader and is_focused and (labels := self.standings.decisive(leader)):
            self._decisive_blocks += 1
            return self._specs[labels[0]], self._decisive_blocks % self._study.repeats + 1
        self._blocks += 1
        return self._block(self._blocks - 1)

    def _block(self, number: int) -> tuple[ProblemSpec, int]:
        repeat, place = divmod(number, len(self._order))
        return self._order[place], repeat % self._study.repeats + 1

    def _affordable(self, trials: list[Trial], spec: ProblemSpec, repeat: int) -> list[Trial]:
        """The trials whose runs on a block fit into `max_runs`. A run that was made before costs nothing."""
        taken = []
        for trial in trials:
            key = spec.label, trial.variant.label, repeat
            is_paid = key in self._made or key in self._writer.record.all_runs
            if is_paid or self._left:
                self._left -= not is_paid
                self._made.add(key)
                taken.append(trial)
        return taken

    async def _run_block(self, race: _Race, spec: ProblemSpec, repeat: int) -> list[tuple[Trial, RunSummary]]:
        """Make the race's runs on one block, and return those that are new to their trials."""
        capping = (
            is_timed(spec.definition) and self._tune.racing and self._tune.capping and self._over == "mean"
        )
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
            if all(run.key != it.key for it in trial.runs):
                trial.runs.append(run)
                new.append((trial, run))
        return new

    def _job(self, trial: Trial, spec: ProblemSpec, repeat: int, cap: float = math.inf) -> Job:
        if cap < (spec.limits.seconds or math.inf):
            spec = replace(spec, limits=replace(spec.limits, seconds=round(cap, 6)))
        return self._study.job(spec, trial.variant, repeat, "search")

    def _end_round(self, new: list[Trial]) -> None:
        """Tell Optuna the round's scores, and journal those of the `new` trials."""
        ranked = self.standings.ranked
        self._proposer.tell(new, worst=ranked[-1].score)
        for trial in new:
            if trial.number not in self._writer.record.scores:  # A resume keeps any later score.
                self.trials.write_score(trial)
        self._progress.headline = f"best is {ranked[0].variant.label} of {len(self.trials)}"
