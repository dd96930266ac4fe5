"""One run, from its first slice to its outcome. No worker waits for another: all waiting is done here."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from studies._executors.protocol import Executor
from studies._model.seeds import Seeds
from studies._model.study import Job, Study
from studies._record.evaluation_log import EvaluationLog
from studies._record.journal import Entry
from studies._record.unfinished import Checkpoint
from studies._runs.evaluations import SLOW_SECONDS, BatchEvaluator
from studies._runs.migration import Migration
from studies._runs.outcome import failure_of, outcome_of
from studies._runs.state import Island, RunState, split_budget
from studies._support.errors import StudyError
from studies._worker.tasks import Failure, FailureError, SliceResult, SliceTask

_SLICE_SECONDS = 5.0  # Bounds the work that a lost worker costs, while a call's own cost stays small.
_CHECKPOINT_SECONDS = 2.0  # The least time between two checkpoints of a run.
_FAILURES_SHOWN = 5


class StaleCheckpointError(Exception):
    """The solver in a run's checkpoint cannot be restored, so the run must start again."""


@dataclass(frozen=True)
class RunContext:
    """What the runs of a study share."""

    study: Study
    executor: Executor
    folder: Path
    evaluation_seconds: dict[str, float] = field(default_factory=dict)
    """The latest duration of one evaluation of each of the user's problems."""


class ActiveRun:
    """Sends a run's slices and evaluations to the executor, and keeps its state and its checkpoint."""

    def __init__(self, job: Job, priority: int, context: RunContext) -> None:
        self._job, self._priority, self._context = job, priority, context
        self._timeout = context.study.timeout or math.inf
        self.checkpoint = Checkpoint(context.folder, job)
        self._log = EvaluationLog(context.folder, job)
        self._evaluator = BatchEvaluator(job, context.executor, priority, self._log)
        count = job.variant.islands.count if job.variant.islands else 1
        restored = self.checkpoint.load()
        self._resumed = restored is not None
        self.state: RunState = restored or split_budget(job.problem.limits, count)
        self._saved, self._started = time.monotonic(), math.inf
        self._slice_seconds = _SLICE_SECONDS
        self._all_began: float | None = None
        if context.study.wall_clock and (seconds := job.problem.limits.seconds):
            # An island learns of its time in the queue only at its next slice, so each gets ten at least.
            self._slice_seconds = min(_SLICE_SECONDS, seconds / (10 * count))
            for island in self.state.islands:
                island.limits = replace(island.limits, seconds=seconds)

    async def finish(self) -> Entry:
        """Take the run to its end, and return its own keys of the journal's entry."""
        state, keys = self.state, self._job.variant.islands
        try:
            if keys and keys.count > 1:
                await Migration(self._job, keys, state.islands).run(self._advance)
            else:
                await self._advance(state.islands[0], None)
            entry = outcome_of(state, self._job)
        except FailureError as error:
            if error.failure.stale_state and self._resumed:
                raise StaleCheckpointError from None
            entry = failure_of(state, error.failure, self._timeout)
        except asyncio.CancelledError:
            with suppress(StudyError):
                self._save()
            raise
        entry["nodes"] = sorted({node for island in state.islands for node in island.nodes})
        entry |= {"versions": state.versions, "started": round(min(self._started, time.time()), 3)}
        if state.failed_evaluations:
            entry |= {
                "failed_evaluations": state.failed_evaluations,
                "evaluation_failures": state.first_failures,
            }
        if self._job.problem.is_users and self._log.exists():
            entry["log"] = self._log.name
        return entry

    async def _advance(self, island: Island, until: int | None) -> None:
        """Take slices until the island's search is over, or has reached generation `until`."""
        while not island.outcome and (
            until is None or island.generations < until or island.points is not None or island.stopping
        ):
            await self._slice(island, until)
            if self.state.seconds > self._timeout:
                raise FailureError(Failure("timed out", timed_out=True))
            if time.monotonic() - self._saved > _CHECKPOINT_SECONDS and not island.outcome:
                self._save()

    async def _slice(self, island: Island, until: int | None) -> None:
        """Evaluate the points that the island asked for, if any, and have a worker take it further.

        The state changes only after the last wait, so it is whole whenever it is saved.
        """
        state, spec, seeds = self.state, self._job.problem, Seeds(self._job.seed, island.number)
        batch = None
        if island.points is not None:
            batch = await self._evaluator.evaluate(
                island.points, seeds, island.evaluations, self._timeout - state.seconds
            )
            self._context.evaluation_seconds[spec.label] = sum(
                entry["seconds"] for entry in batch.entries
            ) / len(batch.entries)
        waited = batch.seconds if batch else 0.0
        time_left = self._timeout - state.seconds - waited
        slow = self._context.evaluation_seconds.get(spec.label, math.inf) >= SLOW_SECONDS
        if self._all_began is not None:
            state.elapsed = time.monotonic() - self._all_began
        task = SliceTask(
            problem=spec.label,
            solver=self._job.variant.solver,
            settings=self._job.variant.of_island(island.number),
            seeds=seeds,
            limits=island.limits,
            seconds=min(self._slice_seconds, time_left),
            state=island.solver,
            evaluations=batch.evaluations if batch else None,
            waited=waited,
            ask_only=spec.is_users and (spec.needs_supervision or slow),
            until=until,
            immigrants=tuple(island.arrivals.values()),
            migrants=self._job.variant.islands.migrants if self._job.variant.islands and until else 0,
            stop=island.stopping,
            elapsed=state.elapsed or 0.0,
        )
        reply = await self._context.executor.submit(task, self._priority, time_left)
        state.seconds += waited + reply.seconds
        state.versions = reply.versions
        self._started = min(self._started, time.time() - reply.seconds)
        if reply.node not in island.nodes:
            island.nodes.append(reply.node)
        if (
            self._context.study.wall_clock
            and self._all_began is None
            and all(other.nodes for other in state.islands)
        ):
            self._all_began = time.monotonic() - reply.seconds  # Until now, workers were starting.
        if isinstance(reply.result, Failure):
            if reply.result.spent:
                island.evaluations, island.generations = reply.result.spent
            raise FailureError(reply.result)
        result: SliceResult = reply.result
        if spec.is_users and not batch and result.evaluations > island.evaluations:
            self._context.evaluation_seconds[spec.label] = reply.seconds / (
                result.evaluations - island.evaluations
            )
        failures = [entry["failure"] for entry in batch.entries if "failure" in entry] if batch else []
        state.failed_evaluations += len(failures)
        state.first_failures = (state.first_failures + failures)[:_FAILURES_SHOWN]
        self._take_in(island, result)

    def _take_in(self, island: Island, result: SliceResult) -> None:
        for sender, kept in zip(island.arrivals, result.kept, strict=True):
            counts = self.state.migrations.setdefault((sender, island.number), [0, 0])
            counts[:] = counts[0] + 1, counts[1] + kept
        island.arrivals = {}
        island.solver, island.points, island.outcome = result.state, result.points, result.outcome
        island.evaluations, island.generations = result.evaluations, result.generations
        island.best, island.emigrants = result.best, result.emigrants

    def _save(self) -> None:
        if self.state.evaluations:
            self.checkpoint.save(self.state)
        self._saved = time.monotonic()
