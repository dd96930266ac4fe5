"""One study's experiment, to which a run can be written any number of times and is there once."""

import itertools
import json
import math
import tempfile
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mlflow.entities import Metric, Param, RunTag, ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from tracking._bulk import insert_runs
from tracking._content import RunContent, safe_key
from tracking._location import VIEW
from tracking._store import STUDY_TAG, Store

__all__ = ["Experiment", "Store"]

# Runs are found by these tags. Their values are hashes, since a filter cannot match every text.
_KEY_TAG, _VERSION_TAG, _WITHDRAWN_TAG = "hinosf.key", "hinosf.version", "hinosf.withdrawn"
_PARENT_TAG = "mlflow.parentRunId"


class _Known(NamedTuple):
    """A run that is in MLflow."""

    run_id: str
    version: str | None
    """None for a run whose writing was cut short."""
    deleted: bool = False
    withdrawn: bool = False


class Experiment:
    """Finds or creates the study's experiment. Each run has a key of the caller's choice."""

    def __init__(self, store: Store, name: str, study_id: str) -> None:
        self._client, self._location = client, location = store.client, store.location
        found = store.find(study_id)
        self.id: str = found or self._create(name, safe_key(study_id), store.say)
        self._artifacts: str = client.get_experiment(self.id).artifact_location
        self._bulk_database = location.database if self._artifacts.startswith("file:///") else None
        self._known: dict[str, _Known] = {}
        token = None
        while found:
            page = client.search_runs(
                [self.id], run_view_type=ViewType.ALL, max_results=500, page_token=token
            )
            for run in page:
                self._note(run)
            if not (token := page.token):
                break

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

    def _note(self, run: Any) -> None:
        tags, deleted = run.data.tags, run.info.lifecycle_stage != "active"
        if _KEY_TAG not in tags:
            return
        if tags[_KEY_TAG] in self._known and not deleted:
            # A creation that timed out, and then arrived after all.
            self._client.set_terminated(run.info.run_id, "KILLED")
            self._client.delete_run(run.info.run_id)
        elif tags[_KEY_TAG] not in self._known:
            version = None if run.info.status == "RUNNING" else tags.get(_VERSION_TAG)
            self._known[tags[_KEY_TAG]] = _Known(
                run.info.run_id, version, deleted, tags.get(_WITHDRAWN_TAG) == "yes"
            )

    @property
    def batch_size(self) -> int:
        """How many runs a call of `write` can take in a fraction of a second."""
        return 100 if self._bulk_database else 1

    def show_columns(self, params: Iterable[str], metrics: Iterable[str]) -> None:
        """Choose what the table of runs shows to whoever follows our link."""
        groups = {"params": params, "metrics": metrics}
        columns = [f"{group}.`{safe_key(name)}`" for group, names in groups.items() for name in names]
        # Only parents count runs, so they come first. Any order but time also stops hiding the children.
        view = {"selectedColumns": columns, "orderByKey": "metrics.`runs`", "orderByAsc": False}
        self._client.set_experiment_tag(self.id, f"mlflow.sharedViewState.{VIEW}", json.dumps(view))

    def has(self, key: str, version: str | None = None) -> bool:
        """Whether the run is there, whole, and in this version if given. One that a user deleted counts."""
        known = self._known.get(key)
        if known is None or known.deleted:
            return known is not None and not known.withdrawn
        return known.version is not None and version in (None, known.version)

    def write(self, runs: Mapping[str, tuple[RunContent, str | None]], version: str = "1") -> None:
        """Create or update runs. `runs` has each one's content and its parent's key, by its own key."""
        tagged = {}
        for key, (content, parent) in runs.items():
            tags = {_KEY_TAG: key, _VERSION_TAG: version, "mlflow.source.name": "hinosf"}
            tags |= {_PARENT_TAG: self._known[parent].run_id} if parent else {}
            tagged[key] = replace(content, tags={**content.tags, **tags})
        if database := self._bulk_database:
            # The same key gets the same id, so that a second try overwrites the artifacts of the first.
            ids = {
                key: uuid.uuid5(uuid.NAMESPACE_URL, f"{self._artifacts}/{self.id}/{key}").hex
                for key in tagged
                if key not in self._known
            }
            if insert_runs(database, self.id, self._artifacts, {ids[key]: tagged[key] for key in ids}):
                self._known |= {key: _Known(run_id, version) for key, run_id in ids.items()}
                tagged = {key: content for key, content in tagged.items() if key not in ids}
            else:
                self._bulk_database = None
        for key, content in tagged.items():
            self._known[key] = _Known(self._write_through_client(self._known.get(key), content), version)

    def _write_through_client(self, known: _Known | None, content: RunContent) -> str:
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
            if content.measured:  # A metric cannot be deleted, and its old value must not stand.
                gone = earlier.data.metrics.keys() - {row[0] for row in metrics}
                metrics += [(name, math.nan, int(1000 * content.measured), 0) for name in gone]
        if content.files:
            self._upload(info, content.files)
        client.log_batch(
            info.run_id,
            [Metric(*row) for row in metrics],
            [Param(*row) for row in content.param_rows()],
            [RunTag(*row) for row in (*tags.items(), (_VERSION_TAG, version))],
        )
        client.set_terminated(info.run_id, content.status, ended)
        return str(info.run_id)

    def _upload(self, info: Any, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            # The client's own call would first fetch the run again.
            get_artifact_repository(info.artifact_uri, self._location.uri).log_artifacts(folder)

    def withdraw_all_but(self, keys: set[str]) -> None:
        """Move the runs that the study no longer has to MLflow's deleted ones, from where they can return."""
        for key, known in self._known.items():
            if key not in keys and not known.deleted:
                if known.version is None:
                    self._client.set_terminated(known.run_id, "KILLED")
                self._client.set_tag(known.run_id, _WITHDRAWN_TAG, "yes")
                self._client.delete_run(known.run_id)
                self._known[key] = known._replace(deleted=True, withdrawn=True)
