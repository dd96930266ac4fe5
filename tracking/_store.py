"""Opening the store. A SQLite one is created whole, replaced if damaged, and repaired if it has moved."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import ViewType

from tracking._bulk import has_known_schema
from tracking._content import safe_key
from tracking._location import ARTIFACTS, StoreLocation, sqlite_uri

STUDY_TAG, WHOLE_TAG, _LAST_RUN_TAG = "hinosf.study", "hinosf.whole", "hinosf.last_run"


class Store:
    """An open MLflow store. `say` gets the messages that the user should see."""

    def __init__(self, location: StoreLocation, say: Callable[[str], None]) -> None:
        self.location, self.say = location, say
        self.tables: Path | None = None
        """The SQLite file, if its tables may be used directly."""
        if database := location.database:
            database.parent.mkdir(parents=True, exist_ok=True)
            # Two studies that start together would otherwise both create the tables.
            with FileLock(database.with_name(f".{database.name}.lock")):
                if location.is_default and database.exists() and _is_damaged(database):
                    aside = database.replace(database.with_name(f"{database.name}.damaged"))
                    say(f"MLflow's store was damaged, and is now {aside}. The journals will rebuild it.")
                if not database.exists() or not database.stat().st_size:
                    _create(database)
                if has_known_schema(database):
                    self.tables = database
                    _follow_move(database)
        self.client = MlflowClient(location.uri)

    def _experiment(self, study_id: str, view: Any = ViewType.ACTIVE_ONLY) -> Any:
        found = self.client.search_experiments(
            view, filter_string=f"tags.`{STUDY_TAG}` = '{safe_key(study_id)}'"
        )
        return found[0] if found else None

    def find(self, study_id: str, view: Any = ViewType.ACTIVE_ONLY) -> str | None:
        """The id of the study's experiment, if it has one."""
        found = self._experiment(study_id, view)
        return found and found.experiment_id

    def is_whole(self, study_id: str, fingerprint: str) -> bool:
        """Whether the study's experiment was marked as whole with this fingerprint, and not written since."""
        found = self._experiment(study_id)
        return bool(found) and found.tags.get(WHOLE_TAG) == fingerprint

    def note_last_run(self, study_id: str, time: float) -> None:
        """Record when the study was run, unless a later time is known."""
        found = self._experiment(study_id)
        if found and time > float(found.tags.get(_LAST_RUN_TAG, 0)):
            self.client.set_experiment_tag(found.experiment_id, _LAST_RUN_TAG, repr(time))

    def was_deleted(self, study_id: str) -> bool:
        """Whether the study had an experiment, which a user has deleted."""
        return not self.find(study_id) and bool(self.find(study_id, ViewType.DELETED_ONLY))

    def latest(self) -> str | None:
        """The id of the experiment whose study was run last."""
        found = self.client.search_experiments(filter_string=f"tags.`{STUDY_TAG}` LIKE '%'")
        last = max(found, key=lambda one: float(one.tags.get(_LAST_RUN_TAG, 0)), default=None)
        return last.experiment_id if last else None


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as connection:
            # The full check reads the whole file, which a large store should not pay for at every command.
            small = database.stat().st_size < 200e6
            row = connection.execute(
                "PRAGMA quick_check(1)" if small else "SELECT 'ok' FROM sqlite_master"
            ).fetchone()
            return row is not None and row[0] != "ok"
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return True
        raise


def _create(database: Path) -> None:
    """Create the store under another name first: MLflow cannot open one whose creation was cut short."""
    drafts = database.with_name(f".{database.name}.drafts")
    shutil.rmtree(drafts, ignore_errors=True)
    Path(f"{database}-journal").unlink(missing_ok=True)
    drafts.mkdir()
    draft = Path(tempfile.mkdtemp(dir=drafts), database.name)  # MLflow sets up each URI only once.
    MlflowClient(sqlite_uri(draft)).search_experiments()
    draft.replace(database)
    shutil.rmtree(drafts, ignore_errors=True)


def _follow_move(database: Path) -> None:
    """Repair the absolute paths of artifacts after the store has moved. MLflow has no call for that."""
    ours = (
        "SELECT experiment_id, artifact_location FROM experiments"
        " JOIN experiment_tags USING (experiment_id) WHERE key = ?"
    )
    with closing(sqlite3.connect(database)) as connection, connection:
        for experiment, old in connection.execute(ours, (STUDY_TAG,)).fetchall():
            named = re.fullmatch(rf"file://.*/{ARTIFACTS}/(\w+)", old)
            folder = database.parent / ARTIFACTS / named[1] if named else None
            if folder and folder.is_dir() and (new := folder.as_uri()) != old:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, experiment)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                    (new, len(old) + 1, experiment),
                )
