"""`hinosf status`: how far a study has come, or each of those under a folder."""

import os
from collections.abc import Iterator
from pathlib import Path

from hinosf import InputError
from studies._analysis.progress import RUNNING_HEADER, best_so_far, progress_line, running_rows
from studies._record.journal import JOURNAL
from studies._record.record import Record
from studies._record.status import read_status
from studies._support.console import aligned


def show(folder: Path) -> None:
    """Print done of total, the time left, the best so far and the runs under way."""
    if not (folder / JOURNAL).exists() and (found := list(_studies_under(folder))):
        print(aligned([(it.relative_to(folder), _line(it)) for it in found]))
        return
    status, record = read_status(folder), Record.read(folder)
    print(f"{record.study.name}: {progress_line(record, status)}")
    if failed := sum(run.status != "ok" for run in record.runs):
        print(f"{failed:,} failed.")
    for label, value in best_so_far(record, status).items():
        print(f"best on {label}: {value:.10g}")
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
        best = best_so_far(record, status) if len(record.problems) == 1 else {}
    except (InputError, OSError) as error:
        return f"Cannot be read: {' '.join(str(error).split())}"
    failed = sum(run.status != "ok" for run in record.runs)
    progress = progress_line(record, status).partition(". ")[0].removesuffix(".")
    said = f"({record.study.mode}) {progress}." + f" {failed:,} failed." * bool(failed)
    return said + "".join(f" Best: {it:.6g}." for it in best.values())
