"""What MLflow still lacks of one study."""

import functools
import importlib
import itertools
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from studies._mirror import PENDING, contents, evaluations
from studies._mirror.columns import columns
from studies._model.seeds import digest
from studies._record.entries import RunSummary
from studies._record.journal import Entry
from studies._record.logs import log_so_far
from studies._record.record import Record
from studies._record.status import REPORT, RunningRun, read_status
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
        self._experiment: Experiment | None = None
        self._lock = FileLock(folder / ".mirror.lock", thread_local=False)
        self._given: dict[str, Entry] = {}
        self._examples = defaultdict[str, dict[str, RunSummary]](dict)
        """One run of each variant on each problem, for its settings."""
        self._sent: dict[str, dict[str, int]] = {}
        """For each running run, the step up to which each of its curves is in MLflow."""
        self._evaluations = defaultdict[tuple[str, str, int], set[str]](set)
        """The keys of the evaluations that each run shows."""
        self._whole_at: str | None = None
        """The folder's fingerprint, while MLflow is known to have all of it."""
        self._opened = self._dropped = self._is_about_designs = False
        self._spoke: float | None = None
        self._backlog: deque[RunSummary] = deque()
        """The finished runs that wait for spare processor time while the study goes on."""
        self._next_batch = 0.0
        """When the next of them may be written, by `_spare_seconds`."""
        self._import_at = _spare_seconds() + _SUMMARIES_SECONDS

    def experiment_id(self, store: Store) -> str | None:
        """The study's experiment, if it has one."""
        return store.find(self._record.study.id) if not self._record.is_empty else None

    def forget(self) -> None:
        """Drop what is known of the experiment, so that it is read from MLflow again."""
        self._experiment, self._sent = None, {}

    def leave(self) -> None:
        """Mark what is still running in MLflow as killed."""
        if self._experiment:
            self._experiment.kill_running()

    def writes(self, store: Store, finishing: bool) -> Iterator[Write]:
        """The writes that bring MLflow up to date. At the finish they include each variant's summary."""
        status = None if finishing else read_status(self.folder)  # First, so that it is never the newer one.
        record, start = self._record, self._read_up_to
        self._read_up_to = record.catch_up(start)
        if record.is_empty or self._dropped or not self._holds_the_folder():
            return
        self._given, self._is_about_designs = record.variants, contents.is_about_designs(record)
        if self._experiment is None:
            self._experiment, start = self._open(store, bool(status)), 0
            self._backlog.clear()
        if experiment := self._experiment:
            if finishing:
                yield from self._finish(store, experiment, record.runs)
            else:  # A run is added to the record once, so the new ones are its last.
                new = itertools.takewhile(lambda run: run.offset >= start, reversed(record.all_runs.values()))
                self._backlog.extend(reversed(list(new)))
                for running in status.running if status else ():
                    yield from self._running_run(experiment, running)
                yield from self._in_spare_time(store, experiment)
        if finishing and (experiment or self._whole_at):
            (record.folder / PENDING).unlink(missing_ok=True)

    def _in_spare_time(self, store: Store, experiment: Experiment) -> Iterator[Write]:
        """The writes of as many finished runs as the machine has had time to spare for."""
        while self._backlog and _spare_seconds() >= self._next_batch:
            began, spare = time.thread_time(), _spare_seconds()
            batch = [self._backlog.popleft() for _ in range(min(len(self._backlog), experiment.batch_size))]
            current = (run for run in batch if self._record.all_runs.get(run.key) is run)
            # A value in MLflow cannot be changed, so runs wait until the scale of their values is known.
            settled = (run for run in current if not self._record.is_scale_open(run.problem))
            runs = [run for run in settled if run.variant in self._given]
            yield from self._missing_runs(store, experiment, runs, finishing=False)
            self._next_batch = spare + time.thread_time() - began
        if not self._backlog and _spare_seconds() >= self._import_at:
            importlib.import_module("studies._mirror.summaries")  # The end of the command then need not wait.

    def _holds_the_folder(self) -> bool:
        """Take the mirror's lock. A study waits for the last mirror to end, but `hinosf ui` does not."""
        with suppress(Timeout):
            if not self._lock.is_locked:
                self._lock.acquire(blocking=not self.unless_deleted)
        return self._lock.is_locked

    def _open(self, store: Store, is_running: bool) -> Experiment | None:
        """The study's experiment; None if it has all that the folder holds, or was deleted."""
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
        return experiment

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

    def _say_progress(self, store: Store, done: int, total: int, what: str) -> None:
        now = time.monotonic()
        self._spoke = self._spoke or now
        if now - self._spoke > _QUIET_SECONDS:
            store.say(
                f"MLflow has {done:,} of {total:,} {what}. Ctrl-C leaves the rest for the next command."
            )
            self._spoke = now

    def _key(self, run: RunSummary) -> str:
        # A run that is made again, after its problem was mended, has the same key but not the same outcome.
        # Its error changes with `best_known`. An infeasible one once had a `best`, which cannot be deleted.
        error = self._record.all_problems[run.problem].error(run)
        infeasible = ["infeasible"] if run.best is not None and not run.feasible else []
        brief = ["without defaults"] if self._is_about_designs else []
        return digest(
            "run", *run.key, run.seed, run.status, run.best, run.seconds, error, *infeasible, *brief
        )

    def _running_key(self, run: RunSummary | RunningRun) -> str:
        problem = self._record.all_problems[run.problem]
        return digest(
            "running", *run.key, run.seed, problem.definition.stored, problem.inputs, self._given[run.variant]
        )

    def _parent_key(self, variant: str) -> str:
        return digest("variant", variant, self._given.get(variant))

    def _missing_runs(
        self, store: Store, experiment: Experiment, runs: list[RunSummary], finishing: bool
    ) -> Iterator[Write]:
        for run in runs:
            self._examples[run.variant][run.problem] = run
        missing, size = [run for run in runs if not experiment.has(self._key(run))], experiment.batch_size
        for first in range(0, len(missing), size):
            if finishing:
                self._say_progress(store, len(runs) - len(missing) + first, len(runs), "runs")
            yield functools.partial(self._write_runs, experiment, missing[first : first + size], finishing)
        most, problems = evaluations.quota(self._record), self._record.all_problems
        for run in (run for run in runs if most and evaluations.is_own(problems[run.problem])):
            entry = self._record.detail(run)
            shown = evaluations.sample(
                problems[run.problem], entry, contents.shown_log(self._record, entry), most
            )
            for done, write in self._missing_evaluations(experiment, run, self._key(run), shown, entry.began):
                if finishing:
                    self._say_progress(store, done, len(shown), "evaluations of a run")
                yield write

    def _missing_evaluations(
        self,
        experiment: Experiment,
        run: RunSummary | RunningRun,
        parent: str,
        shown: list[Entry],
        started: float,
    ) -> Iterator[tuple[int, Write]]:
        """The writes that put these evaluations under their run, each after the number that are there."""
        problem, names = self._record.all_problems[run.problem], self._running_key(run)
        keyed = {digest(names, [it[key] for key in ("island", "index", "x", "value")]): it for it in shown}
        self._evaluations[run.key] = set(keyed)
        if not experiment.is_active(parent):  # A user has deleted it.
            return
        missing, size = [key for key in keyed if not experiment.has(key)], experiment.batch_size
        for key in keyed.keys() - missing:
            if not experiment.is_under(key, parent):  # The run has been extended.
                yield len(keyed) - len(missing), functools.partial(experiment.move, key, parent)
        tags = {"problem": run.problem, "variant": run.variant, "repeat": str(run.repeat)}
        for first in range(0, len(missing), size):
            batch = {
                key: (evaluations.of_evaluation(problem, keyed[key], tags, started), parent)
                for key in missing[first : first + size]
            }
            yield len(keyed) - len(missing) + first, functools.partial(experiment.write, batch)

    def _write_runs(self, experiment: Experiment, runs: list[RunSummary], finishing: bool) -> None:
        children, started = {}, dict[str, float]()
        for run in runs:
            content = contents.of_run(self._record, run)
            children[self._key(run)] = content, self._parent_key(run.variant)
            started.setdefault(run.variant, content.started)
            if experiment.has_unfinished:
                # Points of a curve cannot be deleted, so a run that came to nothing starts afresh.
                experiment.take_over(self._running_key(run), self._key(run) if run.feasible else None)
        if not finishing:
            self._write_parents(experiment, started)
        experiment.write(children)

    def _write_parents(
        self, experiment: Experiment, started: dict[str, float], running: Sequence[RunningRun] = ()
    ) -> None:
        """Create the variants' runs. They get their defaults once those are known on every problem."""
        wanted = {label for label, problem in self._record.problems.items() if not problem.holdout}
        parents: dict[str, dict] = {"started": {}, "settled": {}}
        for variant, moment in started.items():
            key, examples = self._parent_key(variant), self._examples[variant]
            settled = examples.keys() >= wanted
            if not experiment.has(key) or (not running and settled and experiment.is_at(key, "started")):
                content = contents.of_variant(
                    self._record, variant, [*examples.values(), *running], moment, settled
                )
                parents["settled" if settled else "started"][key] = content, None
        for version, own in parents.items():
            if own:
                experiment.write(own, version)

    def _running_run(self, experiment: Experiment, run: RunningRun) -> Iterator[Write]:
        known = run.variant in self._given and run.problem in self._record.all_problems
        if not known or run.key in self._record.all_runs or time.time() - run.started < _LIVE_SECONDS:
            return
        key, version = self._running_key(run), str(run.evaluations)

        def write() -> None:
            self._write_parents(experiment, {run.variant: run.started}, [run])
            content = contents.of_running(self._record, run, sent := self._sent.setdefault(key, {}))
            experiment.write({key: (content, self._parent_key(run.variant))}, version)
            sent |= {name: points[-1][0] for name, points in content.curves.items() if points}

        if not experiment.has(key, version):
            yield write
            problem = self._record.all_problems[run.problem]
            # A sample can be chosen only at the end.
            if evaluations.is_own(problem) and 0 < (problem.budget.evaluations or 0) <= evaluations.quota(
                self._record
            ):
                log = log_so_far(self._record, *run.key)
                yield from (it for _, it in self._missing_evaluations(experiment, run, key, log, run.started))

    def _finish(self, store: Store, experiment: Experiment, runs: list[RunSummary]) -> Iterator[Write]:
        """Write the variants' summaries and their runs, and withdraw what the study no longer has."""
        from studies._mirror.summaries import Summaries  # It is slow to import, so it is wanted only now.

        fingerprint, summaries = self._fingerprint(), Summaries(self._record)
        variants = {self._parent_key(variant): variant for variant in summaries.runs}
        versions = {
            key: digest([self._key(run) for run in summaries.runs[variant]], summaries.outcome(variant))
            for key, variant in variants.items()
        }
        # Summaries come before their runs: a new one is written in bulk, and one that is there is not.
        missing = [key for key in variants if not experiment.has(key, versions[key])]
        for first in range(0, len(missing), size := experiment.batch_size):
            self._say_progress(
                store, len(variants) - len(missing) + first, len(variants), "variants' summaries"
            )
            batch = {key: (summaries.content(variants[key]), None) for key in missing[first : first + size]}
            yield functools.partial(experiment.write, batch, versions)
        yield from self._missing_runs(store, experiment, runs, finishing=True)
        if self._record.finished:
            kept = {self._key(run) for run in runs}.union(
                variants, *(self._evaluations[run.key] for run in runs)
            )
            yield functools.partial(experiment.withdraw_all_but, kept)
        else:  # What was interrupted stays, for the resume to go on with.
            yield experiment.kill_unfinished
        yield functools.partial(experiment.show_columns, columns(self._record))
        yield functools.partial(experiment.mark_whole, fingerprint)
