"""Lets other processes see a running study: it writes the status, and keeps an existing report fresh."""

import itertools
import math
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from studies._executors.protocol import Executor
from studies._file.variants import full_settings
from studies._islands.archipelago import Island
from studies._model.study import Job
from studies._record.status import REPORT, STATUS, RunningRun, Status, write_status
from studies._runs.progress import Progress
from studies._runs.state import RunState
from studies._support.concurrency import repeat
from studies._support.errors import StudyError

_STATUS_SECONDS = 1.0  # Between two statuses. Runs that are much shorter than this are not listed.
_MOST_POINTS = 200  # Of a running run's curve, as of a finished one's.
_MOST_ISLANDS = 32  # That are shown while a run goes on.
_REPORT_SECONDS, _LONGEST_REST = 15.0, 30.0  # The least and the most time between two reports.
_REPORT_REST = 10  # The pause after a report, in its own durations, so that it takes little from the runs.


@dataclass
class _Watched:
    started: float
    settings: dict[str, Any]
    history: list[tuple[int, float]] = field(default_factory=list)


def _so_far(island: Island) -> dict[str, Any]:
    history = [] if island.best is None else [(island.evaluations, island.best)]
    keys = {"evaluations": island.evaluations, "history": history, "nodes": island.nodes}
    return keys | {"roles": island.progress.roles, "arrivals": island.progress.arrivals}


class Publisher:
    """Writes a running study's status, and has another process rewrite its report."""

    def __init__(self, folder: Path, progress: Progress, executor: Executor) -> None:
        self._folder, self._progress, self._executor = folder, progress, executor
        self._watched: dict[tuple[str, str, int], _Watched] = {}
        self._reporter: subprocess.Popen[bytes] | None = None
        self._report_began, self._next_report = 0.0, time.monotonic() + _REPORT_SECONDS

    async def serve(self) -> None:
        """Publish until cancelled."""
        try:
            await repeat(self._publish, _STATUS_SECONDS)
        finally:
            (self._folder / STATUS).unlink(missing_ok=True)
            if self._reporter:
                self._reporter.kill()
                self._reporter.wait()

    def _publish(self) -> None:
        with suppress(StudyError):  # A full disk is for the journal to report.
            write_status(self._folder, self._status())
        self._refresh_report()

    def _status(self) -> Status:
        # Runs wait in a queue, oldest first. One whose first slice is long has not answered yet.
        live = self._progress.live
        begun = [(job, state) for job, state in live if any(island.nodes for island in state.islands)]
        waiting = ((job, state) for job, state in live if not any(island.nodes for island in state.islands))
        begun += itertools.islice(waiting, max(0, self._executor.slots - len(begun)))
        now = time.time()
        self._watched = {
            job.key: self._watched.get(job.key) or _Watched(now - state.seconds, {}) for job, state in begun
        }
        lasting = (pair for pair in begun if now - self._watched[pair[0].key].started >= _STATUS_SECONDS / 2)
        running = [self._running(job, state) for job, state in lasting]
        return Status(*self._progress.outlook(), running)

    def _running(self, job: Job, state: RunState) -> RunningRun:
        watched = self._watched[job.key]
        found = [island.best for island in state.islands if island.best is not None]
        history, best = watched.history, min(found, key=job.problem.ranking.loss, default=math.inf)
        if math.isfinite(best) and (not history or history[-1][0] < state.evaluations):
            history.append((state.evaluations, best))
            if len(history) > _MOST_POINTS:
                del history[1:-1:2]
        share = self._progress.share_done(job, state)
        watched.settings = watched.settings or full_settings(job.variant, job.problem)
        islands = list(map(_so_far, state.islands[:_MOST_ISLANDS])) if job.variant.islands else []
        run = RunningRun(*job.key, job.seed, job.phase, watched.started, state.evaluations, share, history)
        return replace(run, settings=watched.settings, islands=islands)

    def _refresh_report(self) -> None:
        """Rewrite the report now and then, once the folder has one."""
        now = time.monotonic()
        if self._reporter and self._reporter.poll() is not None:
            rest = max(_REPORT_SECONDS, _REPORT_REST * (now - self._report_began))
            self._reporter, self._next_report = None, now + min(rest, _LONGEST_REST)
        if self._reporter is None and now >= self._next_report and (self._folder / REPORT).exists():
            self._report_began = now
            command = [sys.executable, "-P", "-m", "studies", "report", str(self._folder.absolute())]
            self._reporter = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
