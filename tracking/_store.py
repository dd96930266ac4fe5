"""Opening the store. A SQLite one is created whole, replaced if damaged, and repaired if it has moved."""

import fcntl
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from mlflow import MlflowClient
from mlflow.store.db.utils import _initialize_tables, create_sqlalchemy_engine

from tracking._location import ARTIFACTS, StoreLocation, sqlite_uri

STUDY_TAG = "hinosf.study"


def open_store(location: StoreLocation, say: Callable[[str], None]) -> MlflowClient:
    if database := location.database:
        database.parent.mkdir(parents=True, exist_ok=True)
        # Two studies that start together would otherwise both create the tables.
        with database.with_name(f".{database.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if location.is_default and database.exists() and _is_damaged(database):
                aside = database.replace(database.with_name(f"{database.name}.damaged"))
                say(f"MLflow's store was damaged, and is now {aside}. A new one is built from the journals.")
            if not database.exists() or not database.stat().st_size:
                _create(database)
            _follow_move(database)
    return MlflowClient(location.uri)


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
    """Under another name first: MLflow cannot open a store whose creation was cut short."""
    draft = database.with_name(f".{database.name}.draft")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{database}-journal")):
        leftover.unlink(missing_ok=True)
    engine = create_sqlalchemy_engine(sqlite_uri(draft))
    _initialize_tables(engine)
    engine.dispose()
    draft.replace(database)


def _follow_move(database: Path) -> None:
    """MLflow stores absolute paths of artifacts, and has no call that changes them."""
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


def latest_experiment(client: MlflowClient) -> str | None:
    found = client.search_experiments(
        filter_string=f"tags.`{STUDY_TAG}` LIKE '%'", order_by=["creation_time DESC"], max_results=1
    )
    return found[0].experiment_id if found else None
