"""MLflow's own web pages, served on loopback."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import IO

from tracking._location import NO_OUTBOUND_CALLS, PORT, StoreLocation

_SERVERS = (
    (
        "uvicorn --no-access-log tracking._mlflow_app:app",
        "_MLFLOW_SERVER_FILE_STORE",
        "_MLFLOW_SERVER_ARTIFACT_ROOT",
    ),
    ("mlflow server --workers 1", "MLFLOW_BACKEND_STORE_URI", "MLFLOW_DEFAULT_ARTIFACT_ROOT"),
)
"""Each server's command, with its variables for the store and the artifacts. The second is the fall-back."""


def free_port(wanted: int | None) -> int | None:
    """The wanted port if it is free; without a wish, the first free one from MLflow's usual one on."""
    for port in [wanted] if wanted else range(PORT, PORT + 100):
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    return None


def start_server(
    location: StoreLocation, port: int, folder: str, log: IO[bytes], marks: Mapping[str, str]
) -> "subprocess.Popen[bytes] | None":
    """Start MLflow's server, and return it once it takes connections. Returns None if it does not start.

    It runs in `folder`, which should be empty: it imports from there, and may write.
    """
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    for words, store_variable, artifacts_variable in _SERVERS:
        # In the environment, because other users can read a command line.
        own = {store_variable: location.uri}
        if location.artifacts:
            own[artifacts_variable] = location.artifacts.as_uri()
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", *words.split(), "--host", "127.0.0.1", "--port", str(port)],
            cwd=folder,
            env=environment | NO_OUTBOUND_CALLS | dict(marks) | own,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        if _comes_up(server, port):
            return server
    return None


def _comes_up(server: "subprocess.Popen[bytes]", port: int) -> bool:
    """Wait until the server takes connections. Returns False if it ends first."""
    while server.poll() is None:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
        except OSError:
            time.sleep(0.2)
        else:
            return True
    return False
