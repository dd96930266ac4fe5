"""What a journal says, in memory. A run's curve and solution stay on disk until they are asked for."""

import functools
import io
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from pydantic import ValidationError

from hinosf import InputError
from studies._fronts.hypervolumes import given_scale, measured_curves, objective_values
from studies._fronts.scale import HypervolumeScale
from studies._model.command import masked_definition, passed_on
from studies._model.definitions import AlgorithmDefinition
from studies._model.seeds import digest
from studies._model.study import FIRST_FRESH_REPEAT, trial_label
from studies._record.entries import (
    MODELS,
    BoundsEntry,
    CheckEntry,
    ChoiceEntry,
    DiscardEntry,
    EndEntry,
    JournalEntry,
    ProductsEntry,
    RecordedProblem,
    RecordedVariant,
    RoundEntry,
    RunEntry,
    RunKey,
    RunSummary,
    ScaleEntry,
    ScoreEntry,
    SearchEntry,
    StudyEntry,
    TrialEntry,
    TuningEntry,
    UsageEntry,
)
from studies._record.journal import FORMAT, JOURNAL, NO_WAY_BACK, Entry, damaged, entries, line_at
from studies._support.grouping import grouped
from studies._support.passwords import Secrets

_Keys = ParamSpec("_Keys")
_Result = TypeVar("_Result")
_SUMMARY_KEYS = set(RunSummary.model_fields)


def cached(
    analysis: Callable[Concatenate["Record", _Keys], _Result],
) -> Callable[Concatenate["Record", _Keys], _Result]:
    """Keep a function's result with the record until its next entry, so that all readers share it."""

    @functools.wraps(analysis)
    def shared(record: "Record", /, *keys: _Keys.args, **named: _Keys.kwargs) -> _Result:
        if (key := (analysis, keys, *named.items())) not in record.cache:
            record.cache[key] = analysis(record, *keys, **named)
        return record.cache[key]

    return shared


def identity_of(problem: Entry) -> str:
    """The hash of a problem's entry, as `ProblemSpec.identity` has it for a problem that is new."""
    return digest(problem["label"], problem["definition"], problem["budget"])


def _without_secrets(study: Entry) -> Entry:
    """A `study` entry, masked. A problem that lacks an identity gets that of its unmasked keys."""
    if all("identity" in problem for problem in study["problems"]):
        return study
    secrets = Secrets([passed_on(problem["definition"]) for problem in study["problems"]])
    problems = [
        {"identity": identity_of(problem)}
        | problem
        | {"definition": masked_definition(problem["definition"])}
        for problem in study["problems"]
    ]
    return study | {"problems": problems, "text": secrets.masked(study["text"])}


@dataclass
class Record:
    """A study's journal in memory. Read one with `Record.read(folder)`."""

    folder: Path
    problems: dict[str, RecordedProblem] = field(default_factory=dict)
    """The study's problems as it now stands, in its order."""
    trials: dict[int, TrialEntry] = field(default_factory=dict)
    scores: dict[int, ScoreEntry] = field(default_factory=dict)
    """The latest score of each trial that has one, by the trial's number."""
    rounds: dict[int, list[int]] = field(default_factory=dict)
    """The numbers of the trials that met the elites in each round of a tuning, by the round's number."""
    search: SearchEntry | None = None
    tuning: TuningEntry | None = None
    """The latest `tuning` entry: the validation, importances, ablation and recommendation."""
    bounds: dict[str, float | None] = field(default_factory=dict)
    """A value that no solution can beat, by the label of each problem for which one was sought."""
    scales: dict[str, ScaleEntry] = field(default_factory=dict)
    """The scales of hypervolumes that the journal fixes, by their problems' labels."""
    judgements: dict[str, list[Any]] = field(default_factory=dict)
    """Those of the latest `hinosf choose` on each problem, which take the place of its `prefer`."""
    finished: bool = False
    all_runs: dict[RunKey, RunSummary] = field(default_factory=dict)
    """By problem, variant and repeat. It also has the runs that the study no longer asks for."""
    all_problems: dict[str, RecordedProblem] = field(default_factory=dict)
    all_variants: dict[str, RecordedVariant] = field(default_factory=dict)
    files_read: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each problem, the hash of each file that its code was seen to read, besides its inputs."""
    written_by_objective: set[str] = field(default_factory=set)
    """The files and the captured values that the user's code alters itself."""
    checks: dict[str, CheckEntry] = field(default_factory=dict)
    """The latest `check` entry of each of the user's problems."""
    found: dict[str, frozenset[str]] = field(default_factory=dict)
    """By problem, the copies of the user's files that its evaluations have read."""
    products: dict[str, frozenset[str]] = field(default_factory=dict)
    """By problem, the user's files that its evaluations write, and so do not get."""
    edited: dict[str, frozenset[str]] = field(default_factory=dict)
    """By problem, the files that evaluations both read and change, and that one call has gone without."""
    revision: int = 0
    """The number of `study` and `discard` entries so far. Each entry states it, so that a lost one shows."""
    cache: dict[Any, Any] = field(default_factory=dict, compare=False)
    """The results of the `cached` analyses since the last entry."""
    _study: StudyEntry | None = None
    _journal: bytes | None = None
    """The journal's text, once the record has been detached from its folder."""
    _settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    _unscaled: set[int] = field(default_factory=set)
    """The offsets of the runs that have a front, but no hypervolume under a fixed scale."""
    _fitted: dict[str, HypervolumeScale] = field(default_factory=dict)
    """The scale by which those runs are measured, for each problem that has had no new entry since."""
    _curves: dict[int, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: str | PathLike[str]) -> Self:
        record = cls(Path(folder))
        if not record.path.is_file():
            raise InputError(f"this is not a study's folder: it has no {JOURNAL}", folder)
        record.catch_up()
        if record.is_empty:
            raise InputError("the journal is empty", record.path)
        return record

    def detach(self) -> None:
        """Read the rest of the journal into memory, so that the record outlives its folder."""
        self._journal = self.path.read_bytes()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cache": {}}

    @property
    def is_empty(self) -> bool:
        """Whether the journal has no study yet."""
        return self._study is None

    @property
    def study(self) -> StudyEntry:
        """The latest `study` entry."""
        assert self._study is not None
        return self._study

    @property
    def is_about_problems(self) -> bool:
        """Whether the study has one set of settings, so that its answers are designs and not settings."""
        return len(self.study.variants) == 1 and not self.study.tune

    @property
    def trial_space(self) -> dict[str, Any]:
        """The space from which trials are drawn, as a study file gives it. It is empty if there are none."""
        return self.study.tune.space if self.study.tune else {}

    @property
    def planned_repeats(self) -> int:
        """How often each variant runs on each problem. It is 0 in a tuning, whose search decides that."""
        return 0 if self.study.tune else self.study.repeats

    @property
    def path(self) -> Path:
        return self.folder / JOURNAL

    @property
    @cached
    def of_algorithm(self) -> bool:
        """Whether the study is of the user's own algorithm, so that a run has a result but no curve."""
        return any(isinstance(problem.definition, AlgorithmDefinition) for problem in self.problems.values())

    @property
    def inputs(self) -> dict[str, str]:
        """The hash of each file that the study names as an input, by its path from the study's folder."""
        groups = [it.inputs for it in self.study.problems] + [it.inputs for it in self.study.variants]
        return {name: hashed for group in groups for name, hashed in group.items()}

    def catch_up(self, start: int = 0) -> int:
        """Take in the journal from the byte `start` on, and return where it ends."""
        for offset, start, entry in entries(self.path, start):  # noqa: B007, B020
            try:
                self.apply(self._checked(entry, offset), offset)
            except (KeyError, TypeError, AttributeError, ValidationError):
                raise damaged(self.path, offset) from None
        return start

    def _checked(self, line: Entry, offset: int) -> JournalEntry | None:
        """The line's entry, or None if its type is unknown. Refuses one whose `study` entry is missing."""
        if (kind := line["type"]) == StudyEntry.kind:
            if line["format"] > FORMAT:
                raise InputError(f"format {line['format']} needs a newer hinosf than this", self.path)
            line = _without_secrets(line)
        entry = MODELS[kind].model_validate(line) if kind in MODELS else None
        is_stray = isinstance(entry, RunEntry) and entry.problem not in self.all_problems
        if self.is_empty and (kind != StudyEntry.kind or line.get("revision")):
            cause = f"the first line, which said what the results are results of, is missing. {NO_WAY_BACK}"
        elif is_stray or line.get("revision", 0) > self.revision:
            cause = (
                "a line above this one is missing, which recorded a change to the study. "
                "Restore it from a copy, or delete this line and all below, which the study will redo"
            )
        else:
            return entry
        raise InputError(cause, self.path, line_at(self.path, offset))

    def apply(self, entry: JournalEntry | None, offset: int) -> None:
        """Take in the entry that starts at this byte of the journal. None stands for an unknown one."""
        self.finished = isinstance(entry, EndEntry) or (self.finished and isinstance(entry, ChoiceEntry))
        self.cache.clear()
        self.revision += isinstance(entry, StudyEntry | DiscardEntry)
        if isinstance(entry, StudyEntry | DiscardEntry | ScaleEntry):
            self._fitted.clear()
        match entry:
            case RunEntry():
                self.all_runs[entry.key] = self._summary(entry, offset)
                if entry.snapshots is not None and entry.front:
                    self._unscaled.add(offset)
                    self._fitted.pop(entry.problem, None)
            case StudyEntry():
                self._apply_study(entry)
            case SearchEntry():
                self._begin_search(entry.replaced(offset=offset))
            case TrialEntry():
                self.trials[entry.number] = entry
            case ScoreEntry() if entry.number in self.trials:
                self.scores[entry.number] = entry
            case RoundEntry():
                self.rounds[entry.number] = entry.trials
            case TuningEntry():
                self.tuning = entry
            case BoundsEntry():
                self.bounds = entry.bounds
            case ScaleEntry():
                self.scales[entry.problem] = entry
            case ChoiceEntry():
                self.judgements[entry.problem] = entry.prefer
            case UsageEntry():
                self.files_read[entry.problem] = entry.read | self.files_read.get(entry.problem, {})
                self.written_by_objective.update(entry.own)
            case CheckEntry():
                self.checks |= dict.fromkeys(entry.problems, entry)
            case ProductsEntry():
                for key in ("found", "products", "edited"):
                    known = getattr(self, key)
                    known[entry.problem] = known.get(entry.problem, frozenset()).union(getattr(entry, key))
                self.written_by_objective.update(entry.products)
            case DiscardEntry():
                self._discard(entry)

    def _discard(self, entry: DiscardEntry) -> None:
        single = set(map(tuple, entry.runs))
        for label in entry.changed:
            self.files_read.pop(label, None)
            self.scales.pop(label, None)
        self.all_runs = {
            key: run
            for key, run in self.all_runs.items()
            if run.problem not in entry.problems and run.variant not in entry.variants and key not in single
        }
        if not self.all_runs:
            self.trials, self.scores, self.rounds, self.search, self.tuning = {}, {}, {}, None, None

    def _begin_search(self, entry: SearchEntry) -> None:
        self.search, self.rounds, self.tuning = entry, {}, None
        if number := entry.former_start:
            label = trial_label(number)
            self.trials[number] = self.trials.pop(0).replaced(number=number, variant=label)
            start, before = trial_label(0), self.all_runs.values()
            runs = (it.replaced(variant=label) if it.variant == start else it for it in before)
            self.all_runs = {run.key: run for run in runs}

    def _apply_study(self, entry: StudyEntry) -> None:
        if self._study and self._study.id != entry.id:
            cause = "holds the journals of two studies. Keep each in its own folder, and use hinosf merge"
            raise InputError(cause, self.path)
        self._study, self.bounds = entry, {}
        for problem in (it for it in entry.problems if it.label in self.judgements):
            old, new = self.all_problems[problem.label].definition, problem.definition
            if (old.objectives, old.prefer) != (new.objectives, new.prefer):
                del self.judgements[problem.label]
        self.problems = {problem.label: problem for problem in entry.problems}
        self.all_problems |= self.problems
        self.all_variants |= {variant.label: variant for variant in entry.variants}

    def _summary(self, entry: RunEntry, offset: int) -> RunSummary:
        keys = {name: it for name, it in vars(entry).items() if name in _SUMMARY_KEYS}
        shared = self._settings.setdefault(repr(entry.settings), entry.settings)  # It saves much memory.
        return RunSummary.model_validate(keys | {"settings": shared, "offset": offset})

    @property
    @cached
    def variants(self) -> dict[str, dict[str, Any]]:
        """The settings that each variant was given, by its label, in the study's order.

        In a tuning: the trials, then the baselines, then the steps of the ablation.
        """
        listed = {variant.label: variant.given for variant in self.study.variants}
        trials = {trial.variant: trial.given for _, trial in sorted(self.trials.items())}
        steps = {step.variant: step.given for step in self.tuning.ablation} if self.tuning else {}
        return trials | listed | steps

    @property
    @cached
    def runs(self) -> list[RunSummary]:
        """The runs of the study as it now stands, in an order that does not depend on their timing."""
        for label in self.problems if self._unscaled else ():
            self.scale(label)
        return self._wanted_runs()

    @property
    @cached
    def runs_by_problem(self) -> dict[str, list[RunSummary]]:
        """The runs of each problem that has any, by the problem's label."""
        return grouped(self.runs, lambda run: run.problem)

    @property
    @cached
    def best_runs(self) -> dict[str, RunSummary]:
        """Each problem's best run, by the problem's label."""
        return {label: self.problems[label].best_of(runs) for label, runs in self.runs_by_problem.items()}

    def is_scale_open(self, label: str) -> bool:
        """Whether the problem's values are hypervolumes whose scale changes with each new front."""
        keys = self.all_problems[label].definition
        return bool(keys.objectives) and not given_scale(keys, self.scales.get(label)).reference

    def scale(self, label: str) -> HypervolumeScale:
        """The scale of a problem's hypervolumes. Its runs in `all_runs` are brought to it."""
        if label not in self._fitted:
            own = [it for it in self._wanted_runs() if it.problem == label]
            runs = [it for it in own if it.offset in self._unscaled]
            fronts = [objective_values(entry.front) for entry in self._stored(runs)]
            scale = given_scale(self.all_problems[label].definition, self.scales.get(label))
            is_beaten = any(it.best for it in own if it.offset not in self._unscaled)
            if runs and not (is_beaten or self.study.tune or label in self.scales):
                scale = replace(scale, reference=())  # No front beats the given one, so all would tie.
            scale = scale.fitted(fronts)
            for run, front in zip(runs, fronts, strict=True):
                self.all_runs[run.key] = run.replaced(best=scale.hypervolume(front))
                self._curves.pop(run.offset, None)
            self._fitted[label] = scale
        return self._fitted[label]

    def _wanted_runs(self) -> list[RunSummary]:
        problems = {label: i for i, label in enumerate(self.problems)}
        variants = {label: i for i, label in enumerate(self.variants)}
        validated = {row.variant for row in self.tuning.validation} if self.tuning else variants

        tune = self.study.tune
        # Unless the mean counts, a trial has all of its fresh runs on one instance.
        fresh_repeats = tune.validation * (1 if tune.over_cases == "mean" else len(problems)) if tune else 0

        def wanted(run: RunSummary) -> bool:
            if run.problem not in problems or run.variant not in variants:
                return False
            if run.phase in ("main", "search"):
                return run.repeat <= self.study.repeats
            if run.repeat >= FIRST_FRESH_REPEAT + fresh_repeats:
                return False
            return run.phase != "validation" or run.variant in validated

        runs = filter(wanted, self.all_runs.values())
        return sorted(runs, key=lambda run: (problems[run.problem], variants[run.variant], run.repeat))

    @property
    def succeeded(self) -> bool:
        """Whether no run failed."""
        return all(run.status == "ok" for run in self.runs)

    def details(self, runs: Iterable[RunSummary]) -> Iterator[RunEntry]:
        """Each run's whole entry, with its history, solution, failures and islands."""
        runs = list(runs)
        for run, entry in zip(runs, self._stored(runs), strict=True):
            if run.offset in self._unscaled:
                scale = self.scale(run.problem)
                if run.offset not in self._curves:
                    self._curves[run.offset] = measured_curves(entry, scale)
                entry = entry.replaced(**self._curves[run.offset])
            yield entry

    def detail(self, run: RunSummary) -> RunEntry:
        (entry,) = self.details([run])
        return entry

    def _stored(self, runs: Iterable[RunSummary]) -> Iterator[RunEntry]:
        with self.path.open("rb") if self._journal is None else io.BytesIO(self._journal) as file:
            for run in runs:
                file.seek(run.offset)
                keys = json.loads(file.readline()) | {"offset": run.offset, "variant": run.variant}
                yield RunEntry.model_validate(keys)
