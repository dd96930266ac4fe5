"""A connection to Ray: a private one on this machine or a Slurm job's nodes, or a cluster of the user's.

Ray's private names are reached only through `_private`, and each use says what happens without its name.
"""

import contextlib
import importlib
import logging
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from inspect import signature
from pathlib import Path
from typing import Any

from hinosf import InputError
from studies._executors.ray import client
from studies._executors.ray.slurm import SLURM, job_nodes, nodes_joined
from studies._executors.resources import (
    SMALLEST_OBJECT_STORE,
    available_cores,
    ray_memory,
    short_temporary_folder,
)
from studies._support.console import say
from studies._support.environment import environment
from studies._support.errors import StudyError
from studies._support.guard import Guard, kill_marked
from studies._support.passwords import without_password

_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Under `uv run`, Ray would upload the whole working folder.
}
_OWN = {
    "RAY_enable_worker_prestart": "0",  # Actors could not use those processes, whose HOME is not the user's.
    "RAY_prestart_worker_first_driver": "0",
    "RAY_worker_niceness": "0",  # At Ray's own 15, workers all but stand still on a busy machine.
    "SPT_NOENV": "1",  # Otherwise a process's new title overwrites the variables by which the guard knows it.
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),  # One for the process, since Ray keeps the first that it reads.
}
_BEYOND_LOOPBACK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # Despite its name, it holds on Linux too.
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_STARTS = 2  # Ray gives itself 30 seconds, which a busy machine can miss. A second try finds warm caches.


class RayStartError(StudyError):
    """A Ray that this process was to start did not come up."""


def is_connected() -> bool:
    """Whether this process has a connection to Ray. It does not import Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def is_private() -> bool:
    """Whether this process started the Ray that it is connected to, so that no node can join."""
    return bool(getattr(_private("worker._global_node"), "head", False))  # If unknown, nodes may join.


def _private(path: str) -> Any:
    """The object at "module.name" in `ray._private`, or None if this version of Ray lacks it."""
    module, _, name = path.partition(".")
    try:
        return getattr(importlib.import_module(f"ray._private.{module}"), name, None)
    except ImportError:
        return None


def _set_private(path: str, value: object) -> bool:
    """Replace the object at "module.name" in `ray._private`. Returns False if there is none."""
    module, _, name = path.partition(".")
    if exists := _private(path) is not None:
        setattr(sys.modules[f"ray._private.{module}"], name, value)
    return exists


@contextlib.contextmanager
def _patched(path: str, value: object) -> Iterator[bool]:
    """Replace a private object of Ray's for the block, which is told whether there was one."""
    original = _private(path)
    try:
        yield _set_private(path, value)
    finally:
        _set_private(path, original)


@contextlib.contextmanager
def session(address: str | None = None, cores: int | None = None) -> Iterator[None]:
    """Be connected to Ray. Inside another session, or the user's own `ray.init`, that one serves."""
    if is_connected():
        yield
        return
    nodes = job_nodes() if address == SLURM else 0
    own = address in (None, "local", SLURM)
    variables = _ALWAYS | (_OWN | {_BEYOND_LOOPBACK: "1" if nodes else "0"} if own else {})
    folder, was_imported = short_temporary_folder(), "ray" in sys.modules
    with contextlib.closing(Guard(folder)) as guard, environment(variables), _notices_on_stderr():
        import ray

        try:
            # Ray puts the working folder on its workers' path, where the user's `studies` would hide ours.
            with contextlib.chdir(tempfile.mkdtemp(dir=folder)), _own_sigterm_handler(), _unnamed():
                if address is None or own:
                    # Ray reads this variable when it is imported, which the user's program may have done.
                    if not _set_private("ray_constants.ENABLE_RAY_CLUSTER", bool(nodes)) and was_imported:
                        cause = "This Ray cannot be kept off the network once it has been imported"
                        raise RayStartError(cause)
                    _start_or_explain(folder, guard.mark, 0 if nodes else cores or available_cores())
                else:
                    _join(address)
            with nodes_joined(nodes) if nodes else contextlib.nullcontext():
                yield
        finally:
            ray.shutdown()


def _start_or_explain(folder: Path, mark: str, cores: int) -> None:
    import ray

    for tries_left in reversed(range(_STARTS)):
        try:
            return _start(folder, mark, cores)
        except Exception as error:  # Ray raises the bare class when it runs out of time.
            ray.shutdown()
            kill_marked(mark)
            cause = " ".join(str(error).split()).partition(". ")[0].rstrip(".")[:300] or type(error).__name__
            if not tries_left:
                raise RayStartError(f"Ray did not start in {_STARTS} tries: {cause}") from None


def _start(folder: Path, mark: str, cores: int) -> None:
    """Start a head. One without cores is for other nodes to join, and any other stays on loopback."""
    import ray

    # Unless it finds this file at home, the head asks cloud metadata addresses where it runs.
    (folder / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
    home, (store, memory) = str(Path.home()), ray_memory()
    variables = {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase(), mark: "1"}
    with environment(variables), _children_deaf_to_sigterm():
        ray.init(
            address="local",
            num_cpus=cores,
            num_gpus=None if cores else 0,
            object_store_memory=store if cores else SMALLEST_OBJECT_STORE,
            include_dashboard=False,
            runtime_env={"env_vars": {"HOME": home}},
            _memory=memory,
            _temp_dir=str(folder),
            **_QUIET,
        )
    # Otherwise Ray's shutdown would send each of them SIGTERM, and wait a second for it.
    node = _private("worker._global_node")
    kill_all = getattr(node, "kill_all_processes", None)
    if kill_all and "allow_graceful" in signature(kill_all).parameters:
        node.kill_all_processes = lambda **options: kill_all(**options | {"allow_graceful": False})


@contextlib.contextmanager
def _children_deaf_to_sigterm() -> Iterator[None]:
    """Block SIGTERM in the processes that start here.

    `timeout` and Slurm signal them together with the driver, which would then wait a minute for a dead head.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _join(address: str) -> None:
    import ray

    shown = without_password(address)
    place = address.removeprefix(client.SCHEME).rstrip("/")
    if "://" in place:
        cause = f"expected ray://HOST:PORT, HOST:PORT or auto, got {shown}; see docs/clusters.md"
        raise InputError(cause, key="--address")
    if address.startswith(client.SCHEME):
        place = place if place.rpartition(":")[2].isdecimal() else f"{place}:{client.PORT}"
        address = client.SCHEME + place
        client.notice_silence_soon()
    try:
        if address != "auto":
            # Ray itself would try for many minutes.
            host, _, port = place.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, **_QUIET)
    except (OSError, ValueError, OverflowError, RuntimeError, ray.exceptions.RayError) as error:
        cause = without_password(" ".join(str(error).split()))
        raise InputError(f"cannot join the Ray cluster at {shown}: {cause}", key="--address") from None


@contextlib.contextmanager
def _unnamed() -> Iterator[None]:
    """Give the Ray job a plain name. Ray would log our command line, which may hold a password."""
    with _patched("utils.get_entrypoint_name", lambda: "hinosf") as is_unnamed:
        if not is_unnamed and any(without_password(word) != word for word in sys.argv):
            raise InputError("this Ray would log the password in the command; put it in MLFLOW_TRACKING_URI")
        yield


def _notices_on_stderr() -> contextlib.AbstractContextManager[bool]:
    """Shorten Ray's notices of a dead worker or node to a line on stderr. Failing that, Ray prints them."""
    said: set[str] = set()

    def notify(data: dict[str, Any], *_: Any, **__: Any) -> None:
        sentence = " ".join(" ".join(data["lines"]).split()).partition(". ")[0][:300]
        if sentence not in said:
            said.add(sentence)
            say(f"Ray: {sentence}")

    return _patched("worker.print_to_stdstream", notify)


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
