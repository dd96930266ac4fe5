"""The Ray actor: a thin shell around a worker."""

import functools
import gc
import pickle
import signal
import socket
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import numba
import ray
from filelock import FileLock

from studies._executors.ray.shipping import ShippedFiles
from studies._model.seeds import digest
from studies._model.study import HINOSF, ProblemSpec
from studies._support.versions import versions
from studies._worker.crash_report import Recorder
from studies._worker.tasks import Reply, SliceTask, Task
from studies._worker.worker import Worker


@functools.cache
def _set_up_numba() -> None:
    """Pay for Numba's slow first compilation outside the node's lock, where all actors can do so at once."""
    numba.njit(lambda: None)()


class Place(NamedTuple):
    """An actor's node, and the file there in which it notes what it is doing."""

    node: str
    note: Path


class WorkerActor:
    """Unpacks the study's files on its node, and performs batches of tasks."""

    def __init__(self, problems: bytes, files: ShippedFiles) -> None:
        """`problems` is the pickled list of them. Only a worker is sure to have the packages that open it."""
        # Ray's handler raises SystemExit in whatever runs, which would count as that run's own failure.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})  # The user's programs would inherit it.
        specs: list[ProblemSpec] = pickle.loads(problems)
        self._home = files.unpack()
        self._note = self._home / f"worker-{uuid.uuid4().hex}"
        self._users = {spec.label: spec.space.size for spec in specs if spec.needs_working_folder}
        recorder = Recorder(self._note, max(self._users.values(), default=0))
        self._worker = Worker(specs, self._home / "files", files.study_folder, note=recorder.note)
        gc.freeze()  # What is loaded by now stays, so no collection need search it.

    def host(self) -> tuple[str, dict[str, str]]:
        return f"{socket.gethostname()} ({ray.util.get_node_ip_address()})", versions()

    def place(self) -> Place:
        return Place(str(ray.get_runtime_context().get_node_id()), self._note)

    def prepare(self, tasks: list[Task]) -> None:
        """Load and compile what the tasks need, off any run's clock, and compile only once on a node."""
        for task in tasks:
            self._worker.load(task)
            if not isinstance(task, SliceTask) or (task.problem in self._users and task.solver != HINOSF):
                self._worker.warm_up(task)  # It uses none of our kernels.
                continue
            _set_up_numba()
            compiled = self._home / digest(task.code_key)
            with FileLock(self._home / "lock"):
                if first := not compiled.exists():
                    self._worker.warm_up(task)
                    compiled.touch()
            if not first:
                self._worker.warm_up(task)

    def perform(self, tasks: list[Task], seconds: float) -> list[Reply]:
        """Perform the first task, and as many of the others as can begin within `seconds`."""
        replies, start = [], time.monotonic()
        for task in tasks:
            replies.append(self._worker.perform(task))
            if time.monotonic() - start > seconds:
                break
        return replies
