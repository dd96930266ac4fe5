"""What MLflow still lacks of one study."""

import fcntl
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from mlflow import MlflowClient
from mlflow.entities import ViewType

from studies._mirror import PENDING, contents
from studies._model.seeds import digest
from studies._record.journal import Entry
from studies._record.record import Record, RecordedRun
from studies._report.page import REPORT
from tracking._experiment import Experiment, find_experiment
from tracking._location import StoreLocation

_MOST_COPIES_OF_THE_REPORT = 20
_MANY_WRITES = 100
Write = Callable[[], None]


class Follower:
    def __init__(self, folder: Path, unless_deleted: bool, say: Callable[[str], None]) -> None:
        self.unless_deleted, self._say = unless_deleted, say
        self._record, self._read_up_to = Record(folder), 0
        self._experiment: Experiment | None = None
        self._lock: IO[str] | None = None
        self._given: dict[str, Entry] = {}
        self._announced = False

    @property
    def experiment_id(self) -> str | None:
        return self._experiment.id if self._experiment else None

    def forget(self) -> None:
        self._experiment = None

    def writes(self, client: MlflowClient, location: StoreLocation, finishing: bool) -> Iterator[Write]:
        """The writes that bring MLflow up to date. At the finish they include each variant's summary."""
        record, start = self._record, self._read_up_to
        self._read_up_to = record.catch_up(start)
        if not record.study or not self._holds_the_folder():
            return
        self._given = record.variants
        if self._experiment is None:
            if self.unless_deleted and _was_deleted(client, record.study["id"]):
                return
            self._experiment = Experiment(
                client, location, record.study["name"], record.study["id"], self._say
            )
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
            self._say(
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
        """One mirror at a time. A study waits for the last one to end, but `hinosf ui` passes it over."""
        if self._lock is None:
            lock = (self._record.folder / ".mirror.lock").open("w")
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB * self.unless_deleted)
            except BlockingIOError:
                return False
            self._lock = lock
        return True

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


def _was_deleted(client: MlflowClient, study_id: str) -> bool:
    return not find_experiment(client, study_id) and bool(
        find_experiment(client, study_id, ViewType.DELETED_ONLY)
    )
