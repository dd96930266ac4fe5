"""MLflow's own web pages, served on loopback."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import IO

from tracking._location import NO_OUTBOUND_CALLS, PORT, StoreLocation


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
) -> "subprocess.Popen[bytes]":
    """Start MLflow's server in `folder`, which should be empty: it imports from there, and may write."""
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    # In the environment, because other users can read a command line.
    environment |= NO_OUTBOUND_CALLS | dict(marks) | {"_MLFLOW_SERVER_FILE_STORE": location.uri}
    if location.artifacts:
        environment["_MLFLOW_SERVER_ARTIFACT_ROOT"] = location.artifacts.as_uri()
    options = ["--host", "127.0.0.1", "--port", str(port), "--no-access-log"]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "uvicorn", *options, "tracking._mlflow_app:app"],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
    )


def wait_until_serving(server: "subprocess.Popen[bytes]", port: int) -> bool:
    """Wait until the server takes connections. Returns False if it ends first."""
    while server.poll() is None:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
        except OSError:
            time.sleep(0.2)
        else:
            return True
    return False
