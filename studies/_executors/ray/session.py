"""A connection to Ray: a private one on this machine, or a cluster that the user names."""

import contextlib
import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hinosf import InputError
from studies._executors.resources import available_cores, available_memory
from studies._support.console import say
from studies._support.environment import environment
from studies._support.guard import Guard
from studies._support.passwords import without_password

_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Under `uv run`, Ray would upload the whole working folder.
}
_PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Despite its name, this keeps a Linux node on loopback too.
    "RAY_enable_worker_prestart": "0",  # Actors could not use those processes, whose HOME is not the user's.
    "RAY_prestart_worker_first_driver": "0",
    "RAY_worker_niceness": "0",  # At Ray's own 15, workers all but stand still on a busy machine.
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),  # One for the process, since Ray keeps the first that it reads.
}
_LONGEST_TEMPORARY_PATH = 20  # Ray adds some 85 characters, and a socket's path may have 107.
_SMALLEST_OBJECT_STORE, _LARGEST_OBJECT_STORE = 80 * 2**20, 2 * 2**30


def is_connected() -> bool:
    """Whether this process has a connection to Ray. It does not import Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def is_private() -> bool:
    """Whether this process started the Ray that it is connected to, so that no node can join."""
    from ray._private import worker

    return bool(worker._global_node and worker._global_node.head)


@contextlib.contextmanager
def session(address: str | None = None, cores: int | None = None) -> Iterator[None]:
    """Be connected to Ray. Inside another session, or the user's own `ray.init`, that one serves."""
    if is_connected():
        yield
        return
    parent = tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_PATH
    folder = Path(tempfile.mkdtemp(prefix="h", dir=parent if short else "/tmp"))
    private = address in (None, "local")
    variables = _ALWAYS | (_PRIVATE if private else {})
    with contextlib.closing(Guard(folder)) as guard, environment(variables), _notices_on_stderr():
        import ray

        try:
            # Ray puts the working folder on its workers' path, where the user's `studies` would hide ours.
            with contextlib.chdir(tempfile.mkdtemp(dir=folder)), _own_sigterm_handler(), _unnamed():
                if address is None or private:
                    _start(folder, guard.mark, cores or available_cores())
                else:
                    _join(address)
            yield
        finally:
            ray.shutdown()


def _start(folder: Path, mark: str, cores: int) -> None:
    import ray
    from ray._private import ray_constants

    # Unless it finds this file at home, the head asks cloud metadata addresses where it runs.
    (folder / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
    home, memory = str(Path.home()), available_memory()
    store = max(_SMALLEST_OBJECT_STORE, min(memory // 4, _LARGEST_OBJECT_STORE))
    # Ray read its variable when it was imported, which the user's program may have done.
    ray_constants.ENABLE_RAY_CLUSTER = False
    with environment({"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase(), mark: "1"}):
        ray.init(
            address="local",
            num_cpus=cores,
            object_store_memory=store,
            include_dashboard=False,
            runtime_env={"env_vars": {"HOME": home}},
            _memory=max(memory - store, 0),
            _temp_dir=str(folder),
            **_quiet(),
        )


def _join(address: str) -> None:
    import ray

    shown = without_password(address)
    if "://" in address:
        raise InputError(f"expected HOST:PORT or auto, got {shown}; see docs/clusters.md", key="--address")
    try:
        if address != "auto":
            # Ray itself would try for many minutes.
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, **_quiet())
    except (OSError, ValueError, OverflowError, ray.exceptions.RayError) as error:
        cause = without_password(" ".join(str(error).split()))
        raise InputError(f"cannot join the Ray cluster at {shown}: {cause}", key="--address") from None


def _quiet() -> dict[str, Any]:
    return {"logging_level": logging.ERROR, "log_to_driver": False}


@contextlib.contextmanager
def _unnamed() -> Iterator[None]:
    """Give the Ray job a plain name. Ray would log our command line, which may hold a password."""
    from ray._private import utils

    original, utils.get_entrypoint_name = utils.get_entrypoint_name, lambda: "hinosf"
    try:
        yield
    finally:
        utils.get_entrypoint_name = original


@contextlib.contextmanager
def _notices_on_stderr() -> Iterator[None]:
    """Shorten Ray's notices of a dead worker or node to a line on stderr, from pages on stdout."""
    from ray._private import worker

    said: set[str] = set()

    def notify(data: dict[str, Any], ignore_prefix: bool) -> None:
        sentence = " ".join(" ".join(data["lines"]).split()).partition(". ")[0][:300]
        if sentence not in said:
            said.add(sentence)
            say(f"Ray: {sentence}")

    original, worker.print_to_stdstream = worker.print_to_stdstream, notify
    try:
        yield
    finally:
        worker.print_to_stdstream = original


@contextlib.contextmanager
def _own_sigterm_handler() -> Iterator[None]:
    """Keep this process's handler for SIGTERM, which `ray.init` replaces with one that exits."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit:
        raise KeyboardInterrupt from None
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
