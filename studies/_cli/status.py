"""`hinosf status`: how far a study has come, or each of those under a folder."""

import os
from collections.abc import Iterator
from pathlib import Path

from hinosf import InputError
from studies._analysis.progress import RUNNING_HEADER, best_so_far, progress_line, running_rows
from studies._outputs import verdict
from studies._record.journal import JOURNAL
from studies._record.logs import evaluations_of
from studies._record.record import Record
from studies._record.status import Status, read_status
from studies._support.console import aligned, counted


def show(folder: Path) -> None:
    """Print done of total, the time left, the best so far and the runs under way."""
    if not (folder / JOURNAL).exists() and (found := list(_studies_under(folder))):
        print(aligned([(it.relative_to(folder), _line(it)) for it in found]))
        return
    status, record = read_status(folder), Record.read(folder)
    print(f"{record.study.name}: {progress_line(record, status)}")
    if failed := sum(run.status != "ok" for run in record.runs):
        print(f"{failed:,} failed.")
    if record.finished and not record.is_about_problems:
        print(verdict(record))
    for label, value in _bests(record, status).items():
        print(f"best {_measure(record, label)}on {label}: {value:.10g}")
    if not (record.finished or status) and (
        logged := sum(len(log) for it in record.problems for *_, log in evaluations_of(record, it))
    ):
        print(f"{counted(logged, 'evaluation')} logged, which a resume does not pay for again.")
    if status and status.running:
        rows = [[*row[:-1], "" if row[-1] is None else f"{row[-1]:.10g}"] for row in running_rows(status)]
        print(aligned([RUNNING_HEADER, *rows]))


def _studies_under(top: Path) -> Iterator[Path]:
    for path, folders, files in os.walk(top):
        folders[:] = sorted(it for it in folders if not it.startswith(".") and it != "mlartifacts")
        if JOURNAL in files:
            yield Path(path)
            folders[:] = (it for it in folders if it not in ("kept", "superseded"))  # They can be huge.


def _line(folder: Path) -> str:
    """A study's mode and progress, with its failures and, for one problem, its best value."""
    try:
        status, record = read_status(folder), Record.read(folder)
        best = _bests(record, status) if len(record.problems) == 1 else {}
    except (InputError, OSError) as error:
        return f"Cannot be read: {' '.join(str(error).split())}"
    failed = sum(run.status != "ok" for run in record.runs)
    progress = progress_line(record, status).partition(". ")[0].removesuffix(".")
    said = f"({record.study.mode}) {progress}." + f" {failed:,} failed." * bool(failed)
    return said + "".join(
        f" Best {_measure(record, label)}".rstrip() + f": {it:.6g}." for label, it in best.items()
    )


def _bests(record: Record, status: Status | None) -> dict[str, float]:
    """Each problem's best value so far. An instance's says little, since any trial may have given it."""
    return {} if record.of_algorithm else best_so_far(record, status)


def _measure(record: Record, label: str) -> str:
    """What a problem's values are called, with a space after it, unless they are simply values."""
    return f"{record.problems[label].measure} " * bool(record.problems[label].definition.objectives)
