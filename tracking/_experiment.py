"""One study's experiment, to which a run can be written any number of times and is there once."""

import hashlib
import itertools
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag, ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from tracking._location import Location
from tracking._store import STUDY_TAG

# Runs are found by these tags. Their values are hashes, since a filter cannot match every text.
_KEY_TAG, _VERSION_TAG, _WITHDRAWN_TAG = "hinosf.key", "hinosf.version", "hinosf.withdrawn"
_PARENT_TAG = "mlflow.parentRunId"


@dataclass
class Content:
    """What a run holds. Times are Unix seconds."""

    name: str
    started: float
    ended: float
    failed: bool = False
    params: Mapping[str, Any] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    curves: Mapping[str, Iterable[tuple[int, float]]] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)


class _Known(NamedTuple):
    run_id: str
    version: str | None
    """None for a run whose writing was cut short."""
    deleted: bool = False
    withdrawn: bool = False


def safe_key(name: str) -> str:
    """The name if MLflow allows it as a key; otherwise a likeness of it that no other name has."""
    safe = "/".join(part.strip(". ") or "_" for part in re.sub(r"[^\w ./-]", "_", name)[:200].split("/"))
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def find_experiment(client: MlflowClient, study_id: str, view: Any = ViewType.ACTIVE_ONLY) -> Any:
    found = client.search_experiments(view, filter_string=f"tags.`{STUDY_TAG}` = '{safe_key(study_id)}'")
    return found[0] if found else None


class Experiment:
    def __init__(
        self, client: MlflowClient, location: Location, name: str, study_id: str, say: Callable[[str], None]
    ) -> None:
        self._client, self._location = client, location
        found = find_experiment(client, study_id)
        self.id: str = found.experiment_id if found else self._create(name, safe_key(study_id), say)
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
        if (
            tags[_KEY_TAG] in self._known and not deleted
        ):  # A creation that timed out, and then arrived after all.
            self._client.set_terminated(run.info.run_id, "KILLED")
            self._client.delete_run(run.info.run_id)
        elif tags[_KEY_TAG] not in self._known:
            version = None if run.info.status == "RUNNING" else tags.get(_VERSION_TAG)
            self._known[tags[_KEY_TAG]] = _Known(
                run.info.run_id, version, deleted, tags.get(_WITHDRAWN_TAG) == "yes"
            )

    def has(self, key: str, version: str | None = None) -> bool:
        """Whether the run is there, whole, and in this version if given. One that a user deleted counts."""
        known = self._known.get(key)
        if known is None or known.deleted:
            return known is not None and not known.withdrawn
        return known.version is not None and version in (None, known.version)

    def write(self, key: str, content: Content, version: str = "1", parent: str | None = None) -> None:
        client, known = self._client, self._known.get(key)
        if known is None:
            tags = {_KEY_TAG: key, "mlflow.source.name": "hinosf"}
            tags |= {_PARENT_TAG: self._known[parent].run_id} if parent else {}
            info = client.create_run(self.id, int(1000 * content.started), tags, content.name).info
        else:
            if known.deleted:
                client.restore_run(known.run_id)
                client.delete_tag(known.run_id, _WITHDRAWN_TAG)
            info = client.get_run(known.run_id).info
        if content.files:
            self._upload(info, content.files)
        # The time is the journal's, because MLflow stores a resent metric once only if its time is the same.
        time = int(1000 * content.ended)
        points = [(name, 0, value) for name, value in content.metrics.items()]
        points += [(name, *point) for name, curve in content.curves.items() for point in curve]
        client.log_batch(
            info.run_id,
            [
                Metric(safe_key(name), x, time, step)
                for name, step, x in points
                if x is not None and math.isfinite(x)
            ],
            [Param(safe_key(name), str(value)[:6000]) for name, value in content.params.items()],
            [RunTag(name, text[:5000]) for name, text in {**content.tags, _VERSION_TAG: version}.items()],
        )
        client.set_terminated(info.run_id, "FAILED" if content.failed else "FINISHED", time)
        self._known[key] = _Known(info.run_id, version)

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
