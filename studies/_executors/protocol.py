"""The one interface through which runs get their tasks performed."""

import asyncio
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from hinosf import InputError
from studies._support.console import counted
from studies._support.errors import HOW_TO_RESUME, StudyError
from studies._worker.tasks import EvaluationTask, Failure, Reply, Task, Usage


@dataclass(order=True)
class Request:
    """A task in an executor's queue. Requests sort by priority, then slices first, then by age."""

    order: tuple[int, bool, int]
    task: Task = field(compare=False)
    limit: float = field(compare=False)
    """The seconds of work after which the task is ended, and gets a Failure that is `timed_out`."""
    reply: asyncio.Future[Reply] = field(compare=False)
    """The future is already done if the run has cancelled the request."""
    deaths: int = field(default=0, compare=False)
    """How often the task has taken its worker with it."""
    alone: bool = field(default=False, compare=False)
    """Whether the task must not share a call with other tasks."""
    on_usage: Callable[[str, Usage], None] | None = field(default=None, compare=False)

    def answer(self, reply: Reply, node: str, versions: dict[str, str]) -> None:
        """Pass the reply on to the run, with where it was made. A full disk or a refusal stops the study."""
        if isinstance(reply.result, Failure) and reply.result.disk_full:
            raise StudyError(f"on {node}, {reply.result.cause}. {HOW_TO_RESUME}")
        if isinstance(reply.result, Failure) and reply.result.refused:
            raise InputError(f"{self.task.problem}: {reply.result.cause}")
        if reply.usage and self.on_usage:
            self.on_usage(self.task.problem, reply.usage)
        reply.node, reply.versions = node, versions | reply.versions
        if not self.reply.done():
            self.reply.set_result(reply)


class Executor(ABC):
    """Takes requests from its `queue`, has a `Worker` perform each task, and answers them."""

    slots: int = 1
    """How many tasks it can perform at once."""
    on_usage: Callable[[str, Usage], None] | None = None
    """Called with what a problem's code has read and altered, before any run sees the result."""

    def __init__(self) -> None:
        self.queue: asyncio.PriorityQueue[Request] = asyncio.PriorityQueue()
        self._tickets = itertools.count()

    @property
    def where(self) -> str:
        """Ends the sentence "Running NAME ..."."""
        return f"on {counted(self.slots, 'worker')}"

    def submit(self, task: Task, priority: int, limit: float = math.inf) -> asyncio.Future[Reply]:
        """Queue a task, to be ended after `limit` seconds of work. A lower priority goes first."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        order = priority, isinstance(task, EvaluationTask), next(self._tickets)
        self.enqueue(Request(order, task, limit, reply, on_usage=self.on_usage))
        return reply

    def enqueue(self, request: Request) -> None:
        self.queue.put_nowait(request)

    @abstractmethod
    async def serve(self) -> None:
        """Answer requests until cancelled. Raising StudyError stops the study."""
