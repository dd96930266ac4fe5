"""What MLflow still lacks of one study."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from studies._mirror import PENDING, contents
from studies._model.seeds import digest
from studies._record.journal import Entry
from studies._record.record import Record, RecordedRun
from studies._report.page import REPORT
from tracking.experiment import Experiment, Store

_MOST_COPIES_OF_THE_REPORT = 20
_MANY_WRITES = 100  # With more left at the end, the user is told why the command goes on.
Write = Callable[[], None]


class Follower:
    """Reads a study's journal as it grows. With `unless_deleted`, it leaves a deleted experiment alone."""

    def __init__(self, folder: Path, unless_deleted: bool) -> None:
        self.unless_deleted = unless_deleted
        self._record, self._read_up_to = Record(folder), 0
        self._experiment: Experiment | None = None
        self._lock = FileLock(folder / ".mirror.lock", thread_local=False)
        self._given: dict[str, Entry] = {}
        self._announced = False

    @property
    def experiment_id(self) -> str | None:
        return self._experiment.id if self._experiment else None

    def forget(self) -> None:
        """Drop what is known of the experiment, so that it is read from MLflow again."""
        self._experiment = None

    def writes(self, store: Store, finishing: bool) -> Iterator[Write]:
        """The writes that bring MLflow up to date. At the finish they include each variant's summary."""
        record, start = self._record, self._read_up_to
        self._read_up_to = record.catch_up(start)
        if not record.study or not self._holds_the_folder():
            return
        self._given = record.variants
        if self._experiment is None:
            if self.unless_deleted and store.was_deleted(record.study["id"]):
                return
            self._experiment = Experiment(store, record.study["name"], record.study["id"])
            self._experiment.show_columns(*contents.columns(record))
            start = 0
        experiment = self._experiment
        if finishing:
            runs = record.runs
        else:  # A run is added to the record once, so the new ones are its last.
            new = itertools.takewhile(lambda run: run.offset >= start, reversed(record.all_runs.values()))
            runs = [run for run in new if run.variant in self._given][::-1]
        missing = [run for run in runs if not experiment.has(self._key(run))]
        if finishing and len(missing) > _MANY_WRITES * experiment.batch_size and not self._announced:
            store.say(
                f"Writing {len(missing):,} more runs to MLflow. Ctrl-C leaves them for the next command."
            )
            self._announced = True
        size = experiment.batch_size
        for first in range(0, len(missing), size):
            yield functools.partial(self._write_runs, experiment, missing[first : first + size])
        if finishing:
            yield from self._summaries(experiment, runs)
            kept = {key for run in runs for key in (self._key(run), self._parent_key(run.variant))}
            yield functools.partial(experiment.withdraw_all_but, kept)
            (record.folder / PENDING).unlink(missing_ok=True)

    def _holds_the_folder(self) -> bool:
        """Take the mirror's lock. A study waits for the last mirror to end, but `hinosf ui` does not."""
        with suppress(Timeout):
            if not self._lock.is_locked:
                self._lock.acquire(blocking=not self.unless_deleted)
        return self._lock.is_locked

    def _key(self, run: RecordedRun) -> str:
        # A run that is made again, after its problem was mended, has the same key but not the same outcome.
        # Its error changes with `best_known`.
        error = self._record.all_problems[run.problem].error(run)
        return digest("run", *run.key, run.seed, run.status, run.best, run.seconds, error)

    def _parent_key(self, variant: str) -> str:
        return digest("variant", variant, self._given.get(variant))

    def _write_runs(self, experiment: Experiment, runs: list[RecordedRun]) -> None:
        parents, children = {}, {}
        for run in runs:
            parent, content = self._parent_key(run.variant), contents.of_run(self._record, run)
            if not experiment.has(parent) and parent not in parents:
                parents[parent] = contents.of_variant(self._record, run, content.started), None
            children[self._key(run)] = content, parent
        if parents:
            experiment.write(parents, version="started")
        experiment.write(children)

    def _summaries(self, experiment: Experiment, runs: list[RecordedRun]) -> Iterator[Write]:
        record, groups = self._record, defaultdict[str, list[RecordedRun]](list)
        for run in runs:
            groups[run.variant].append(run)
        path = record.folder / REPORT
        report = path.read_bytes() if path.exists() else None
        compared = dict.fromkeys(run.variant for run in runs if run.phase in ("main", "validation"))
        with_report = list(compared or groups)[:_MOST_COPIES_OF_THE_REPORT]
        for variant, group in groups.items():
            own = report if variant in with_report else None
            version = digest(
                [self._key(run) for run in group], own and len(own), contents.outcome(record, variant)
            )
            if not experiment.has(key := self._parent_key(variant), version):
                content = contents.summary(record, group, own)
                yield functools.partial(experiment.write, {key: (content, None)}, version)
