"""One study's experiment, to which a run can be written any number of times and is there once."""

import bisect
import itertools
import json
import math
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from mlflow.entities import Metric, Param, Run, RunTag, ViewType

from tracking._bulk import insert_runs, read_runs
from tracking._content import Column, RunContent, safe_key
from tracking._location import VIEW, VIEW_TAG
from tracking._store import STUDY_TAG, WHOLE_TAG, Store

__all__ = ["Experiment", "Store"]

# Runs are found by these tags. Their values are hashes, since a filter cannot match every text.
_KEY_TAG, _VERSION_TAG, _WITHDRAWN_TAG = "hinosf.key", "hinosf.version", "hinosf.withdrawn"
_PARENT_TAG = "mlflow.parentRunId"


class _StoredRun(NamedTuple):
    """A run that is in MLflow."""

    run_id: str
    version: str | None
    """None for a run whose writing was cut short, or that was left running."""
    parent: str | None = None
    """The id of its parent."""
    deleted: bool = False
    withdrawn: bool = False


class Experiment:
    """Finds or creates the study's experiment. Each run has a key of the caller's choice."""

    def __init__(self, store: Store, name: str, study_id: str) -> None:
        self._client = client = store.client
        self._location = store.location
        found = store.find(study_id)
        self.id: str = found or self._create(name, safe_key(study_id), store.say)
        self._artifacts: str = client.get_experiment(self.id).artifact_location
        self._tables = store.tables
        self._bulk_database = store.tables if self._artifacts.startswith("file:///") else None
        self._known: dict[str, _StoredRun] = {}
        self._running: set[str] = set()
        """The ids of the runs that any process last wrote as running."""
        if found:
            client.set_experiment_tag(self.id, WHOLE_TAG, "no")
            self._read()
        self.has_unfinished = any(known.version is None and known.parent for known in self._known.values())
        """Whether any child may be there as running or killed, for `take_over` to find."""

    def _create(self, wanted: str, study_id: str, say: Callable[[str], None]) -> str:
        for name in itertools.chain([wanted], (f"{wanted} ({number})" for number in itertools.count(2))):
            taken = self._client.get_experiment_by_name(name)
            if taken is None:
                break
            if taken.lifecycle_stage == "active" and STUDY_TAG not in taken.tags:  # Made for us, by hand.
                self._client.set_experiment_tag(taken.experiment_id, STUDY_TAG, study_id)
                return str(taken.experiment_id)
        folder = self._location.artifacts
        created = self._client.create_experiment(
            name, (folder / study_id).as_uri() if folder else None, {STUDY_TAG: study_id}
        )
        if name != wanted:
            say(f"MLflow's experiment {wanted!r} holds older runs, so this study is recorded in {name!r}.")
        return str(created)

    def _stored(self) -> Iterator[tuple[str, str, str, dict[str, str]]]:
        """Each run's id, status, lifecycle stage and tags."""
        if self._tables:
            yield from read_runs(self._tables, self.id, (_KEY_TAG, _VERSION_TAG, _WITHDRAWN_TAG, _PARENT_TAG))
            return
        token = None
        while True:
            page = self._client.search_runs([self.id], run_view_type=ViewType.ALL, page_token=token)
            for run in page:
                yield run.info.run_id, run.info.status, run.info.lifecycle_stage, run.data.tags
            if not (token := page.token):
                return

    def _read(self) -> None:
        """Learn which runs are there, and remove the double left by a creation that only seemed to fail."""
        copies: dict[str, list[_StoredRun]] = {}
        for run_id, status, stage, tags in self._stored():
            if _KEY_TAG in tags:
                if (status, stage) == ("RUNNING", "active"):
                    self._running.add(run_id)
                version = None if status in ("RUNNING", "KILLED") else tags.get(_VERSION_TAG)
                flags = stage != "active", tags.get(_WITHDRAWN_TAG) == "yes"
                known = _StoredRun(run_id, version, tags.get(_PARENT_TAG), *flags)
                copies.setdefault(tags[_KEY_TAG], []).append(known)
        children = Counter(known.parent for own in copies.values() for known in own if not known.deleted)
        for key, own in copies.items():
            own.sort(key=lambda known: (-children[known.run_id], known.deleted, known.version is None))
            self._known[key] = own[0]
        for kept, *spare in copies.values():
            for known in spare:
                if not known.deleted:
                    self._replace(known.run_id, kept.run_id)

    def _replace(self, old: str, new: str) -> None:
        """Give a run's children to another, and delete it."""
        for key, known in self._known.items():
            if known.parent == old and not known.deleted:
                self._client.set_tag(known.run_id, _PARENT_TAG, new)
                self._known[key] = known._replace(parent=new)
        self._client.set_terminated(old, "KILLED")
        self._client.delete_run(old)
        self._running.discard(old)

    @property
    def batch_size(self) -> int:
        """How many runs a call of `write` can take in a fraction of a second."""
        return 100 if self._bulk_database else 1

    def show_columns(self, columns: Iterable[Column]) -> None:
        """Save the view of the table of runs that our link opens. It is sorted by the metric `rank`."""
        widths = {f"{it.group}.`{safe_key(it.name)}`": it.pixels for it in columns}
        layout = {"selectedColumns": list(widths), "columnOrder": list(widths), "columnWidths": widths}
        # Only parents have a rank, so they come first. Any order but time also stops hiding the children.
        state = json.dumps(layout | {"orderByKey": "metrics.`rank`", "orderByAsc": True})
        view = {"name": VIEW, "createdAt": int(1000 * time.time()), "state": state}
        self._client.set_experiment_tag(self.id, VIEW_TAG, json.dumps(view))

    def mark_whole(self, fingerprint: str) -> None:
        """Record that nothing is missing, for `Store.is_whole`."""
        self._client.set_experiment_tag(self.id, WHOLE_TAG, fingerprint)

    def is_at(self, key: str, version: str) -> bool:
        """Whether the run is there in this version, and not deleted."""
        return self.has(key, version) and not self._known[key].deleted

    def take_over(self, old: str, new: str | None) -> None:
        """Let the next write of the key `new` go to the run `old`, if that is there. None withdraws it."""
        if self.is_active(old):
            if new is None or new in self._known:
                self._withdraw(old)
            else:
                self._known[new] = self._known.pop(old)._replace(version=None)

    def has(self, key: str, version: str | None = None) -> bool:
        """Whether the run is there, whole, and in this version if given. One that a user deleted counts."""
        known = self._known.get(key)
        if known is None or known.deleted:
            return known is not None and not known.withdrawn
        return known.version is not None and version in (None, known.version)

    def is_active(self, key: str) -> bool:
        """Whether the run is there in any state, and not deleted."""
        return key in self._known and not self._known[key].deleted

    def is_under(self, key: str, parent: str) -> bool:
        """Whether the run has this parent, or needs none because it is deleted."""
        return self._known[key].deleted or self._known[key].parent == self._known[parent].run_id

    def move(self, key: str, parent: str) -> None:
        """Give a run another parent."""
        run_id = self._known[parent].run_id
        self._client.set_tag(self._known[key].run_id, _PARENT_TAG, run_id)
        self._known[key] = self._known[key]._replace(parent=run_id)

    def write(
        self, runs: Mapping[str, tuple[RunContent, str | None]], version: str | Mapping[str, str] = "1"
    ) -> None:
        """Create or update runs. `runs` has each one's content and its parent's key, by its own key.

        `version` is that of them all, or has each one's by its key.
        """
        tagged, versions = {}, dict.fromkeys(runs, version) if isinstance(version, str) else version
        for key, (content, parent) in runs.items():
            tags = {_KEY_TAG: key, _VERSION_TAG: versions[key], "mlflow.source.name": "hinosf"}
            tags |= {_PARENT_TAG: self._known[parent].run_id} if parent else {}
            tagged[key] = replace(content, tags={**content.tags, **tags})
        if database := self._bulk_database:
            # The same key gets the same id, so that a second try overwrites the artifacts of the first.
            ids = {
                key: uuid.uuid5(uuid.NAMESPACE_URL, f"{self._artifacts}/{self.id}/{key}").hex
                for key, content in tagged.items()
                # A running child's key is given up when it ends, and so may come again.
                if key not in self._known and not (content.running and _PARENT_TAG in content.tags)
            }
            new = {run_id: tagged[key] for key, run_id in ids.items()}
            if not new or insert_runs(database, self.id, self._artifacts, new):
                for key, run_id in ids.items():
                    self._note(key, run_id, tagged.pop(key), versions[key])
            else:
                self._bulk_database = None
        for key, content in tagged.items():
            self._note(key, self._write_through_client(self._known.get(key), content), content, versions[key])

    def _note(self, key: str, run_id: str, content: RunContent, version: str) -> None:
        self._known[key] = known = _StoredRun(run_id, version, content.tags.get(_PARENT_TAG))
        (self._running.add if content.running else self._running.discard)(run_id)
        self.has_unfinished |= content.running and known.parent is not None

    def _write_through_client(self, known: _StoredRun | None, content: RunContent) -> str:
        client, (started, ended) = self._client, content.span
        tags = dict(content.tag_rows())
        version = tags.pop(_VERSION_TAG)  # It is written after the files, as the sign that they are there.
        metrics = content.metric_rows()
        if known is None:
            info, tags = client.create_run(self.id, started, tags, content.name).info, {}
        else:
            if known.deleted:
                client.restore_run(known.run_id)
                client.delete_tag(known.run_id, _WITHDRAWN_TAG)
            earlier = client.get_run(known.run_id)
            info = earlier.info
            if any(earlier.data.params.get(name, text) != text for name, text in content.param_rows()):
                # A parameter cannot change, so a new run takes this one's place.
                self._replace(known.run_id, run_id := self._write_through_client(None, content))
                return run_id
            metrics = replace(content, curves=self._still_improving(earlier, content)).metric_rows()
            if content.measured:  # A metric cannot be deleted, and its old value must not stand.
                gone = earlier.data.metrics.keys() - {row[0] for row in metrics}
                metrics += [(name, math.nan, int(1000 * content.measured), 0) for name in gone]
                for name in earlier.data.tags.keys() & set(content.passing_tags) - tags.keys():
                    client.delete_tag(known.run_id, name)
        if content.files:
            with tempfile.TemporaryDirectory() as folder:
                content.write_files(Path(folder))
                client.log_artifacts(info.run_id, folder)
        client.log_batch(
            info.run_id,
            [Metric(*row) for row in metrics],
            [Param(*row) for row in content.param_rows()],
            [RunTag(*row) for row in (*tags.items(), (_VERSION_TAG, version))],
        )
        if not content.running:
            client.set_terminated(info.run_id, content.status, ended)
        elif info.end_time:  # It cannot be cleared, so it is moved on, or the duration would stand still.
            client.set_terminated(info.run_id, content.status, int(1000 * time.time()))
        return str(info.run_id)

    def _still_improving(self, earlier: Run, content: RunContent) -> dict[str, Sequence[tuple[int, float]]]:
        """The curves, without the points that would turn a stored one back. A run's last point stays."""
        curves = dict(content.curves)
        for name, sense in content.senses.items():
            if (latest := earlier.data.metrics.get(name)) is None or not curves.get(name):
                continue
            if content.running:
                curves[name] = [point for point in curves[name] if sense * point[1] <= sense * latest]
                continue
            history = self._client.get_metric_history(earlier.info.run_id, name)
            losses = sorted((it.step, sense * it.value) for it in history)
            stored = [(-1, math.inf), *losses, (math.inf, -math.inf)]
            *points, last = curves[name]
            places = (bisect.bisect_left(stored, step, key=itemgetter(0)) for step, _ in points)
            curves[name] = [
                (step, value)
                for (step, value), i in zip(points, places, strict=True)
                if stored[i - 1][1] >= sense * value >= stored[i][1] and step < stored[i][0]
            ] + [last]
        return curves

    def withdraw_all_but(self, keys: set[str]) -> None:
        """Move the runs that the study no longer has to MLflow's deleted ones, from where they can return."""
        for key, known in self._known.items():
            if key not in keys and not known.deleted:
                self._withdraw(key)

    def _withdraw(self, key: str) -> None:
        known = self._known[key]
        if known.version is None or known.run_id in self._running:
            self._client.set_terminated(known.run_id, "KILLED")
        self._client.set_tag(known.run_id, _WITHDRAWN_TAG, "yes")
        self._client.delete_run(known.run_id)
        self._running.discard(known.run_id)
        self._known[key] = known._replace(deleted=True, withdrawn=True)

    def kill_running(self) -> None:
        """Mark as killed the runs that were written as running, and have not ended since."""
        while self._running:
            self._client.set_terminated(self._running.pop(), "KILLED")
