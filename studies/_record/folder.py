"""A study's folder, held for writing by one process."""

import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hinosf import InputError
from studies._model.command import masked_definition
from studies._model.files import Files
from studies._model.seeds import digest
from studies._model.study import StudyPlan, secrets_of
from studies._record.changes import texts
from studies._record.defaults import with_recorded_defaults
from studies._record.entries import DiscardEntry, EndEntry, JournalEntry, RecordedProblem, StudyEntry
from studies._record.extending import carry_over, has_gone_on, supersede_budget
from studies._record.journal import FORMAT, Appender, Entry
from studies._record.record import Record, identity_of
from studies._record.rereading import reread_run
from studies._record.resuming import Resumption, is_finished_as, notes, plan_resume
from studies._record.table import EVALUATIONS_CSV, RUNS_CSV
from studies._record.unfinished import file_name, set_aside, supersede_failures, supersede_problem
from studies._record.usage import usage_entry
from studies._support.console import say
from studies._support.versions import versions
from studies._worker.tasks import Usage


def default_folder(name: str) -> Path:
    """Where a study's results go unless the user says otherwise."""
    return Path("results", file_name(name))


class ChangedObjectiveError(InputError):
    """An objective no longer gives a result that it gave before."""


class JournalWriter:
    """Writes entries to the journal, and keeps `record` up to date with them."""

    def __init__(self, record: Record, journal: Appender) -> None:
        self.record, self._journal = record, journal
        self.extended: list[str] = []
        """The problems to which this command has given another budget or question."""
        self.at_close = ExitStack()
        """What is done after the last entry, even one that undoes a refused change."""

    def write(self, entry: JournalEntry) -> None:
        entry = entry.replaced(type=entry.kind, revision=self.record.revision, time=round(time.time(), 3))
        self.record.apply(entry, self._journal.append(entry.stored))

    @staticmethod
    def is_already_recorded(entry: JournalEntry, recorded: Entry | None) -> bool:
        """Whether a recorded entry already has all that this one has."""
        keys = entry.stored
        return recorded is not None and digest({key: recorded.get(key) for key in keys}) == digest(keys)

    def write_usage(self, files: Files, label: str, usage: Usage) -> None:
        """Journal what the problem's code was seen to read and to alter, unless the journal has it."""
        if entry := usage_entry(self.record, files, label, usage):
            self.write(entry)

    def sync(self) -> None:
        self._journal.sync()


@contextmanager
def opened(study: StudyPlan, folder: Path) -> Iterator[JournalWriter]:
    """Lock the folder, and start or resume the study in it."""
    _refuse_own_tables(study, folder)
    with locked(folder):
        record = Record(folder)
        if record.path.exists():
            record.catch_up()
        study = with_recorded_defaults(study, record)
        if record.is_empty and (aside := set_aside(folder)):
            say(f"{folder} has no journal, so the study starts again. What earlier runs left is in {aside}.")
        entry = _study_entry(study, uuid.uuid4().hex if record.is_empty else record.study.id)
        plan = plan_resume(record, entry, study)
        said = list(notes(record, plan))
        with closing(Appender(record.path)) as journal:
            writer = JournalWriter(record, journal)
            _start_again(writer, plan)
            with writer.at_close, _extending(writer, plan, study):
                # Another release describes the same study in other words, which is no reason to write.
                recorded = None if record.is_empty else record.study.stored
                is_same = is_finished_as(record, entry) or writer.is_already_recorded(plan.entry, recorded)
                if plan.extended or not is_same:
                    writer.write(plan.entry)
                for note in said:
                    say(note)
                yield writer


def _refuse_own_tables(study: StudyPlan, folder: Path) -> None:
    """Refuse an input that the study would overwrite, after which it could never be resumed."""
    tables = {(folder / name).resolve() for name in (EVALUATIONS_CSV, RUNS_CSV)}
    for spec in study.all_problems:
        for name in [*spec.listed, *(spec.inputs if spec.definition.known else ())]:
            if (study.files.folder / name).resolve() in tables:
                raise InputError(
                    f"{spec.label} reads {name}, which this study would overwrite. Copy that file out of "
                    "the folder and name the copy, or choose another --out",
                    folder,
                )


@contextmanager
def _extending(writer: JournalWriter, plan: Resumption, study: StudyPlan) -> Iterator[None]:
    """Have the extended problems go on to their budgets and questions in the new `study` entry.

    If the block refuses that before anything is paid for, as for a changed objective, the old runs stand.
    """
    record, writer.extended = writer.record, list(plan.extended)
    before, was_finished = None if record.is_empty else record.study, record.finished
    runs, old = dict(record.all_runs), list[RecordedProblem]()
    asking = {spec.label: spec for spec in study.all_problems if plan.extended.get(spec.label)}
    if study.problems[0].of_algorithm:
        changed = record.details(run for run in runs.values() if run.problem in asking)
        earlier = record.all_problems
        for run in [reread_run(it, earlier[it.problem].definition, asking[it.problem]) for it in changed]:
            writer.write(run)
    elif old := [record.all_problems[label] for label in plan.extended]:
        for problem in (it for it in plan.entry.problems if it.label in plan.extended):
            carry_over(record, problem, asking.get(problem.label))
        writer.write(DiscardEntry(problems=list(plan.extended), extended=True))
    try:
        yield
    except InputError as error:
        if not old and (not isinstance(error, ChangedObjectiveError) or record.study is before or asking):
            raise
        idle = {it.label: it for it in old if not has_gone_on(record, record.all_problems[it.label])}
        is_undone = len(idle) == len(old) and record.all_runs.keys() <= runs.keys()
        problems = [idle.get(problem.label, problem) for problem in plan.entry.problems]
        writer.write(before if before and is_undone else plan.entry.replaced(problems=problems))
        for run in list(record.details(run for run in runs.values() if run.problem in idle)):
            writer.write(run)
        if is_undone and was_finished:
            writer.write(EndEntry())
        raise
    for problem in old:
        writer.sync()
        supersede_budget(record, problem)


def _start_again(writer: JournalWriter, again: Resumption) -> None:
    """Void the failed runs that are to be made again, and put away the logs that they must not replay."""
    record, folder = writer.record, writer.record.folder
    for label, changed in again.problems.items():
        if not changed:
            supersede_failures(folder, label)
        elif aside := supersede_problem(folder, label):
            say(f"{label} has changed, so it starts again. Its earlier evaluations are in {aside}.")
    for label in {key[0] for key in again.runs}:
        others = (it for it in record.all_runs.values() if it.problem == label and it.key not in again.runs)
        supersede_failures(folder, label, {it for entry in record.details(others) for it in entry.logs})
    failed = sorted({key[0] for key in record.all_runs} & again.problems.keys())
    stale = [label for label, changed in again.problems.items() if changed and label in record.files_read]
    idle_trials = record.trials and again.problems.keys() == record.all_problems.keys()
    if failed or again.variants or again.runs or stale or idle_trials:
        runs = [list(key) for key in again.runs]
        writer.write(DiscardEntry(problems=failed, variants=again.variants, runs=runs, changed=stale))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when its process ends, however it ends."""
    path = folder / ".lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        cause = f"cannot hold the results: {error.strerror}; choose another with --out"
        raise InputError(cause, folder) from None
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path.absolute(), blocking=False, fallback_to_soft=False))
        except Timeout:
            holder = path.read_text()[:200] or "another process"
            raise InputError(f"in use by {holder}; wait for it, or choose another --out", folder) from None
        except OSError:
            say(f"This file system has no locks, so take care not to run two studies in {folder} at once.")
        with suppress(OSError):  # A full disk is reported by the first write that matters.
            path.write_text(f"process {os.getpid()} on {socket.gethostname()}")
        yield


def _study_entry(study: StudyPlan, identifier: str) -> StudyEntry:
    captured, secrets = study.captured(), secrets_of(study.all_problems)
    problems: list[Entry] = [
        {
            "label": spec.label,
            "definition": masked_definition(spec.definition.stored),
            "variables": spec.space.kind,
            "dimension": spec.space.size,
            "maximize": spec.maximize,
            "optimum": spec.optimum,
            "budget": spec.limits.stored,
            "inputs": spec.inputs,
            "holdout": spec.holdout,
            "parallel": spec.parallel,
            "code": study.files.reachable(texts(spec.definition.stored)),
            "captured": captured[spec.label],
        }
        for spec in study.all_problems
    ]
    variants = [
        {
            "label": variant.label,
            "given": variant.given,
            "inputs": variant.inputs,
            "code": study.files.reachable(texts([variant.given, study.mode_keys])),
        }
        for variant in study.variants
    ]
    return StudyEntry.model_validate(
        {
            "format": FORMAT,
            "id": identifier,
            "name": study.name,
            "description": secrets.masked(study.description),
            "mode": study.mode,
            "seed": study.seed,
            "repeats": study.repeats,
            "precision": study.precision,
            "timeout": study.timeout,
            "problems": [problem | {"identity": identity_of(problem)} for problem in problems],
            "variants": variants,
            "text": secrets.masked(study.text),
            "versions": versions(),
        }
        | study.mode_keys
        | ({"precision_given": True} if study.precision_given else {})
    )
