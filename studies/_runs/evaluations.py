"""A batch of slow evaluations: spread over the actors, and logged as each one finishes."""

import asyncio
import math
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from studies._model.seeds import Seeds
from studies._model.study import Job
from studies._record.journal import Entry
from studies._record.unfinished import EvaluationLog
from studies._support.concurrency import cancel_all
from studies._worker.tasks import EvaluationTask, Failure, FailureError, Reply

if TYPE_CHECKING:
    from studies._executors.ray.executor import RayExecutor

SLOW_SECONDS = 0.01
"""A quicker evaluation costs less to repeat than to send round and log."""


@dataclass(frozen=True)
class Batch:
    entries: list[Entry]
    """As the log has them."""
    seconds: float
    """For how long at least one of the evaluations was under way."""

    @property
    def answers(self) -> list[tuple[float, float]]:
        return [(float(entry["value"]), float(entry["violation"])) for entry in self.entries]


class BatchEvaluator:
    """Those of one run."""

    def __init__(self, job: Job, executor: "RayExecutor", priority: int, log: EvaluationLog) -> None:
        self._job, self._executor, self._priority, self._log = job, executor, priority, log
        keys = job.problem.definition
        self._tolerant = keys.get("on_failure") == "worst"
        self._timeout = keys.get("evaluation_timeout", math.inf)
        self._is_program = "command" in keys

    async def of(self, points: np.ndarray, seeds: Seeds, first: int, time_left: float) -> Batch:
        """Raises FailureError for the first point, in the batch's order, that fails the run."""
        clock = _Clock()
        tasks = [
            EvaluationTask(self._job.problem.label, seeds, first + i, point) for i, point in enumerate(points)
        ]
        pending = [asyncio.create_task(self._one(task, time_left, clock)) for task in tasks]
        entries = []
        try:
            for evaluation in pending:
                entries.append(await evaluation)
                if isinstance(entries[-1], Failure):
                    raise FailureError(entries[-1])
                if clock.seconds > time_left:
                    raise FailureError(Failure("timed out", timed_out=True))
        finally:
            await cancel_all(pending)
        return Batch([entry for entry in entries if not isinstance(entry, Failure)], clock.seconds)

    async def _one(self, task: EvaluationTask, time_left: float, clock: "_Clock") -> Entry | Failure:
        x = self._job.problem.solution(task.point)
        if entry := self._log.replay(task.seeds.island, task.index, x):
            clock.seconds += entry["waited"]
            return entry
        # A worker ends a program itself, and lives on. A function can only be ended with its worker.
        limit = time_left if self._is_program else min(time_left, self._timeout)
        reply = await self._executor.submit(task, self._priority, limit)
        entry = {"island": task.seeds.island, "index": task.index, "x": x}
        entry |= {"seconds": round(reply.seconds, 6), "waited": round(clock.add(reply.seconds), 6)}
        if failure := self._failure(reply, limit < time_left):
            failure = replace(failure, input=x)
            if failure.timed_out or not self._tolerant:
                return failure
            entry |= {"value": "nan", "violation": "inf", "failure": failure.entry()}
        else:
            entry |= {"value": _for_json(reply.result[0]), "violation": _for_json(reply.result[1])}
        if self._is_program or failure or reply.seconds >= SLOW_SECONDS:
            self._log.append(entry)
        return entry

    def _failure(self, reply: Reply, own_limit: bool) -> Failure | None:
        """Only the end of the whole run's time is left marked as `timed_out`."""
        failure = reply.result if isinstance(reply.result, Failure) else None
        if own_limit and (reply.seconds > self._timeout or (failure and failure.timed_out)):
            return Failure(f"an evaluation timed out after {self._timeout:g} s")
        return failure


def _for_json(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


class _Clock:
    """Adds up stretches of work that end now, counting those that overlap once."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._stretches: list[tuple[float, float]] = []

    def add(self, seconds: float) -> float:
        """Returns the time that this stretch added."""
        end = time.monotonic()
        start, counted = end - seconds, 0.0
        while self._stretches and self._stretches[-1][1] >= start:
            earlier_start, earlier_end = self._stretches.pop()
            start, counted = min(start, earlier_start), counted + earlier_end - earlier_start
        self._stretches.append((start, end))
        self.seconds += end - start - counted
        return end - start - counted
