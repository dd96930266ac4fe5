"""A batch of slow evaluations: spread over the workers, and logged as each one finishes."""

import asyncio
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from hinosf import Evaluation
from studies._executors.protocol import Executor
from studies._model.seeds import Seeds
from studies._model.study import Job
from studies._record.evaluation_log import EvaluationLog, evaluation_from, evaluation_keys
from studies._record.journal import Entry
from studies._support.concurrency import cancel_all
from studies._worker.tasks import EvaluationTask, Failure, FailureError, Reply

SLOW_SECONDS = 0.01
"""A quicker evaluation costs less to repeat than to send round and log."""


@dataclass(frozen=True)
class Batch:
    """The evaluations of one batch of points."""

    entries: list[Entry]
    """One for each point, in the form that the log stores."""
    seconds: float
    """For how long at least one of the evaluations was under way."""

    @property
    def evaluations(self) -> list[Evaluation]:
        return [evaluation_from(entry) for entry in self.entries]


class BatchEvaluator:
    """Evaluates the batches of one run, taking from its log what an earlier command has paid for."""

    def __init__(self, job: Job, executor: Executor, priority: int, log: EvaluationLog) -> None:
        self._job, self._executor, self._priority, self._log = job, executor, priority, log
        keys = job.problem.definition
        self._tolerant = keys.get("on_failure") == "worst"
        self._timeout = keys.get("evaluation_timeout", math.inf)
        self._is_program = "command" in keys

    async def evaluate(self, points: np.ndarray, seeds: Seeds, first: int, time_left: float) -> Batch:
        """Evaluate points numbered from `first`. Raises FailureError for the earliest that fails the run."""
        clock = _BusyClock()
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

    async def _one(self, task: EvaluationTask, time_left: float, clock: "_BusyClock") -> Entry | Failure:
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
            entry |= evaluation_keys(reply.result)
        if self._is_program or failure or reply.seconds >= SLOW_SECONDS:
            self._log.append(entry)
        return entry

    def _failure(self, reply: Reply, own_limit: bool) -> Failure | None:
        """The evaluation's failure, if any. It is `timed_out` only if the whole run's time is up."""
        failure = reply.result if isinstance(reply.result, Failure) else None
        if own_limit and (reply.seconds > self._timeout or (failure and failure.timed_out)):
            return Failure(f"an evaluation timed out after {self._timeout:g} s")
        return failure


class _BusyClock:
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
