"""Where MLflow's store is, and how MLflow is told to keep to itself. This module imports no MLflow."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

DATABASE, ARTIFACTS = "mlflow.db", "mlartifacts"
PORT = 5000
VIEW = "hinosf"
"""The name of the saved view that shows a study's settings and results as columns."""
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
_SQLITE = "sqlite:///"

NO_OUTBOUND_CALLS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",  # Or the server fetches a catalogue from GitHub.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
NO_RETRIES = {
    # A call to a server that is down would block for minutes, and a resent call could make a run twice.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
}


@dataclass(frozen=True)
class StoreLocation:
    """The address of an MLflow store, and the folder of results that it belongs to."""

    uri: str
    """The store's URI, which may hold a password."""
    results: Path

    @classmethod
    def chosen(cls, uri: str | None, results: Path) -> "StoreLocation | None":
        """The given store, or else MLFLOW_TRACKING_URI, or else SQLite in `results`. None for "none"."""
        uri = uri or os.environ.get("MLFLOW_TRACKING_URI")
        if uri == "none":
            return None
        results = results.absolute()
        if uri and uri.startswith(_SQLITE) and "?" not in uri:
            return cls(sqlite_uri(Path(unquote(uri.removeprefix(_SQLITE))).absolute()), results)
        return cls(uri or sqlite_uri(results / DATABASE), results)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def database(self) -> Path | None:
        """The file, if the store is SQLite."""
        path = unquote(self.uri.removeprefix(_SQLITE).partition("?")[0])
        return Path(path) if self.uri.startswith(_SQLITE) else None

    @property
    def is_default(self) -> bool:
        return self.database == self.results / DATABASE

    @property
    def artifacts(self) -> Path | None:
        """The folder for artifacts, beside the database. None for a server, which chooses its own."""
        if self.is_server or self.uri.startswith("databricks"):
            return None
        return (self.database.parent if self.database else self.results) / ARTIFACTS

    def link(self, experiment_id: str | None, port: int = PORT) -> str:
        """The address of the experiment's runs. Without a workflow type, MLflow shows its GenAI pages."""
        base = f"http://127.0.0.1:{port}"
        if self.is_server:
            parts = urlsplit(self.uri)
            base = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        if experiment_id is None:
            return f"{base}/#/experiments?workflowType=machine_learning"
        page = f"{base}/#/experiments/{experiment_id}/runs"
        # Our own server makes the view the browser's default, which outlasts a shared one.
        return f"{page}?workflowType=machine_learning" + (
            f"&viewStateShareKey={VIEW}" if self.is_server else ""
        )


def sqlite_uri(path: Path) -> str:
    """The URI of a SQLite file, whatever characters its path has."""
    return _SQLITE + "".join(quote(c) if c in "%?#" else c for c in str(path))
