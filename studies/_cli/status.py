"""`hinosf status`: how far a study has come."""

from pathlib import Path

from studies._analysis.progress import RUNNING_HEADER, best_so_far, progress_line, running_rows
from studies._record.record import Record
from studies._record.status import read_status
from studies._support.console import aligned


def show(folder: Path) -> None:
    """Print done of total, the time left, the best so far and the runs under way."""
    status, record = read_status(folder), Record.read(folder)
    print(f"{record.study['name']}: {progress_line(record, status)}")
    if failed := sum(run.status != "ok" for run in record.runs):
        print(f"{failed:,} failed.")
    for label, value in best_so_far(record, status).items():
        print(f"best on {label}: {value:.10g}")
    if status and status.running:
        rows = [[*row[:-1], "" if row[-1] is None else f"{row[-1]:.10g}"] for row in running_rows(status)]
        print(aligned([RUNNING_HEADER, *rows]))
