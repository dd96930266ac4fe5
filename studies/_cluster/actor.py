"""The Ray actor: a thin shell around a workshop."""

import signal
import socket
import time

import ray

from studies._cluster.shipping import Parcel, one_at_a_time
from studies._plan import Case, digest
from studies._versions import versions
from studies._work.tasks import Reply, Task
from studies._work.workshop import Workshop

BATCH_SECONDS = 0.25
"""No task of a batch starts later than this. The rest go back to the queue."""


class Worker:
    def __init__(self, cases: list[Case], parcel: Parcel) -> None:
        # Ray's handler raises SystemExit in whatever runs, which would count as that run's own failure.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._home = parcel.unpack()
        self._workshop = Workshop(cases, self._home / "files", parcel.study_folder)

    def whereabouts(self) -> tuple[str, dict[str, str]]:
        return f"{socket.gethostname()} ({ray.util.get_node_ip_address()})", versions()

    def node_id(self) -> str:
        return str(ray.get_runtime_context().get_node_id())

    def prepare(self, tasks: list[Task]) -> None:
        """Load and compile what the tasks need, off any run's clock, and compile only once on a node."""
        for task in tasks:
            self._workshop.load(task)
            compiled = self._home / digest(task.needs)
            with one_at_a_time(self._home / "lock"):
                if first := not compiled.exists():
                    self._workshop.warm_up(task)
                    compiled.touch()
            if not first:
                self._workshop.warm_up(task)

    def perform(self, tasks: list[Task]) -> list[Reply]:
        replies, start = [], time.monotonic()
        for task in tasks:
            replies.append(self._workshop.perform(task))
            if time.monotonic() - start > BATCH_SECONDS:
                break
        return replies
