"""Makes each run once: it takes a finished one from the journal, and puts a new one there first of all."""

import asyncio
import itertools
import uuid
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager
from typing import Any

from studies._executors.protocol import Executor
from studies._file.variants import full_settings
from studies._fronts.hypervolumes import measure_of
from studies._model.study import Job, StudyPlan
from studies._record.checks import Doubt
from studies._record.entries import RunEntry, RunSummary
from studies._record.failures import described_failure
from studies._record.folder import JournalWriter
from studies._record.journal import Entry
from studies._record.unfinished import checkpointed
from studies._runs.algorithm_run import AlgorithmRun
from studies._runs.context import Disk, RunContext
from studies._runs.products import ProductGuard
from studies._runs.progress import Progress
from studies._runs.run import ActiveRun, StaleCheckpointError
from studies._runs.verifying import verify
from studies._solvers.table import solver_version
from studies._support.concurrency import cancel_all
from studies._support.errors import StudyError

# So many are under way: enough in the queue to fill the batches, and few enough to keep memory level.
_RUNS_PER_SLOT, _MORE_RUNS = 28, 72
_EARLY_RUNS = 6  # This many like failures at the start point to a mistake, not to bad luck.
_EARLY_PROBLEMS = 3  # Enough of them, in a search that would take long to meet them all.


class NoExecutorError(Exception):
    """A runner without an executor was asked for a run that the journal does not have."""


class Runner:
    """Turns jobs into recorded runs, with a bounded number under way at once."""

    def __init__(
        self, study: StudyPlan, writer: JournalWriter, executor: Executor | None, progress: Progress
    ) -> None:
        self._study, self._writer, self._progress, self.disk = study, writer, progress, Disk()
        # Another thread writes there, while a task in this process may have changed the working folder.
        folder = writer.record.folder.absolute()
        self._context: RunContext | None = None
        if executor:
            guarded = ProductGuard(executor, writer).submit
            self._context = RunContext(study, executor, guarded, folder, self.disk, checkpointed(folder))
        self.completing: Callable[[list[Job]], AbstractAsyncContextManager[None]] | None = None
        """A mode may set it, to do something around each call of `complete`."""
        self._priorities = itertools.count()
        self._settings: dict[tuple[str, str], dict[str, Any]] = {}
        self._early = not writer.record.all_runs
        """True until a run succeeds, or two fail in different ways."""
        self._errors: set[str] = set()

    @property
    def only_replays(self) -> bool:
        """Whether it has no executor, and so can only return the runs that the journal has."""
        return self._context is None

    async def verify(self, doubts: list[Doubt]) -> None:
        """Check the objectives that may have changed, before any run is made."""
        if self._context:
            await verify(doubts, self._writer, self._context)

    async def complete(self, jobs: Iterable[Job]) -> list[RunSummary]:
        """Make the jobs' runs that the journal lacks, and return all of them in the jobs' order."""
        if self.completing is None:
            return await self._complete(jobs)
        async with self.completing(jobs := list(jobs)):
            await self._complete(jobs)
        return [self._writer.record.all_runs[job.key] for job in jobs]

    async def _complete(self, jobs: Iterable[Job]) -> list[RunSummary]:
        finished, keys = self._writer.record.all_runs, []
        under_way: set[asyncio.Task[None]] = set()
        ended: asyncio.Queue[asyncio.Task[None]] = asyncio.Queue()

        async def wait_until_fewer_than(count: int) -> None:
            while len(under_way) >= count:
                under_way.remove(task := await ended.get())
                task.result()

        try:
            for job in jobs:
                keys.append(job.key)
                if job.key in finished:
                    self._count(job, earlier=True)
                    continue
                if (context := self._context) is None:
                    raise NoExecutorError
                await wait_until_fewer_than(_RUNS_PER_SLOT * context.executor.slots + _MORE_RUNS)
                under_way.add(task := asyncio.create_task(self._make(job, next(self._priorities), context)))
                task.add_done_callback(ended.put_nowait)
            await wait_until_fewer_than(1)
        finally:
            await cancel_all(under_way)
        return [finished[key] for key in keys]

    async def _make(self, job: Job, priority: int, context: RunContext, afresh: bool = False) -> None:
        run: ActiveRun | AlgorithmRun
        if job.problem.of_algorithm:
            run = AlgorithmRun(job, priority, context)
        else:
            measure = measure_of(self._writer.record.scales, job.problem)
            run = ActiveRun(job, priority, context, measure, afresh)
        try:
            with self._progress.following(job, run.state):
                outcome = await run.finish()
        except StaleCheckpointError:
            run.drop_checkpoint()
            return await self._make(job, priority, context, afresh=True)
        names = {"id": uuid.uuid4().hex, "problem": job.problem.label, "variant": job.variant.label}
        entry: Entry = names | {"repeat": job.repeat, "seed": job.seed, "phase": job.phase} | outcome
        if job.key[:2] not in self._settings:
            self._settings[job.key[:2]] = full_settings(job.variant, job.problem)
        settings = self._settings[job.key[:2]]
        version = 1 if job.problem.of_algorithm else solver_version(settings)
        self._writer.write(made := RunEntry(**entry, settings=settings, solver_version=version))
        run.drop_checkpoint()
        self._count(job)
        if self._early:
            self._errors.add(outcome["message"].partition(":")[0])
            self._early = entry["status"] == "failed" and len(self._errors) == 1
        if self._early and made.failure and self._covers_the_study():
            failure = described_failure(made, made.failure)
            raise StudyError(f"every run so far failed the same way.\n{failure}")

    def _count(self, job: Job, earlier: bool = False) -> None:
        record = self._writer.record
        self._progress.count(record.all_runs[job.key], earlier, not record.is_scale_open(job.problem.label))

    def _covers_the_study(self) -> bool:
        """Whether the runs so far include every problem and variant, so that no single one is at fault."""
        runs = self._writer.record.all_runs.values()
        problems, variants = len(self._study.problems), len(self._study.variants)
        if self._writer.record.trials:
            problems, variants = min(problems, _EARLY_PROBLEMS), 1
        return (
            len(runs) >= max(_EARLY_RUNS, problems, variants)
            and len({run.problem for run in runs}) >= problems
            and len({run.variant for run in runs}) >= variants
        )
