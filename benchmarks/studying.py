"""What the benchmarks of studies share. They make a study's runs, without its report or MLflow."""

import contextlib
import io
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from studies._driver import make_runs
from studies._file.reader import read_study
from studies._record.folder import opened
from studies._record.record import Record


@contextlib.contextmanager
def made(study: dict[str, Any], workers: int = 2) -> Iterator[Record]:
    plan = read_study(study)
    with tempfile.TemporaryDirectory() as folder, opened(plan, Path(folder)) as writer:
        with contextlib.redirect_stderr(io.StringIO()):
            make_runs(plan, writer, workers, None)
        yield writer.record


def wall_seconds(record: Record) -> float:
    """From the start of the first run to the end of the last, which leaves out starting Ray."""
    starts, ends = zip(
        *((entry["started"], entry["time"]) for entry in record.details(record.runs)), strict=True
    )
    return max(ends) - min(starts)


def median_and_range(values: list[float], style: str = ".2f") -> str:
    return f"{statistics.median(values):{style}} (from {min(values):{style}} to {max(values):{style}})"
