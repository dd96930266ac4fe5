"""What a journal says, in memory. A run's curve and solution stay on disk until they are asked for."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

from hinosf import InputError
from studies._model.command import masked_definition, passed_on
from studies._model.seeds import digest
from studies._model.study import ALGORITHM, FIRST_FRESH_REPEAT
from studies._record.journal import FORMAT, JOURNAL, NO_WAY_BACK, Entry, damaged, entries, line_at
from studies._record.shapes import is_whole
from studies._support.passwords import Secrets


@dataclass(frozen=True, slots=True)
class RecordedRun:
    """A finished run: the small keys of its entry in the journal."""

    problem: str
    variant: str
    repeat: int
    seed: int
    phase: str
    """main; or in a tuning search, validation or ablation."""
    status: str
    best: float | None
    """In the problem's own sense. None if the run failed or found nothing finite."""
    violation: float | None
    evaluations: int
    generations: int
    seconds: float
    failed_evaluations: int
    cause: str | None
    """Why the run failed."""
    settings: dict[str, Any]
    """All of them, defaults included. Runs share this object."""
    offset: int
    """Where its entry starts in the journal."""
    solver_version: int = 1
    """The version of the preset or baseline that made it."""
    cut_short: bool = False
    """Its time is the measure, and it was ended at `best` seconds."""
    earlier_evaluations: int = 0
    """Those that it had logged under a lower budget, and went on from."""
    stderr: float | None = None
    """Under noise, the standard error of `best`."""
    samples: int = 0
    """Under noise, the number of evaluations of which `best` is the mean."""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.variant, self.repeat

    @property
    def feasible(self) -> bool:
        """The run ended well, at a finite value that meets the constraints."""
        return self.best is not None and self.violation == 0


@dataclass(frozen=True)
class RecordedProblem:
    """A problem as the journal describes it."""

    label: str
    definition: dict[str, Any]
    variables: str
    """real, binary or permutation."""
    dimension: int
    maximize: bool
    optimum: float | None
    budget: dict[str, Any]
    """evaluations, generations, seconds and target, each a number or None."""
    inputs: dict[str, str]
    holdout: bool
    parallel: int = 1
    """The evaluations that each population of HINO-SF kept in flight."""
    identity: str = ""
    """The hash by which its logs are named. It outlasts a change to a key that changes no value."""
    code: dict[str, str] = field(default_factory=dict)
    """For each Python file among its inputs, a hash of the code that can run."""
    captured: dict[str, str] = field(default_factory=dict)
    """A hash of each function that it was given in Python, and of each value that those read."""

    def loss(self, value: float) -> float:
        """The value, turned so that lower is better."""
        return -value if self.maximize else value

    def error(self, run: RecordedRun) -> float | None:
        """How far a feasible run's best is from the optimum, where that is known."""
        if run.best is None or not run.feasible or self.optimum is None:
            return None
        return self.loss(run.best) - self.loss(self.optimum)

    def rank(self, run: RecordedRun) -> tuple[float, float]:
        """Orders runs from best to worst: feasible, infeasible, failed."""
        if run.best is None:
            return math.inf, math.inf
        return sys.float_info.max if run.violation is None else run.violation, self.loss(run.best)


def identity_of(problem: Entry) -> str:
    """The hash of a problem's entry, as `ProblemSpec.identity` has it for a problem that is new."""
    return digest(problem["label"], problem["definition"], problem["budget"])


def as_stored(study: Entry) -> Entry:
    """A `study` entry without secrets. A problem that lacks an identity gets that of its unmasked keys."""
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
    study: Entry = field(default_factory=dict)
    """The latest `study` entry."""
    problems: dict[str, RecordedProblem] = field(default_factory=dict)
    """The study's problems as it now stands, in its order."""
    trials: dict[int, Entry] = field(default_factory=dict)
    """Each `trial` entry by its number, with the keys of its `score` entry once it has one."""
    rounds: dict[int, list[int]] = field(default_factory=dict)
    """The numbers of the trials that met the elites in each round of a tuning, by the round's number."""
    tuning: Entry | None = None
    """The latest `tuning` entry: the validation, importances, ablation and recommendation."""
    bounds: dict[str, float | None] = field(default_factory=dict)
    """A value that no solution can beat, by the label of each problem for which one was sought."""
    finished: bool = False
    all_runs: dict[tuple[str, str, int], RecordedRun] = field(default_factory=dict)
    """By problem, variant and repeat. It also has the runs that the study no longer asks for."""
    all_problems: dict[str, RecordedProblem] = field(default_factory=dict)
    all_variants: dict[str, Entry] = field(default_factory=dict)
    files_read: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each problem, the hash of each file that its code was seen to read, besides its inputs."""
    own: set[str] = field(default_factory=set)
    """The files and the captured values that the user's code alters itself."""
    revision: int = 0
    """The number of `study` and `discard` entries so far. Each entry states it, so that a lost one shows."""
    _settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: str | PathLike[str]) -> Self:
        record = cls(Path(folder))
        if not record.path.is_file():
            raise InputError(f"this is not a study's folder: it has no {JOURNAL}", folder)
        record.catch_up()
        if not record.study:
            raise InputError("the journal is empty", record.path)
        return record

    @property
    def path(self) -> Path:
        return self.folder / JOURNAL

    @property
    def of_algorithm(self) -> bool:
        """Whether the study is of the user's own algorithm, so that a run has a result but no curve."""
        return any(ALGORITHM in problem.definition for problem in self.problems.values())

    def catch_up(self, start: int = 0) -> int:
        """Take in the journal from the byte `start` on, and return where it ends."""
        for offset, start, entry in entries(self.path, start):  # noqa: B007, B020
            try:
                self._check(entry, offset)
                self.apply(entry, offset)
            except (KeyError, TypeError, AttributeError):
                raise damaged(self.path, offset) from None
        return start

    def _check(self, entry: Entry, offset: int) -> None:
        """Refuse an entry that lacks a key, or that has lost the line which said what it means."""
        if entry["type"] == "study" and entry["format"] > FORMAT:
            raise InputError(f"format {entry['format']} needs a newer hinosf than this", self.path)
        if not is_whole(entry):
            raise damaged(self.path, offset)
        is_stray = entry["type"] == "run" and entry["problem"] not in self.all_problems
        if not self.study and (entry["type"] != "study" or entry.get("revision")):
            cause = f"the first line, which said what the results are results of, is missing. {NO_WAY_BACK}"
        elif is_stray or entry.get("revision", 0) > self.revision:
            cause = (
                "a line above this one is missing, which recorded a change to the study. "
                "Restore it from a copy, or delete this line and all below, which the study will redo"
            )
        else:
            return
        raise InputError(cause, self.path, line_at(self.path, offset))

    def apply(self, entry: Entry, offset: int) -> None:
        """Take in one entry. Types and keys that this version does not know are passed over."""
        self.finished = entry["type"] == "end"
        self.revision += entry["type"] in ("study", "discard")
        match entry["type"]:
            case "study":
                self._apply_study(entry)
            case "run":
                run = self._run(entry, offset)
                self.all_runs[run.key] = run
            case "trial":
                self.trials[entry["number"]] = dict(entry)
            case "score" if entry["number"] in self.trials:
                self.trials[entry["number"]] |= entry | {"type": "trial"}
            case "round":
                self.rounds[entry["number"]] = entry["trials"]
            case "tuning":
                self.tuning = entry
            case "bounds":
                self.bounds = entry["bounds"]
            case "usage":
                self.files_read[entry["problem"]] = entry["read"] | self.files_read.get(entry["problem"], {})
                self.own.update(entry["own"])
            case "discard":
                single = set(map(tuple, entry.get("runs", ())))
                for label in entry.get("changed", ()):
                    self.files_read.pop(label, None)
                self.all_runs = {
                    key: run
                    for key, run in self.all_runs.items()
                    if run.problem not in entry["problems"]
                    and run.variant not in entry.get("variants", ())
                    and key not in single
                }
                if not self.all_runs:
                    self.trials, self.rounds, self.tuning = {}, {}, None

    def _apply_study(self, entry: Entry) -> None:
        if self.study and self.study["id"] != entry["id"]:
            cause = (
                "holds the journals of two studies. Keep each in a folder of its own, and use hinosf merge"
            )
            raise InputError(cause, self.path)
        names = RecordedProblem.__dataclass_fields__
        self.study, self.bounds = (entry := as_stored(entry)), {}
        self.problems = {
            problem["label"]: RecordedProblem(**{name: problem[name] for name in names if name in problem})
            for problem in entry["problems"]
        }
        self.all_problems |= self.problems
        self.all_variants |= {variant["label"]: variant for variant in entry["variants"]}

    def _run(self, entry: Entry, offset: int) -> RecordedRun:
        texts: Entry = {name: sys.intern(entry[name]) for name in ("problem", "variant", "phase", "status")}
        numbers = ("repeat", "seed", "best", "violation", "evaluations", "generations", "seconds")
        return RecordedRun(
            **texts,
            **{name: entry[name] for name in numbers},
            failed_evaluations=entry.get("failed_evaluations", 0),
            cause=entry["failure"]["cause"] if entry["status"] == "failed" else None,
            settings=self._settings.setdefault(repr(entry["settings"]), entry["settings"]),
            offset=offset,
            solver_version=entry.get("solver_version", 1),
            cut_short=entry.get("cut_short", False),
            earlier_evaluations=entry.get("earlier_evaluations", 0),
            stderr=entry.get("stderr"),
            samples=entry.get("samples", 0),
        )

    @property
    def variants(self) -> dict[str, dict[str, Any]]:
        """The settings that each variant was given, by its label, in the study's order.

        In a tuning: the trials, then the baselines, then the steps of the ablation.
        """
        listed = {variant["label"]: variant["given"] for variant in self.study["variants"]}
        trials = {trial["variant"]: trial["given"] for _, trial in sorted(self.trials.items())}
        steps = {step["variant"]: step["given"] for step in (self.tuning or {}).get("ablation", ())}
        return trials | listed | steps

    @property
    def runs(self) -> list[RecordedRun]:
        """The runs of the study as it now stands, in an order that does not depend on their timing."""
        problems = {label: i for i, label in enumerate(self.problems)}
        variants = {label: i for i, label in enumerate(self.variants)}
        validated = self.tuning and {row["variant"] for row in self.tuning["validation"]}

        def wanted(run: RecordedRun) -> bool:
            if run.problem not in problems or run.variant not in variants:
                return False
            if run.phase in ("main", "search"):
                return run.repeat <= self.study["repeats"]
            if run.repeat >= FIRST_FRESH_REPEAT + self.study["tune"]["validation"]:
                return False
            return run.phase != "validation" or validated is None or run.variant in validated

        runs = filter(wanted, self.all_runs.values())
        return sorted(runs, key=lambda run: (problems[run.problem], variants[run.variant], run.repeat))

    @property
    def succeeded(self) -> bool:
        """No run failed; and where the study only optimises, each problem has a feasible solution."""
        runs = self.runs
        solved = {run.problem for run in runs if run.feasible}
        wanting = self.study["mode"] == "optimize" and len(solved) < len(self.problems)
        return not wanting and all(run.status == "ok" for run in runs)

    def details(self, runs: Iterable[RecordedRun]) -> Iterator[Entry]:
        """Each run's whole entry, with its history, solution, failures and islands."""
        with self.path.open("rb") as file:
            for run in runs:
                file.seek(run.offset)
                yield json.loads(file.readline())

    def detail(self, run: RecordedRun) -> Entry:
        (entry,) = self.details([run])
        return entry
