"""The executor for `--workers 0`: tasks are performed one by one, in the thread that started the study.

So Ctrl-C and `breakpoint()` work as in any program. But nothing is isolated: a crash ends the study, and a
timeout can only interrupt Python code in the main thread. Elsewhere it is noticed when the task ends.
"""

import asyncio
import functools
import math
import random
import socket
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hinosf import InputError
from studies._executors.protocol import Executor
from studies._model.study import ProblemSpec, StudyPlan
from studies._support.background import call_in_foreground
from studies._support.scratch import scratch
from studies._support.time_limit import time_limit
from studies._support.versions import versions
from studies._worker.bundle import pack, unpack
from studies._worker.tasks import Failure, Reply, SliceTask, Task
from studies._worker.worker import Worker

_GRACE_SECONDS = 0.25  # A slice aims to end at its limit, and then needs a moment to answer.
# Turns of the event loop in which the run takes in a reply and queues its next task, ahead of later runs.
_TURNS_BETWEEN_TASKS = 10


class _TimedOut(BaseException):
    """Ends a task. It is no Exception, so that code which catches those lets it through."""


class InProcessExecutor(Executor):
    """Performs tasks with one worker of its own."""

    where = "in this process"

    def __init__(self, specs: list[ProblemSpec], top: Path, study_folder: str) -> None:
        super().__init__()
        self._specs = {spec.label: spec for spec in specs}
        self._cell: np.ndarray | None = None
        self._worker = Worker(specs, top, study_folder, own_process=False, note=self._note)
        self._warm: set[Hashable] = set()

    async def serve(self) -> None:
        while True:
            request = await self.queue.get()
            if not request.reply.done():
                # The worker changes the working folder, so nothing else may run meanwhile.
                reply = call_in_foreground(functools.partial(self._perform, request.task, request.limit))
                request.answer(reply, socket.gethostname(), versions())
                for _ in range(_TURNS_BETWEEN_TASKS):
                    await asyncio.sleep(0)

    def close(self) -> None:
        self._worker.close()

    def _note(self, cell: np.ndarray | None) -> None:
        self._cell = cell

    def _perform(self, task: Task, limit: float) -> Reply:
        if task.code_key not in self._warm:
            self._worker.load(task)
            # Compiling ahead only serves to keep a clock fair, and compiles more than a short run uses.
            if limit < math.inf or (isinstance(task, SliceTask) and task.limits.seconds):
                self._worker.warm_up(task)
            self._warm.add(task.code_key)
        try:
            with time_limit(limit + _GRACE_SECONDS, _TimedOut):
                return self._worker.perform(task)
        except _TimedOut:
            given = None if self._cell is None else self._specs[task.problem].solution(self._cell)
            return Reply(Failure("timed out", input=given, timed_out=True), limit + _GRACE_SECONDS)


@contextmanager
def in_this_process(study: StudyPlan, workers: int | None, address: str | None) -> Iterator[Executor]:
    """An executor with a copy of the study's files. It leaves the global random generators as they were."""
    if address is not None:
        raise InputError("0 workers means this process, so it does not go with an address", key="--workers")
    study_folder, contents = pack(study.files)
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        # As Ray does for its workers: the number of threads changes how sums are rounded.
        stack.enter_context(threadpool_limits(study.resources.cpus))
        top = stack.enter_context(scratch())
        unpack(contents, top)
        yield stack.enter_context(closing(InProcessExecutor(study.all_problems, top, study_folder)))
