"""Many new runs into a SQLite store in one transaction: far quicker than through MLflow's client.

The client has no call that makes more than one run, so this writes MLflow's tables itself. A test
holds the two ways to the same result. On any other revision of the tables, the client is used.
"""

import sqlite3
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from tracking._content import RunContent
from tracking._faults import DeletedError

_KNOWN_REVISIONS = {"f4a9b2c7d1e6", "a8f7c2d654e9"}
"""The revisions of MLflow's schema against which this was tested: those of 3.18 and 3.19."""
_RUN = (
    "INSERT INTO runs (run_uuid, name, status, start_time, end_time, artifact_uri, experiment_id,"
    " source_type, source_name, entry_point_name, user_id, source_version, lifecycle_stage)"
    " VALUES (?, ?, ?, ?, ?, ?, ?, 'UNKNOWN', '', '', 'unknown', '', 'active')"
)
_ACTIVE = "SELECT 1 FROM experiments WHERE experiment_id = ? AND lifecycle_stage = 'active'"
_PAIR = "INSERT INTO {} (run_uuid, key, value) VALUES (?, ?, ?)"
_METRIC = "INSERT INTO {} (run_uuid, key, value, timestamp, step, is_nan) VALUES (?, ?, ?, ?, ?, 0)"


def _connect(database: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{database.as_uri()}?mode=rw", timeout=20, uri=True))


def has_known_schema(database: Path) -> bool:
    """Whether the store's tables are those that this module knows."""
    with _connect(database) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
            return False
        return {row[0] for row in connection.execute("SELECT * FROM alembic_version")} <= _KNOWN_REVISIONS


def read_runs(database: Path, experiment_id: str, tags: Collection[str]) -> list[tuple[str, str, str, dict]]:
    """Each run's id, status, lifecycle stage and these of its tags. The client would fetch all its data."""
    query = (
        "SELECT run_uuid, status, lifecycle_stage, key, value FROM runs JOIN tags USING (run_uuid)"
        f" WHERE experiment_id = ? AND key IN ({', '.join('?' * len(tags))}) ORDER BY start_time DESC"
    )
    runs: dict[tuple[str, str, str], dict[str, str]] = {}
    with _connect(database) as connection:
        for run_id, status, stage, key, value in connection.execute(query, (experiment_id, *tags)):
            runs.setdefault((run_id, status, stage), {})[key] = value
    return [(*run, own) for run, own in runs.items()]


def insert_runs(database: Path, experiment_id: str, artifacts: str, runs: Mapping[str, RunContent]) -> bool:
    """Insert runs, given by id, with files under the URI `artifacts`. False if the tables have changed."""
    for run_id, content in runs.items():
        content.write_files(Path(unquote(artifacts.removeprefix("file://")), run_id, "artifacts"))
    try:
        with _connect(database) as connection, connection:
            connection.execute("BEGIN IMMEDIATE")  # So that nobody deletes the experiment after this check.
            if not connection.execute(_ACTIVE, (experiment_id,)).fetchone():
                raise DeletedError
            for run_id, content in runs.items():
                uri, metrics = f"{artifacts}/{run_id}/artifacts", content.metric_rows()
                connection.execute(
                    _RUN, (run_id, content.name, content.status, *content.span, uri, experiment_id)
                )
                for statement, rows in (
                    (_PAIR.format("params"), content.param_rows()),
                    (_PAIR.format("tags"), [*content.tag_rows(), ("mlflow.runName", content.name)]),
                    (_METRIC.format("metrics"), metrics),
                    (_METRIC.format("latest_metrics"), {row[0]: row for row in metrics}.values()),
                ):
                    connection.executemany(statement, ((run_id, *row) for row in rows))
    except sqlite3.DatabaseError as error:
        if isinstance(error, sqlite3.IntegrityError) or error.sqlite_errorcode == sqlite3.SQLITE_ERROR:
            return False
        raise
    return True
