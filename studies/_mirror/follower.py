"""What MLflow still lacks of one study."""

import importlib
import itertools
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from studies._mirror import PENDING, contents, evaluations
from studies._mirror.columns import columns
from studies._model.seeds import digest
from studies._record.entries import RunKey, RunSummary
from studies._record.journal import Entry
from studies._record.logs import log_so_far
from studies._record.record import Record
from studies._record.status import REPORT, RunningRun, Status, read_status
from tracking.experiment import Experiment, Store

_CONTENTS_VERSION = 4  # Raise it when a variant's run gains something that older stores should get.
_LIVE_SECONDS = 3.0  # A run is shown while it runs once it has lasted this long: that costs extra calls.
_QUIET_SECONDS = 5.0  # The longest that the end of a command waits without a word.
_TAIL_BYTES = 200  # The end of a journal, which has the time of its last entry.
_SHARE_WHILE_BUSY = 0.03  # Of a core: what finished runs may take to write while no core is idle.
_SUMMARIES_SECONDS = 2.0  # About what importing the summaries costs the processor.
Write = Callable[[], None]


def _spare_seconds() -> float:
    """A clock of the processor time that the mirror may use without slowing the study.

    A low priority is not enough: Linux shares the cores out by session, and the mirror has its own.
    """
    return float(psutil.cpu_times().idle + _SHARE_WHILE_BUSY * time.monotonic())


class Follower:
    """Reads a study's journal as it grows. With `unless_deleted`, it leaves a deleted experiment alone."""

    def __init__(self, folder: Path, unless_deleted: bool) -> None:
        self.folder, self.unless_deleted = folder, unless_deleted
        self._record, self._read_up_to = Record(folder), 0
        self._copier: _Copier | None = None
        self._lock = FileLock(folder / ".mirror.lock", thread_local=False)
        self._whole_at: str | None = None
        """The folder's fingerprint, while MLflow is known to have all of it."""
        self._opened = self._dropped = False

    def experiment_id(self, store: Store) -> str | None:
        """The study's experiment, if it has one."""
        return store.find(self._record.study.id) if not self._record.is_empty else None

    def forget(self) -> None:
        """Drop what is known of the experiment, so that it is read from MLflow again."""
        self._copier = None

    def leave(self) -> None:
        """Mark what is still running in MLflow as killed."""
        if self._copier:
            self._copier.experiment.kill_running()

    def writes(self, store: Store, finishing: bool) -> Iterator[Write]:
        """The writes that bring MLflow up to date. At the finish they include each variant's summary."""
        status = None if finishing else read_status(self.folder)  # First, so that it is never the newer one.
        record, start = self._record, self._read_up_to
        self._read_up_to = record.catch_up(start)
        if record.is_empty or self._dropped or not self._holds_the_folder():
            return
        if self._copier is None:
            self._copier, start = self._open(store, bool(status)), 0
        if copier := self._copier:
            yield from copier.finish(self._fingerprint()) if finishing else copier.follow(start, status)
        if finishing and (copier or self._whole_at):
            (record.folder / PENDING).unlink(missing_ok=True)

    def _holds_the_folder(self) -> bool:
        """Take the mirror's lock. A study waits for the last mirror to end, but `hinosf ui` does not."""
        with suppress(Timeout):
            if not self._lock.is_locked:
                self._lock.acquire(blocking=not self.unless_deleted)
        return self._lock.is_locked

    def _open(self, store: Store, is_running: bool) -> "_Copier | None":
        """Open the study's experiment, unless it has all that the folder holds, or was deleted."""
        study, fingerprint = self._record.study, self._fingerprint()
        if self._whole_at == fingerprint and not is_running:
            return None
        self._whole_at = None
        if (self.unless_deleted or self._opened) and store.was_deleted(study.id):
            if self._opened:
                store.say("The study's experiment was deleted in MLflow, so no more runs are sent there.")
            self._dropped = True
            return None
        last_run = self._last_entry_time() if self.unless_deleted else time.time()
        if not is_running and store.is_whole(study.id, fingerprint):
            store.note_last_run(study.id, last_run)
            self._whole_at = fingerprint
            return None
        experiment, self._opened = Experiment(store, study.name, study.id), True
        store.note_last_run(study.id, last_run)
        experiment.show_columns(columns(self._record))
        return _Copier(self._record, experiment, store.say)

    def _fingerprint(self) -> str:
        """A hash that changes with the journal and the report, without reading either whole."""
        with self._record.path.open("rb") as journal:
            journal.seek(max(0, self._read_up_to - _TAIL_BYTES))
            tail = journal.read(min(_TAIL_BYTES, self._read_up_to)).hex()
        report = self.folder / REPORT
        return digest(_CONTENTS_VERSION, self._read_up_to, tail, report.exists() and report.stat().st_size)

    def _last_entry_time(self) -> float:
        last = next(reversed(self._record.all_runs.values()), None)
        return (self._record.detail(last) if last else self._record.study).time


class _Copier:
    """Gives the writes that bring a record's variants, runs and evaluations to its open experiment."""

    def __init__(self, record: Record, experiment: Experiment, say: Callable[[str], None]) -> None:
        self._record, self.experiment, self._say = record, experiment, say
        self._examples = defaultdict[str, dict[str, RunSummary]](dict)
        """One run of each variant on each problem, for its settings."""
        self._sent: dict[str, dict[str, int]] = {}
        """For each running run, the step up to which each of its curves is in MLflow."""
        self._evaluations = defaultdict[RunKey, set[str]](set)
        """The keys of the evaluations that each run shows."""
        self._backlog: deque[RunSummary] = deque()
        """The finished runs that wait for spare processor time while the study goes on."""
        self._next_batch, self._import_at = 0.0, _spare_seconds() + _SUMMARIES_SECONDS
        """When the next of them may be written, and the summaries imported, by `_spare_seconds`."""
        self._finishing, self._spoke = False, 0.0

    def follow(self, start: int, status: Status | None) -> Iterator[Write]:
        """The runs under way, and as many of those from the byte `start` on as there is time to spare for."""
        record, backlog = self._record, self._backlog
        # A run is added to the record once, so the new ones are its last.
        new = itertools.takewhile(lambda run: run.offset >= start, reversed(record.all_runs.values()))
        backlog.extend(reversed(list(new)))
        for running in status.running if status else ():
            yield from self._running_run(running)
        while backlog and _spare_seconds() >= self._next_batch:
            began, spare = time.thread_time(), _spare_seconds()
            batch = [backlog.popleft() for _ in range(min(len(backlog), self.experiment.batch_size))]
            runs = [it for it in batch if record.all_runs.get(it.key) is it and it.variant in record.variants]
            # A value in MLflow cannot be changed, so runs wait until the scale of their values is known.
            yield from self._missing_runs([it for it in runs if not record.is_scale_open(it.problem)])
            self._next_batch = spare + time.thread_time() - began
        if not backlog and _spare_seconds() >= self._import_at:
            importlib.import_module("studies._mirror.summaries")  # The end of the command then need not wait.

    def finish(self, fingerprint: str) -> Iterator[Write]:
        """The variants' summaries and their runs, and the withdrawal of what the study no longer has."""
        from studies._mirror.summaries import Summaries  # It is slow to import, so it is wanted only now.

        experiment, runs, summaries = self.experiment, self._record.runs, Summaries(self._record)
        variants = {self._parent_key(variant): variant for variant in summaries.runs}
        versions = {
            key: digest([self._key(run) for run in summaries.runs[variant]], summaries.outcome(variant))
            for key, variant in variants.items()
        }
        self._finishing, self._spoke = True, time.monotonic()
        # Summaries come before their runs: a new one is written in bulk, and one that is there is not.
        for keys in self._missing(versions, "variants' summaries"):
            batch = {key: (summaries.content(variants[key]), None) for key in keys}
            yield partial(experiment.write, batch, versions)
        yield from self._missing_runs(runs)
        if self._record.finished:
            kept = set(map(self._key, runs)).union(variants, *(self._evaluations[run.key] for run in runs))
            yield partial(experiment.withdraw_all_but, kept)
        else:  # What was interrupted stays, for the resume to go on with.
            yield experiment.kill_running
        yield partial(experiment.show_columns, columns(self._record))
        yield partial(experiment.mark_whole, fingerprint)

    def _key(self, run: RunSummary) -> str:
        # A run that is made again, after its problem was mended, has the same key but not the same outcome.
        # Its error changes with `best_known`. An infeasible one once had a `best`, which cannot be deleted.
        error = self._record.all_problems[run.problem].error(run)
        marks = ["infeasible"] * (run.best is not None and not run.feasible)
        marks += ["without defaults"] * contents.is_about_designs(self._record)
        return digest("run", *run.key, run.seed, run.status, run.best, run.seconds, error, *marks)

    def _running_key(self, run: RunSummary | RunningRun) -> str:
        problem, given = self._record.all_problems[run.problem], self._record.variants[run.variant]
        return digest("running", *run.key, run.seed, problem.definition.stored, problem.inputs, given)

    def _parent_key(self, variant: str) -> str:
        return digest("variant", variant, self._record.variants.get(variant))

    def _missing(self, versions: Mapping[str, str | None], what: str) -> Iterator[list[str]]:
        """In batches, the keys that MLflow lacks in these versions. A long finish tells its progress."""
        missing = [key for key, version in versions.items() if not self.experiment.has(key, version)]
        for first in range(0, len(missing), size := self.experiment.batch_size):
            if self._finishing and time.monotonic() - self._spoke > _QUIET_SECONDS:
                done = f"{len(versions) - len(missing) + first:,} of {len(versions):,} {what}"
                self._say(f"MLflow has {done}. Ctrl-C leaves the rest for the next command.")
                self._spoke = time.monotonic()
            yield missing[first : first + size]

    def _missing_runs(self, runs: list[RunSummary]) -> Iterator[Write]:
        record, keyed = self._record, {self._key(run): run for run in runs}
        for run in runs:
            self._examples[run.variant][run.problem] = run
        for keys in self._missing(dict.fromkeys(keyed), "runs"):
            yield partial(self._write_runs, {key: keyed[key] for key in keys})
        for key, run in keyed.items() if (most := evaluations.quota(record)) else ():
            if evaluations.is_own(problem := record.all_problems[run.problem]):
                entry = record.detail(run)
                shown = evaluations.sample(problem, entry, contents.shown_log(record, entry), most)
                yield from self._missing_evaluations(run, key, shown, entry.began)

    def _missing_evaluations(
        self, run: RunSummary | RunningRun, parent: str, shown: list[Entry], started: float
    ) -> Iterator[Write]:
        """The writes that put these evaluations under their run."""
        problem, names = self._record.all_problems[run.problem], self._running_key(run)
        keyed = {digest(names, [it[key] for key in ("island", "index", "x", "value")]): it for it in shown}
        self._evaluations[run.key], experiment = set(keyed), self.experiment
        if not experiment.is_active(parent):  # A user has deleted it.
            return
        for key in keyed:
            if experiment.has(key) and not experiment.is_under(key, parent):  # The run has been extended.
                yield partial(experiment.move, key, parent)
        tags = {"problem": run.problem, "variant": run.variant, "repeat": str(run.repeat)}
        for keys in self._missing(dict.fromkeys(keyed), "evaluations of a run"):
            batch = {key: evaluations.of_evaluation(problem, keyed[key], tags, started) for key in keys}
            yield partial(experiment.write, {key: (it, parent) for key, it in batch.items()})

    def _write_runs(self, runs: dict[str, RunSummary]) -> None:
        children, started = {}, dict[str, float]()
        for key, run in runs.items():
            content = contents.of_run(self._record, run)
            children[key] = content, self._parent_key(run.variant)
            started.setdefault(run.variant, content.started)
            if self.experiment.has_unfinished:
                # Points of a curve cannot be deleted, so a run that came to nothing starts afresh.
                self.experiment.take_over(self._running_key(run), key if run.feasible else None)
        if not self._finishing:  # Then the summaries are the parents.
            self._write_parents(started)
        self.experiment.write(children)

    def _write_parents(self, started: dict[str, float], *running: RunningRun) -> None:
        """Create the variants' runs. They get their defaults once those are known on every problem."""
        record, experiment, parents, versions = self._record, self.experiment, {}, {}
        wanted = {label for label, problem in record.problems.items() if not problem.holdout}
        for variant, moment in started.items():
            key, examples = self._parent_key(variant), self._examples[variant]
            settled = examples.keys() >= wanted
            if not experiment.has(key) or (not running and settled and experiment.is_at(key, "started")):
                runs: list[RunSummary | RunningRun] = [*examples.values(), *running]
                parents[key] = contents.of_variant(record, variant, runs, moment, settled), None
                versions[key] = "settled" if settled else "started"
        experiment.write(parents, versions)

    def _running_run(self, run: RunningRun) -> Iterator[Write]:
        record = self._record
        known = run.variant in record.variants and run.problem in record.all_problems
        if not known or run.key in record.all_runs or time.time() - run.started < _LIVE_SECONDS:
            return
        key, version, problem = self._running_key(run), str(run.evaluations), record.all_problems[run.problem]

        def write() -> None:
            self._write_parents({run.variant: run.started}, run)
            content = contents.of_running(record, run, sent := self._sent.setdefault(key, {}))
            self.experiment.write({key: (content, self._parent_key(run.variant))}, version)
            sent |= {name: points[-1][0] for name, points in content.curves.items() if points}

        if not self.experiment.has(key, version):
            yield write
            shows_all = 0 < (problem.budget.evaluations or 0) <= evaluations.quota(record)
            if shows_all and evaluations.is_own(problem):  # A sample can be chosen only at the end.
                yield from self._missing_evaluations(run, key, log_so_far(record, *run.key), run.started)
