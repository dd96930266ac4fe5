"""Many new runs into a SQLite store in one transaction: far quicker than through MLflow's client.

The client has no call that makes more than one run, so this writes MLflow's tables itself. A test
holds the two ways to the same result, and if a later MLflow changes the tables, the client is used.
"""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from tracking._content import RunContent

_RUN = (
    "INSERT INTO runs (run_uuid, name, status, start_time, end_time, artifact_uri, experiment_id,"
    " source_type, source_name, entry_point_name, user_id, source_version, lifecycle_stage)"
    " VALUES (?, ?, ?, ?, ?, ?, ?, 'UNKNOWN', '', '', 'unknown', '', 'active')"
)
_PAIR = "INSERT INTO {} (run_uuid, key, value) VALUES (?, ?, ?)"
_METRIC = "INSERT INTO {} (run_uuid, key, value, timestamp, step, is_nan) VALUES (?, ?, ?, ?, ?, 0)"


def insert_runs(database: Path, experiment_id: str, artifacts: str, runs: Mapping[str, RunContent]) -> bool:
    """Insert runs, given by id, with files under the URI `artifacts`. False if the tables have changed."""
    for run_id, content in runs.items():
        folder = Path(unquote(artifacts.removeprefix("file://")), run_id, "artifacts")
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in content.files.items():
            (folder / name).write_bytes(data)
    try:
        with (
            closing(sqlite3.connect(f"{database.as_uri()}?mode=rw", timeout=20, uri=True)) as connection,
            connection,
        ):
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
