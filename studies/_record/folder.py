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
from studies._model.seeds import digest
from studies._model.study import Study
from studies._record.defaults import with_recorded_defaults
from studies._record.extending import carry_over, clear_away
from studies._record.journal import FORMAT, Appender, Entry
from studies._record.record import Record
from studies._record.resuming import reconcile
from studies._record.unfinished import file_name, forget_failures, forget_problem, set_aside
from studies._support.console import say
from studies._support.versions import versions


def default_folder(name: str) -> Path:
    """Where a study's results go unless the user says otherwise."""
    return Path("results", file_name(name))


class JournalWriter:
    """Writes entries to the journal, and keeps `record` up to date with them."""

    def __init__(self, record: Record, journal: Appender) -> None:
        self.record, self._journal = record, journal

    def write(self, kind: str, entry: Entry) -> None:
        entry = {"type": kind, **entry, "revision": self.record.revision, "time": round(time.time(), 3)}
        self.record.apply(entry, self._journal.append(entry))

    @staticmethod
    def says(entry: Entry, recorded: Entry | None) -> bool:
        """Whether a recorded entry already has all that this one has."""
        return recorded is not None and all(digest(recorded.get(key)) == digest(entry[key]) for key in entry)

    def sync(self) -> None:
        self._journal.sync()


@contextmanager
def opened(study: Study, folder: Path) -> Iterator[JournalWriter]:
    """Lock the folder, and start or resume the study in it."""
    with locked(folder):
        record = Record(folder)
        if record.path.exists():
            record.catch_up()
        study = with_recorded_defaults(study, record)
        if not record.study and (aside := set_aside(folder)):
            say(f"{folder} has no journal, so the study starts again. What earlier runs left is in {aside}.")
        entry = _study_entry(study, record.study.get("id") or uuid.uuid4().hex)
        again = reconcile(record, entry, {spec.label: spec.listed for spec in study.all_problems})
        with closing(Appender(record.path)) as journal:
            writer = JournalWriter(record, journal)
            for label, changed in again.problems.items():
                (forget_problem if changed else forget_failures)(folder, label)
            failed = sorted({key[0] for key in record.all_runs} & again.problems.keys())
            idle_trials = record.trials and again.problems.keys() == record.all_problems.keys()
            if failed or again.variants or idle_trials:
                writer.write("discard", {"problems": failed, "variants": again.variants})
            extended = [record.all_problems[label] for label in again.budgets]
            for old in extended:
                carry_over(record, old, again.budgets[old.label])
            if extended:
                writer.write("discard", {"problems": list(again.budgets), "extended": True})
            if not writer.says(entry, record.study):
                writer.write("study", entry)
            for old in extended:
                writer.sync()
                clear_away(record, old)
            for note in again.notes:
                say(note)
            yield writer


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when its process ends, however it ends."""
    path = folder / ".lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        raise InputError(
            f"cannot hold the results: {error.strerror}; choose another with --out", folder
        ) from None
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


def _study_entry(study: Study, identifier: str) -> Entry:
    problems = [
        {
            "label": spec.label,
            "definition": spec.definition,
            "variables": spec.space.kind,
            "dimension": spec.space.size,
            "maximize": spec.maximize,
            "optimum": spec.optimum,
            "budget": spec.limits.stored,
            "inputs": spec.inputs,
            "holdout": spec.holdout,
            "parallel": spec.parallel,
        }
        for spec in study.all_problems
    ]
    tuning = {"validation": study.fresh_repeats, "elitist": study.elitist}
    return {
        "format": FORMAT,
        "id": identifier,
        "name": study.name,
        "description": study.description,
        "mode": study.mode,
        "seed": study.seed,
        "repeats": study.repeats,
        "precision": study.precision,
        "timeout": study.timeout,
        "default_interval": study.default_interval,
        "problems": problems,
        "variants": [
            {"label": variant.label, "given": variant.given, "inputs": variant.inputs}
            for variant in study.variants
        ],
        "tune": study.tune and study.tune.model_dump(exclude={"spaces"}) | tuning,
        "text": study.text,
        "versions": versions(),
    }
