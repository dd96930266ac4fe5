"""What the runs of a study share: its executor, its folder, and the work that waits for the disk."""

import threading
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path

from studies._executors.protocol import Executor
from studies._model.study import StudyPlan
from studies._worker.tasks import Reply, Task

Submit = Callable[[Task, int, float], Awaitable[Reply]]
"""Has a worker perform a task, given its priority and its limit in seconds."""


class Disk:
    """Collects writes and syncs for another thread. Of those on one file, only the latest is made."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, Callable[[], None]] = {}
        self._one_thread = threading.Lock()

    def later(self, file: Hashable, work: Callable[[], None]) -> None:
        self._waiting[file] = work

    def catch_up(self) -> None:
        """Do all that is waiting now."""
        with self._one_thread:
            for file in list(self._waiting):
                self._waiting.pop(file)()


@dataclass
class RunContext:
    """What the runs of a study share."""

    study: StudyPlan
    executor: Executor
    submit: Submit
    """The executor's, for a user's problem."""
    folder: Path
    disk: Disk
    checkpointed: set[str]
    """The stems of the runs that had a checkpoint at the start. No other run need ask the disk."""
    evaluation_seconds: dict[str, float] = field(default_factory=dict)
    """The latest duration of one evaluation of each of the user's problems."""
