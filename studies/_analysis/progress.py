"""Where a study stands while it runs, or after it was stopped."""

from typing import Any

from studies._model.repeats import repeat_name
from studies._record.record import Record
from studies._record.status import Status
from studies._support.console import counted, duration

RUNNING_HEADER = ["problem", "variant", "repeat", "evaluations", "of its budget", "best so far"]


def progress_line(record: Record, status: Status | None) -> str:
    """Done of total, and the time left."""
    if status:
        left = "" if status.seconds_left is None else f", about {duration(status.seconds_left)} left"
        expected = f"{'about ' * (not record.planned_repeats)}{status.total:,}"
        return f"Running: {status.done:,} of {expected} runs done, {len(status.running):,} under way{left}."
    done = len(record.runs)
    if record.finished:
        others = len(record.all_runs) - done
        return f"Finished: {counted(done, 'run')}{f', and {others:,} that it no longer uses' * bool(others)}."
    total = len(record.problems) * len(record.variants) * record.planned_repeats
    share = f"{done:,} of {total:,} runs" if total else counted(done, "run")
    return f"Unfinished, and not running: {share} done. The command that started it resumes it."


def running_rows(status: Status) -> list[list[Any]]:
    """A row for each run under way, in the columns of `RUNNING_HEADER`."""
    return [
        [run.problem, run.variant, repeat_name(run.repeat), run.evaluations, f"{run.share:.0%}", run.best]
        for run in status.running
    ]


def best_so_far(record: Record, status: Status | None) -> dict[str, float]:
    """Each problem's best feasible value, over the finished runs and those under way."""
    best, finished = dict[str, float](), (run for run in record.best_runs.values() if run.feasible)
    for run in [*finished, *(status.running if status else ())]:
        if run.best is not None and (problem := record.problems.get(run.problem)):
            best[run.problem] = min(best.get(run.problem, run.best), run.best, key=problem.sense.loss)
    return best
