"""Progress on stderr: a bar on a terminal, one changing line in a notebook, and a few lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from studies._model.study import Job, ProblemSpec, StudyPlan
from studies._record.entries import RunSummary
from studies._runs.state import RunState
from studies._support.console import duration, say

# Without a terminal, lines come at doubling intervals between these two, which keeps a log short.
_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 10.0, 3600.0


def in_a_notebook() -> bool:
    """Whether this is a Jupyter kernel, whose output takes a carriage return though it is no terminal."""
    return type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    """Counts finished and running runs, and shows the best value and the time left."""

    def __init__(self, study: StudyPlan) -> None:
        self._specs = {spec.label: spec for spec in study.all_problems}
        self.total = len(study.problems) * len(study.variants) * study.repeats
        """How many runs are expected. A mode that cannot know keeps its estimate here."""
        self.headline = ""
        """If set, it is shown in place of the best value."""
        self._done = self._failed = 0
        self._best: dict[str, float] = {}
        self._latest: str | None = None
        self._live: dict[int, tuple[Job, RunState]] = {}
        self._since: tuple[float, float] | None = None
        self._skipped = 0
        self._start, self._next_line = time.monotonic(), _FIRST_LINE_SECONDS
        self._bar: Bar | None = None
        self._in_place, self._shown = in_a_notebook(), 0

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not sys.stderr.isatty():
            try:
                yield
            finally:
                self._overwrite("")
            return
        columns = BarColumn(bar_width=24), TextColumn("{task.description}", markup=False)
        with Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as self._bar:
            self._task = self._bar.add_task("starting the workers", total=None)
            yield

    @contextmanager
    def following(self, job: Job, state: RunState) -> Iterator[None]:
        self._live[id(state)] = job, state
        try:
            yield
        finally:
            del self._live[id(state)]

    def count(self, run: RunSummary, earlier: bool = False, shows_value: bool = True) -> None:
        self._done += 1
        self._skipped += earlier
        self._failed += run.status != "ok"
        if run.feasible and shows_value:
            self._note(self._specs[run.problem], run.best)

    @property
    def live(self) -> list[tuple[Job, RunState]]:
        """The runs that are under way or in the queue, oldest first."""
        return list(self._live.values())

    def outlook(self) -> tuple[int, int, float | None]:
        """The runs done, the runs in all, and the seconds left if they can be told yet."""
        return self._done, max(self.total, self._done), self._seconds_left(*self._spent())

    def _spent(self) -> tuple[float, float]:
        """The runs done, with a share for those under way, and the seconds so far."""
        done = self._done + sum(self.share_done(job, state) for job, state in self._live.values())
        return done, time.monotonic() - self._start

    def _seconds_left(self, done: float, elapsed: float) -> float | None:
        if self._since and (made := done - self._skipped - self._since[1]) > 0:
            return max(self.total - done, 0) * (elapsed - self._since[0]) / made
        return None

    def tick(self) -> None:
        done, elapsed = self._spent()
        if self._since is None and done > self._skipped:
            self._since = elapsed, done - self._skipped  # Start-up says nothing of the rate.
        line = self._line(done, elapsed)
        if self._bar and done:
            self._bar.update(self._task, completed=done, total=self.total, description=line)
        elif not self._bar and self._in_place:
            self._overwrite(line)
        elif not self._bar and elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
            say(line)

    def _overwrite(self, line: str) -> None:
        if line or self._shown:
            print(f"\r{line:<{self._shown}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._shown = len(line)

    def _note(self, spec: ProblemSpec, value: float | None) -> None:
        if value is not None:
            self._best[spec.label] = min(self._best.get(spec.label, value), value, key=spec.ranking.loss)
            self._latest = spec.label

    def share_done(self, job: Job, state: RunState) -> float:
        """How much of its budget a run has spent, from 0 to 1."""
        if not state.evaluations:
            return 0.0
        for island in state.islands:
            self._note(job.problem, island.best)
        limits = job.problem.limits
        spent = (
            (state.evaluations, limits.evaluations),
            (state.generations, limits.generations),
            (state.elapsed or state.seconds, limits.seconds),
        )
        return min(1.0, max(used / limit for used, limit in spent if limit))

    def _line(self, done: float, elapsed: float) -> str:
        total = max(self.total, self._done, 1)
        parts = [f"{self._done:,}/{total:,} runs ({done / total:.0%})"]
        if self._failed:
            parts.append(f"{self._failed:,} failed")
        if self.headline:
            parts.append(self.headline)
        elif self._latest is not None:
            parts.append(f"best {self._best[self._latest]:.6g} on {self._latest}")
        if (left := self._seconds_left(done, elapsed)) is not None:
            parts.append(f"{duration(left)} left")
        return ", ".join(parts)
