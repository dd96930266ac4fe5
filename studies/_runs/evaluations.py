"""Slow evaluations: spread over the workers, and logged as each one finishes."""

import asyncio
import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace

from studies._model.seeds import Seeds
from studies._model.space import Call
from studies._model.study import Job
from studies._record.evaluation_log import EvaluationLog, evaluation_keys
from studies._record.journal import Entry
from studies._runs.context import RunContext
from studies._support.concurrency import cancel_all
from studies._worker.tasks import EvaluationTask, FailedEvaluations, Failure, FailureError, Reply

SLOW_SECONDS = 0.01
"""A quicker evaluation costs less to repeat than to send round and log."""


@dataclass(frozen=True)
class Batch:
    """Evaluations that are ready to be told."""

    entries: dict[int, Entry]
    """By their points' numbers, in the order in which they are told, and in the form that the log stores."""
    seconds: float
    """For how long at least one evaluation was under way, since the batch before."""


class Evaluator:
    """Evaluates the points that one population has out, taking from the log what is already paid for."""

    def __init__(self, job: Job, island: int, context: RunContext, priority: int, log: EvaluationLog) -> None:
        self._job, self._context, self._priority, self._log = job, context, priority, log
        self._seeds = Seeds(job.seed, island)
        keys = job.problem.definition
        self._retries, self._synchronous = keys.retries, keys.synchronous
        self._timeout, self._is_program = keys.evaluation_timeout or math.inf, job.problem.is_program
        self._out: dict[int, asyncio.Task[Entry | Failure]] = {}
        self._replayed: set[int] = set()
        self._clock = _BusyClock()
        is_capped = job.problem.parallel_given and job.problem.parallel > 1
        self._places = asyncio.Semaphore(job.problem.parallel) if is_capped else nullcontext()
        """HINO-SF keeps to `parallel` by itself. A baseline or a design asks for more at once."""

    def submit_points(self, points: dict[int, Call], time_left: float) -> None:
        """Start on those of the points that are new, and forget all others."""
        for number in self._out.keys() - points.keys():
            self._out.pop(number).cancel()
            self._replayed.discard(number)
        for number, call in points.items():
            if number not in self._out:
                task = EvaluationTask(self._job.problem.label, self._seeds, number, *call)
                self._out[number] = asyncio.create_task(self._one(task, time_left))

    async def collect(
        self, sliding: bool, early: bool, time_left: float, failures: FailedEvaluations
    ) -> Batch:
        """Wait for all the points; or, in a sliding window and if `early`, until any can be told.

        Raises FailureError for the first that fails the run, in a window once those before it are told.
        """
        numbers = list(self._out)
        if sliding and early and not self._synchronous:
            numbers = await self._as_they_arrived()
        entries: dict[int, Entry] = {}
        for number in numbers:
            if sliding and early and entries and not self._out[number].done():
                break
            if isinstance(entry := await self._out[number], Failure):
                if sliding and entries:
                    break
                raise FailureError(entry)
            if self._clock.seconds > time_left:
                raise FailureError(Failure("timed out", timed_out=True))
            if "failure" in entry and not self._job.problem.design:
                failures.note_early(self._seeds.island, number, entry["failure"])
            entries[number] = entry
        seconds, self._clock.seconds = self._clock.seconds, 0.0
        return Batch(entries, seconds)

    async def close(self) -> None:
        await cancel_all(self._out.values())

    async def _as_they_arrived(self) -> list[int]:
        """The points that are back. A resume tells them in the same order, and so meets the same points."""
        await asyncio.sleep(0)  # The new ones look into the log.
        await asyncio.wait(self._out.values(), return_when=asyncio.FIRST_COMPLETED)
        back = {number: task.result() for number, task in self._out.items() if task.done()}
        times = {i: math.inf if isinstance(it, Failure) else it.get("arrived", 0.0) for i, it in back.items()}
        numbers = sorted(back, key=times.__getitem__)
        # The point that follows a replayed one may be the next in the log.
        return numbers[:1] if numbers[0] in self._replayed else numbers

    async def repeat(self, entry: Entry, attempt: int) -> Entry:
        """A new log entry for a logged point, with its seed."""
        spec, seeds = self._job.problem, Seeds(self._job.seed, entry["island"])
        task = EvaluationTask(spec.label, seeds, entry["index"], *spec.call(entry), attempt=attempt)
        return (await self._evaluate(task, math.inf))[0]

    async def _evaluate(self, task: EvaluationTask, time_left: float) -> tuple[Entry, Failure | None, Reply]:
        """Have a worker evaluate a point, and try again as `retries` allows. Returns its log entry first."""
        entry = {"island": task.seeds.island, "index": task.index} | self._job.problem.place(task.call)
        # A worker ends a program itself, and lives on. A function can only be ended with its worker.
        limit = time_left if self._is_program else min(time_left, self._timeout)
        seconds = waited = 0.0
        for _ in range(1 + self._retries):
            async with self._places:
                reply = await self._context.submit(task, self._priority, limit)
            seconds, waited = seconds + reply.seconds, waited + self._clock.add(reply.seconds)
            if not (failure := self._failure(reply, limit < time_left)) or failure.timed_out:
                break
        entry |= {"seconds": round(seconds, 6), "waited": round(waited, 6)}
        if not self._synchronous:
            entry["arrived"] = time.time()
        if not failure:
            return entry | evaluation_keys(reply.result), None, reply
        failure = replace(failure, input=entry["x"])
        return entry | {"value": "nan", "violation": "inf", "failure": failure.entry()}, failure, reply

    async def _one(self, task: EvaluationTask, time_left: float) -> Entry | Failure:
        spec = self._job.problem
        if entry := self._log.replay(task.seeds.island, task.index, task.call):
            self._clock.seconds += entry["waited"]
            self._replayed.add(task.index)
            return entry
        task = replace(task, to_beat=self._log.kept.to_beat())
        entry, failure, reply = await self._evaluate(task, time_left)
        self._log.kept.offer(entry, reply.files)
        if failure and (failure.timed_out or not spec.survives_failures):
            return failure
        if failure or spec.logs(task.seeds.island, task.index) or reply.seconds >= SLOW_SECONDS:
            self._log.append(entry)
            self._context.disk.later(self._log.name, self._log.sync)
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
