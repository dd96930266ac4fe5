"""Makes each run once: it takes a finished one from the journal, and puts a new one there first of all."""

import asyncio
import itertools
import uuid
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from studies._errors import StudyError
from studies._file.variants import full_settings
from studies._plan import Job, Study
from studies._progress import Progress
from studies._record.folder import Ledger
from studies._record.record import Run
from studies._runs.run import LiveRun
from studies._runs.together import cancelled
from studies._summary import described_failure

if TYPE_CHECKING:
    from studies._cluster.pool import Pool

_RUNS_PER_PLACE = 64  # Enough in the queue to fill the batches, and few enough to keep memory level.
_EARLY_RUNS = 6


class NoWorkersError(Exception):
    """A runner without a pool was asked for a run that the journal does not have."""


class Runner:
    def __init__(self, study: Study, ledger: Ledger, pool: "Pool | None", progress: Progress) -> None:
        self._study, self._ledger, self._pool, self._progress = study, ledger, pool, progress
        self._priorities = itertools.count()
        self._paces: dict[str, float] = {}
        self._settings: dict[tuple[str, str], dict[str, Any]] = {}
        self._early = not ledger.record.all_runs
        """Until a run succeeds, or two fail in different ways."""
        self._errors: set[str] = set()

    async def complete(self, jobs: Iterable[Job]) -> list[Run]:
        """The jobs' runs, in their order."""
        finished, keys = self._ledger.record.all_runs, []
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
                    self._progress.count(finished[job.key], earlier=True)
                    continue
                if (pool := self._pool) is None:
                    raise NoWorkersError
                await wait_until_fewer_than(_RUNS_PER_PLACE * max(1, pool.places))
                run = LiveRun(
                    job,
                    pool,
                    next(self._priorities),
                    self._ledger.record.folder,
                    self._study.timeout,
                    self._paces,
                    self._study.on_the_clock,
                )
                under_way.add(task := asyncio.create_task(self._make(job, run)))
                task.add_done_callback(ended.put_nowait)
            await wait_until_fewer_than(1)
        finally:
            await cancelled(under_way)
        return [finished[key] for key in keys]

    async def _make(self, job: Job, run: LiveRun) -> None:
        with self._progress.following(job, run.state):
            outcome = await run.finish()
        names = {"id": uuid.uuid4().hex, "problem": job.case.label, "variant": job.variant.label}
        entry = names | {"repeat": job.repeat, "seed": job.seed, "phase": job.phase} | outcome
        if job.key[:2] not in self._settings:
            self._settings[job.key[:2]] = full_settings(job.variant, job.case)
        self._ledger.write("run", entry | {"settings": self._settings[job.key[:2]]})
        run.checkpoint.remove()
        self._progress.count(self._ledger.record.all_runs[job.key])
        if self._early:
            self._errors.add(outcome["message"].partition(":")[0])
            self._early = entry["status"] == "failed" and len(self._errors) == 1
        if self._early and self._all_had_their_chance():
            raise StudyError(f"every run so far failed the same way.\n{described_failure(entry)}")

    def _all_had_their_chance(self) -> bool:
        """Otherwise the fault may be that of one problem or variant, and the rest should go on."""
        runs, study = self._ledger.record.all_runs.values(), self._study
        variants = len(study.variants) if study.tune is None else 1
        return (
            len(runs) >= max(_EARLY_RUNS, len(study.cases), variants)
            and len({run.problem for run in runs}) >= len(study.cases)
            and len({run.variant for run in runs}) >= variants
        )
