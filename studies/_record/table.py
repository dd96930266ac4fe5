"""The table of runs, and the CSV files at the top of a study's folder."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from studies._record.fronts import front_rows, front_runs
from studies._record.journal import replace_file
from studies._record.logs import evaluation_rows
from studies._record.record import Record
from studies._record.unfinished import EVALUATIONS

RUNS_CSV, EVALUATIONS_CSV, FRONTS_CSV = "runs.csv", "evaluations.csv", "fronts.csv"
_FIRST = (
    "problem",
    "variant",
    "repeat",
    "seed",
    "status",
    "best",
    "error",
    "evaluations",
    "generations",
    "seconds",
)
_LAST = ("violation", "phase")


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula. Numbers stay as they are."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@") else cell


def rows(record: Record) -> Iterator[list[Any]]:
    """The header, then one row for each run."""
    runs = record.runs
    distinct = {id(run.settings): run.settings for run in runs}.values()
    settings = list(dict.fromkeys(name for given in distinct for name in given))
    named = {label: problem.definition.own.variables for label, problem in record.problems.items()}
    variables = list(dict.fromkeys(variable.name for group in named.values() for variable in group))
    yield [
        *_FIRST,
        *(f"settings.{name}" if name in _FIRST + _LAST else name for name in settings),
        *_LAST,
        *(f"x.{name}" for name in variables),
    ]
    for run in runs:
        error = record.problems[run.problem].error(run)
        solution = (record.detail(run).get("solution") if named[run.problem] else None) or {}
        yield [
            *(error if name == "error" else getattr(run, name) for name in _FIRST),
            *(_cell(run.settings.get(name)) for name in settings),
            *(getattr(run, name) for name in _LAST),
            *(_cell(solution.get(name)) for name in variables),
        ]


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def write_tables(record: Record) -> None:
    """Write the study's runs.csv, and fronts.csv and evaluations.csv where it has rows for them."""
    _write(record.folder / RUNS_CSV, rows(record))
    if front_runs(record):
        _write(record.folder / FRONTS_CSV, front_rows(record))
    if len(table := list(evaluation_rows(record))) > 1:
        _write(record.folder / EVALUATIONS_CSV, table)
    elif (record.folder / EVALUATIONS).exists():  # Elsewhere, a file of that name is not ours.
        (record.folder / EVALUATIONS_CSV).unlink(missing_ok=True)


def _write(path: Path, table: Iterable[list[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text, row) for row in table)
    replace_file(path, text.getvalue().encode(errors="replace"))
