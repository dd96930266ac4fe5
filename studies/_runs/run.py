"""One run, from its first slice to its outcome. No actor waits for another: all waiting is done here."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from studies._model.seeds import Seeds
from studies._model.study import Job
from studies._record.journal import Entry
from studies._record.unfinished import Checkpoint, EvaluationLog
from studies._runs.evaluations import SLOW_SECONDS, BatchEvaluator
from studies._runs.state import Island, RunState, combined, has_proof, split_budget
from studies._runs.topologies import receivers
from studies._support.concurrency import gather_or_cancel
from studies._support.errors import StudyError
from studies._worker.tasks import Failure, FailureError, SliceResult, SliceTask

if TYPE_CHECKING:
    from studies._executors.ray.executor import RayExecutor

_SLICE_SECONDS = 5.0
_CHECKPOINT_SECONDS = 2.0
_FAILURES_SHOWN = 5


class ActiveRun:
    def __init__(
        self,
        job: Job,
        executor: "RayExecutor",
        priority: int,
        folder: Path,
        timeout: float | None,
        evaluation_seconds: dict[str, float],
        wall_clock: bool,
    ) -> None:
        """`paces` has the latest seconds per evaluation of each of the user's problems. Runs share it."""
        self._job, self._executor, self._priority, self._evaluation_seconds = (
            job,
            executor,
            priority,
            evaluation_seconds,
        )
        self._timeout = timeout or math.inf
        self._exchange = job.variant.islands
        self.checkpoint = Checkpoint(folder, job)
        self._log = EvaluationLog(folder, job)
        self._evaluator = BatchEvaluator(job, executor, priority, self._log)
        count = self._exchange.count if self._exchange else 1
        self.state: RunState = self.checkpoint.load() or split_budget(job.problem.limits, count)
        self._saved, self._started = time.monotonic(), math.inf
        self._wall_clock, self._slice_seconds = wall_clock, _SLICE_SECONDS
        self._all_began: float | None = None
        if wall_clock and (seconds := job.problem.limits.seconds):
            # An island learns of its time in the queue only at its next slice.
            self._slice_seconds = min(_SLICE_SECONDS, seconds / (10 * count))
            for island in self.state.islands:
                island.limits = replace(island.limits, seconds=seconds)

    async def finish(self) -> Entry:
        """The run's own keys of its journal entry."""
        try:
            await self._search()
        except FailureError as error:
            return self._failed(error.failure)
        except asyncio.CancelledError:
            with suppress(StudyError):
                self._save()
            raise
        outcomes = [island.outcome for island in self.state.islands if island.outcome]
        entry = {"status": "ok"} | combined(outcomes, self._job.problem.maximize) | self._circumstances()
        if entry["best"] is None and self.state.failed_evaluations == entry["evaluations"]:
            first = self.state.first_failures[0]
            return self._failed(
                Failure(f"every evaluation failed: {first['cause']}", first["details"], first["input"])
            )
        return entry | (self._about_islands() if self._exchange else {})

    async def _search(self) -> None:
        islands = self.state.islands
        if len(islands) == 1:
            await self._advance(islands[0], None)
        elif self._exchange and self._exchange.synchronous:
            while not all(island.outcome for island in islands):
                await gather_or_cancel(self._epoch(island) for island in islands)
                for island in islands:
                    self._send(island)
                for island in islands:
                    self._begin_epoch(island)
        else:
            await gather_or_cancel(self._alone(island) for island in islands)

    async def _alone(self, island: Island) -> None:
        while not island.outcome:
            await self._epoch(island)
            self._send(island)
            self._begin_epoch(island)

    async def _epoch(self, island: Island) -> None:
        assert self._exchange is not None
        await self._advance(island, island.epoch * self._exchange.interval)

    def _send(self, island: Island) -> None:
        assert self._exchange is not None
        if island.emigrants is not None:
            topology, count = self._exchange.topology, self._exchange.count
            for receiver in receivers(topology, count, island.number, self._job.seed, island.epoch):
                self.state.islands[receiver].inbox[island.number] = island.emigrants
        island.emigrants = None

    def _begin_epoch(self, island: Island) -> None:
        island.arrivals, island.inbox = dict(sorted(island.inbox.items())), {}
        island.epoch += 1
        for outcome in (other.outcome for other in self.state.islands if other.outcome):
            if self._reached_target(outcome):
                island.stopping = "another island reached the target"
            elif has_proof(outcome):
                island.stopping = f"another island {outcome['message'].partition(';')[0]}"

    def _reached_target(self, outcome: Entry) -> bool:
        spec = self._job.problem
        if spec.limits.target is None or outcome["best"] is None or outcome["violation"] != 0:
            return False
        best, target = outcome["best"], spec.limits.target
        return best >= target if spec.maximize else best <= target

    async def _advance(self, island: Island, until: int | None) -> None:
        """Until the island's search is over, or has reached that generation."""
        while not island.outcome and (
            until is None or island.generations < until or island.points is not None or island.stopping
        ):
            await self._slice(island, until)
            if self.state.seconds > self._timeout:
                raise FailureError(Failure("timed out", timed_out=True))
            if time.monotonic() - self._saved > _CHECKPOINT_SECONDS and not island.outcome:
                self._save()

    async def _slice(self, island: Island, until: int | None) -> None:
        """The state changes only after the last wait, so it is whole whenever it is saved."""
        state, spec, seeds = self.state, self._job.problem, Seeds(self._job.seed, island.number)
        batch = None
        if island.points is not None:
            batch = await self._evaluator.of(
                island.points, seeds, island.evaluations, self._timeout - state.seconds
            )
            self._evaluation_seconds[spec.label] = sum(entry["seconds"] for entry in batch.entries) / len(
                batch.entries
            )
        waited = batch.seconds if batch else 0.0
        time_left = self._timeout - state.seconds - waited
        slow = self._evaluation_seconds.get(spec.label, math.inf) >= SLOW_SECONDS
        if self._all_began is not None:
            state.elapsed = time.monotonic() - self._all_began
        task = SliceTask(
            problem=spec.label,
            solver=self._job.variant.solver,
            settings=self._job.variant.of_island(island.number),
            seeds=seeds,
            limits=island.limits,
            seconds=min(self._slice_seconds, time_left),
            state=island.search,
            answers=batch.answers if batch else None,
            waited=waited,
            ask_only=spec.is_users and (spec.needs_supervision or slow),
            until=until,
            immigrants=tuple(island.arrivals.values()),
            migrants=self._exchange.migrants if self._exchange and until else 0,
            stop=island.stopping,
            elapsed=state.elapsed or 0.0,
        )
        reply = await self._executor.submit(task, self._priority, time_left)
        state.seconds += waited + reply.seconds
        state.versions = reply.versions
        self._started = min(self._started, time.time() - reply.seconds)
        if reply.node not in island.nodes:
            island.nodes.append(reply.node)
        if self._wall_clock and self._all_began is None and all(other.nodes for other in state.islands):
            self._all_began = time.monotonic() - reply.seconds  # Until now, workers were starting.
        if isinstance(reply.result, Failure):
            if reply.result.spent:
                island.evaluations, island.generations = reply.result.spent
            raise FailureError(reply.result)
        result: SliceResult = reply.result
        if spec.is_users and not batch and result.evaluations > island.evaluations:
            self._evaluation_seconds[spec.label] = reply.seconds / (result.evaluations - island.evaluations)
        failures = [entry["failure"] for entry in batch.entries if "failure" in entry] if batch else []
        state.failed_evaluations += len(failures)
        state.first_failures = (state.first_failures + failures)[:_FAILURES_SHOWN]
        self._take_in(island, result)

    def _take_in(self, island: Island, result: SliceResult) -> None:
        for sender, kept in zip(island.arrivals, result.kept, strict=True):
            counts = self.state.migrations.setdefault((sender, island.number), [0, 0])
            counts[:] = counts[0] + 1, counts[1] + kept
        island.arrivals = {}
        island.search, island.points, island.outcome = result.state, result.points, result.outcome
        island.evaluations, island.generations = result.evaluations, result.generations
        island.best, island.emigrants = result.best, result.emigrants

    def _save(self) -> None:
        if self.state.evaluations:
            self.checkpoint.save(self.state)
        self._saved = time.monotonic()

    def _circumstances(self) -> Entry:
        state = self.state
        entry: Entry = {"nodes": sorted({node for island in state.islands for node in island.nodes})}
        entry |= {"versions": state.versions, "started": round(min(self._started, time.time()), 3)}
        if state.failed_evaluations:
            entry |= {
                "failed_evaluations": state.failed_evaluations,
                "evaluation_failures": state.first_failures,
            }
        if self._job.problem.is_users and self._log.exists():
            entry["log"] = self._log.name
        return entry

    def _about_islands(self) -> Entry:
        keys = ("best", "evaluations", "generations", "seconds", "history")
        islands = [
            {key: island.outcome[key] for key in keys} | {"nodes": island.nodes}
            for island in self.state.islands
            if island.outcome
        ]
        migrations = [
            {"from": sender, "to": receiver, "exchanges": exchanges, "kept": kept}
            for (sender, receiver), (exchanges, kept) in sorted(self.state.migrations.items())
        ]
        return {"islands": islands, "migrations": migrations}

    def _failed(self, failure: Failure) -> Entry:
        if failure.timed_out:
            failure = replace(failure, cause=f"timed out after {self._timeout:g} s")
        return {
            "status": "failed",
            "best": None,
            "violation": None,
            "evaluations": self.state.evaluations,
            "generations": sum(island.generations for island in self.state.islands),
            "seconds": round(self._timeout if failure.timed_out else self.state.seconds, 6),
            "message": failure.cause,
            "history": [],
            "solution": None,
            "description": "",
            "failure": failure.entry(),
        } | self._circumstances()
