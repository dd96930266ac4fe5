"""What the benchmarks of studies share. They make a study's runs, without its report or MLflow."""

import contextlib
import io
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import training

from studies._analysis.comparison import Comparison
from studies._analysis.samples import samples_of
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
    starts, ends = zip(*((entry.started, entry.time) for entry in record.details(record.runs)), strict=True)
    return max(ends) - min(starts)


def median_and_range(values: list[float], style: str = ".2f") -> str:
    return f"{statistics.median(values):{style}} (from {min(values):{style}} to {max(values):{style}})"


def rugged_problems() -> list[dict[str, Any]]:
    """The smooth problems with many funnels, as a study lists them."""
    return [
        {"name": f"rugged-{it.name}", "objective": it.each, "vectorized": True, "bounds": it.bounds}
        for it in training.smooth(1)
    ]


def comparison_of(record: Record, start: str = "") -> Comparison:
    """The study's own tests, on the problems whose names begin with `start`."""
    runs = [run for run in record.runs if run.problem.startswith(start)]
    return Comparison(samples_of(record, runs))


def contrast_row(comparison: Comparison, a: str, b: str) -> list[str]:
    """The chance that a run of `a` beats one of `b`, and the corrected p-value."""
    contrast = comparison.between(a, b)
    assert contrast
    chance = contrast.effect if contrast.first == a else 1 - contrast.effect
    return [f"{a} beats {b}", f"chance {chance:.2f}", f"p {contrast.p:.2g}", f"{contrast.pairs} pairs"]
