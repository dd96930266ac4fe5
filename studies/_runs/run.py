"""One run, from its first slice to its outcome."""

import asyncio
import functools
import math
import pickle
import time
from dataclasses import replace
from statistics import fmean

from studies._islands.archipelago import Island, split_budget
from studies._islands.epochs import EpochPlan
from studies._islands.messages import Mailbox
from studies._islands.migration import Migration
from studies._model.cases import missing_calls
from studies._model.seeds import Seeds
from studies._model.study import FIRST_EVALUATIONS, Job
from studies._record.evaluation_log import EvaluationLog, counting, evaluated_from, evaluation_from, log_entry
from studies._record.journal import Entry
from studies._record.unfinished import Checkpoint, file_stem
from studies._runs.context import RunContext
from studies._runs.evaluations import SLOW_SECONDS, Batch, Evaluator
from studies._runs.outcome import failure_of, outcome_of, with_cases, without_answer
from studies._runs.recheck import recheck
from studies._runs.state import RunState
from studies._solvers.measure import Measure
from studies._solvers.warm_start import NO_BUDGET_LEFT
from studies._support.encoded import decoded
from studies._worker.tasks import FailedEvaluations, Failure, FailureError, Reply, SliceResult, SliceTask

_SLICE_SECONDS = 5.0  # Bounds the work that a lost worker costs, while a call's own cost stays small.
_CHECKPOINT_SECONDS = 2.0  # The least time between two checkpoints of a run.


class StaleCheckpointError(Exception):
    """The solver in a run's checkpoint cannot be restored, so the run must start again."""


class ActiveRun:
    """Sends a run's slices and evaluations to the executor, and keeps its state and its checkpoint."""

    def __init__(self, job: Job, priority: int, context: RunContext, measure: Measure, afresh: bool) -> None:
        self._job, self._priority, self._context, self._measure = job, priority, context, measure
        self._timeout = context.study.timeout or math.inf
        self._has_checkpoint = bool(context.checkpointed) and file_stem(job) in context.checkpointed
        self._log = EvaluationLog(context.folder, job) if job.problem.needs_working_folder else None
        self._evaluators: dict[int, Evaluator] = {}
        count = job.variant.islands.count if job.variant.islands else 1
        restored = self._checkpoint.load() if self._has_checkpoint and not afresh else None
        self._resumed = restored is not None
        self.state: RunState = restored or RunState(split_budget(job.problem.limits, count))
        self._saved, self._started = time.monotonic(), math.inf
        self._slice_seconds = _SLICE_SECONDS
        self._all_began: float | None = None
        self._isolates = False
        """Whether an evaluation has ended its process, so that each must be a task of its own."""
        if context.study.wall_clock and (seconds := job.problem.limits.seconds):
            # An island learns of its time in the queue only at its next slice, so each gets ten at least.
            self._slice_seconds = min(_SLICE_SECONDS, seconds / (10 * count))
            for island in self.state.islands:
                island.limits = replace(island.limits, seconds=seconds)

    async def finish(self) -> Entry:
        """Take the run to its end, and return its own keys of the journal's entry."""
        state = self.state
        try:
            if self._log and self._log.earlier and not (self._resumed or self._job.problem.design):
                await self._recheck(self._log)
            if len(state.islands) > 1:
                await Migration(self._job, state).run(self._advance)
            while not state.islands[0].outcome:
                await self._advance(state.islands[0], None)
            entry = outcome_of(state, self._job, self._measure)
        except FailureError as error:
            if error.failure.stale_state and self._resumed:
                raise StaleCheckpointError from None
            entry = failure_of(state, error.failure, self._timeout)
        except asyncio.CancelledError:
            self._save()
            raise
        finally:
            for evaluator in self._evaluators.values():
                await evaluator.close()
        entry["nodes"] = sorted({node for island in state.islands for node in island.nodes})
        entry |= {"versions": state.versions, "started": round(min(self._started, time.time()), 3)}
        if self._log and self._log.earlier:  # The slices have seen only the later failures.
            state.failures = FailedEvaluations()
            for failed in (it for it in self._log.all() if "failure" in it):
                state.failures.note(failed["failure"])
        entry |= state.failures.keys() | ({"witness": state.witness} if state.witness else {})
        return self._with_log(decoded(entry), self._log) if self._log else entry

    def _with_log(self, entry: Entry, log: EvaluationLog) -> Entry:
        """The entry with what the log says of the answer, and the places of logs and kept folders."""
        spec = self._job.problem
        if entry["message"].endswith(NO_BUDGET_LEFT) and entry["violation"] != 0 and log.has_new_question:
            entry = without_answer(entry)
        if spec.cases and entry["best"] is not None:
            entry = with_cases(entry, spec, log.at([entry["solution"]]))
        if spec.definition.keep and entry["status"] == "ok":
            log.kept.settle(entry["solution"], log.earlier)
        # Fresh evaluations of a noisy start say more than its one line in the log.
        return entry | log.keys(with_start="start" not in entry)

    async def _recheck(self, log: EvaluationLog) -> None:
        first = self.state.islands[0]
        if budget := first.limits.evaluations:
            self.state.rechecked = await recheck(self._job, log, self._evaluator(0), budget)
            first.limits = replace(first.limits, evaluations=budget - self.state.rechecked)

    def drop_checkpoint(self) -> None:
        if self._has_checkpoint:
            self._context.disk.later(self._checkpoint.path, self._checkpoint.remove)

    @functools.cached_property
    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self._context.folder, self._job)

    def _spreads(self) -> bool:
        """Whether each evaluation is to be a task of its own."""
        spec = self._job.problem
        slow = self._context.evaluation_seconds.get(spec.label, math.inf) >= SLOW_SECONDS
        return spec.needs_working_folder and (spec.needs_supervision or slow or self._isolates)

    async def _advance(self, island: Island, epoch_plan: EpochPlan | None) -> Mailbox:
        """Take one slice, and return the messages that the island wrote. Fail the run if its time is up."""
        while not (result := await self._slice(island, epoch_plan)):
            self._isolates = True
        self.state.failures.check()
        if self.state.seconds > self._timeout:
            raise FailureError(Failure("timed out", timed_out=True))
        return result.messages or Mailbox()

    async def _slice(self, island: Island, epoch_plan: EpochPlan | None) -> SliceResult | None:
        """Wait for evaluations, if the island has points out, and have a worker take it further.

        None says that an evaluation within the slice ended the worker, and that the run can survive it.
        The state changes only after the last wait, so it is whole whenever it is saved.
        """
        state, spec, context = self.state, self._job.problem, self._context
        batch, ask_only = Batch({}, 0.0), self._spreads()
        if island.points:
            evaluator, time_left = self._submit_points(island), self._timeout - state.seconds
            # Before evaluations move into the slices, all that are out come back, so none is made twice.
            batch = await evaluator.collect(island.sliding, ask_only, time_left, state.failures)
            context.evaluation_seconds[spec.label] = fmean(it["seconds"] for it in batch.entries.values())
            ask_only = self._spreads() or len(batch.entries) < len(island.points)
        time_left = self._timeout - state.seconds - batch.seconds
        if self._all_began is not None:
            state.elapsed = time.monotonic() - self._all_began
        task = SliceTask(
            problem=spec.label,
            solver=self._job.variant.solver,
            settings=self._job.variant.of_island(island.number),
            seeds=Seeds(self._job.seed, island.number),
            limits=island.limits,
            seconds=min(self._slice_seconds, time_left),
            state=island.solver,
            measure=self._measure if island.solver is None else None,
            evaluations={number: evaluation_from(entry) for number, entry in batch.entries.items()},
            waited=batch.seconds,
            ask_only=ask_only,
            isolate=self._isolates,
            epoch_plan=epoch_plan,
            stop=state.stopping,
            elapsed=state.elapsed,
            early_failures=state.failures.early if island.evaluations < FIRST_EVALUATIONS else {},
        )
        if self._log and island.solver is None:
            paid = self._log.paid(island.number)
            if paid and spec.design and spec.cases:
                paid += await self._missing_cases(island, paid)
            logged = tuple(evaluated_from(spec, it) for it in counting(paid))
            task = replace(task, logged=logged, paid=len(paid))
        submit = context.submit if spec.needs_working_folder else context.executor.submit
        reply = await submit(task, self._priority, time_left)
        self._note(island, reply)
        state.seconds += batch.seconds + reply.seconds
        if isinstance(result := reply.result, Failure):
            survivable = spec.survives_failures or spec.definition.retries
            if result.died and spec.needs_working_folder and not task.isolate and survivable:
                return None
            if result.spent:
                island.evaluations, island.generations = result.spent
            raise FailureError(result)
        if spec.needs_working_folder and not batch.entries and result.evaluations > island.evaluations:
            context.evaluation_seconds[spec.label] = reply.seconds / (result.evaluations - island.evaluations)
        self._take_in(island, result, batch)
        return result

    async def _missing_cases(self, island: Island, paid: list[Entry]) -> list[Entry]:
        """Run a design's earlier points on the cases that they lack, as far as the budget allows."""
        spec, evaluator = self._job.problem, self._evaluator(island.number)
        assert spec.design is not None and spec.cases is not None
        budget = spec.design.budget if spec.design.cells else island.limits.evaluations
        calls = missing_calls([evaluated_from(spec, it) for it in counting(paid)], len(spec.cases))
        affordable = calls[: budget and max(budget - len(paid), 0)]
        evaluator.submit_points(dict(enumerate(affordable, len(paid))), math.inf)
        batch = await evaluator.collect(False, False, math.inf, self.state.failures)
        evaluator.submit_points({}, math.inf)
        return list(batch.entries.values())

    def _note(self, island: Island, reply: Reply) -> None:
        """Keep where and when a slice was taken, and log its evaluations."""
        if self._log:
            self._log.append(*(log_entry(self._job.problem, island.number, *pair) for pair in reply.log))
        if reply.witness and not self.state.witness:
            self.state.witness = log_entry(self._job.problem, island.number, *reply.witness)
        self.state.versions = reply.versions
        self._started = min(self._started, time.time() - reply.seconds)
        if reply.node not in island.nodes:
            island.nodes.append(reply.node)
        waiting = self._context.study.wall_clock and self._all_began is None
        if waiting and all(other.nodes for other in self.state.islands):
            self._all_began = time.monotonic() - reply.seconds  # Until now, workers were starting.

    def _take_in(self, island: Island, result: SliceResult, batch: Batch) -> None:
        state = self.state
        for number, entry in batch.entries.items():
            if "failure" in entry and number not in result.points:  # The solver has taken it.
                state.failures.note(entry["failure"])
        state.failures.add(result.failures)
        if result.noisy and self._log:
            self._log.kept.allow_for_noise(self._log.all)
        island.solver, island.outcome, island.best = result.state, result.outcome, result.best
        island.evaluations, island.generations = result.evaluations, result.generations
        island.points, island.sliding = result.points, result.sliding
        if result.progress and result.messages:
            island.progress = result.progress
            state.mailbox.update(result.messages)
        if island.points or batch.entries:
            self._submit_points(island)
        if time.monotonic() - self._saved > _CHECKPOINT_SECONDS and not island.outcome:
            self._save()

    def _evaluator(self, island: int) -> Evaluator:
        if island not in self._evaluators:
            assert self._log is not None
            self._evaluators[island] = Evaluator(self._job, island, self._context, self._priority, self._log)
        return self._evaluators[island]

    def _submit_points(self, island: Island) -> Evaluator:
        """Start the evaluations that the island waits for, and cancel any that it no longer needs."""
        evaluator = self._evaluator(island.number)
        evaluator.submit_points(island.points, self._timeout - self.state.seconds)
        return evaluator

    def _save(self) -> None:
        if self.state.evaluations:
            save = functools.partial(self._checkpoint.save, pickle.dumps(self.state))
            self._context.disk.later(self._checkpoint.path, save)
            self._has_checkpoint = True
        self._saved = time.monotonic()
