"""The tables of a study's runs, each as a header and then rows, and their form as CSV."""

import csv
import io
import itertools
import json
from collections.abc import Container, Iterable, Iterator
from typing import Any

from studies._record.record import Record

Rows = Iterator[list[Any]]
RUNS_CSV, EVALUATIONS_CSV = "runs.csv", "evaluations.csv"
KEY = ("problem", "variant", "repeat")
_FIRST = (*KEY, "seed", "status", "best", "error", "evaluations", "generations", "seconds")
_NUMBERS = {int, float, bool}
_LAST = ("violation", "phase")
_OF_THE_PROBLEM = ("function", "dim", "instance", "rotated", "shifted", "kind", "file", "index", "objective")


def as_cell(value: Any) -> Any:
    """A value that fits one cell: a list or a dict becomes JSON."""
    return json.dumps(value) if isinstance(value, list | dict) else value


def as_csv(table: Iterable[Iterable[Any]]) -> bytes:
    """A table as the content of a CSV file."""
    text = io.StringIO()
    rows = ([it if type(it) in _NUMBERS else _as_text(as_cell(it)) for it in row] for row in table)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@") else cell


def apart(cells: dict[str, Any], group: str, *taken: Container[str]) -> dict[str, Any]:
    """The cells, with their group's name before each name that is taken."""
    return {f"{group}.{name}" if any(name in it for it in taken) else name: cells[name] for name in cells}


def beside(own: dict[str, Any], others: dict[str, Any], group: str) -> dict[str, Any]:
    """Both dicts as one. A name among the others that is in use gets its group's name before it."""
    return own | apart(others, group, own)


def tabulated(rows: Iterable[list[dict[str, Any]]], *always: Iterable[str]) -> Rows:
    """A table from rows that each come in the same groups of named cells. A group's columns stay together.

    `always` has, for each of the first groups, the columns that it has even without a row.
    """
    rows = list(rows)
    groups = itertools.zip_longest(always, *rows, fillvalue=())
    yield (columns := list(dict.fromkeys(name for group in groups for part in group for name in part)))
    for row in rows:
        cells = {name: it for part in row for name, it in part.items()}
        yield [cells.get(name) for name in columns]


def run_rows(record: Record, with_problem_keys: bool = True) -> Rows:
    """A row for each run, with its settings, its answer's variables, and the keys of its problem."""
    distinct = {id(run.settings): run.settings for run in record.runs}.values()
    settings = list(dict.fromkeys(name for given in distinct for name in given))
    named = {label: problem.definition.variables for label, problem in record.problems.items()}
    variables = list(dict.fromkeys(variable.name for group in named.values() for variable in group))
    keys = {label: vars(it.definition) | {"dim": it.dimension} for label, it in record.problems.items()}
    # An instance of the user's algorithm has no variables to count.
    described = ["instance"] if record.of_algorithm else _OF_THE_PROBLEM
    grouping = [name for name in described if with_problem_keys and any(name in it for it in keys.values())]
    yield [
        *_FIRST,
        *(f"settings.{name}" if name in _FIRST + _LAST else name for name in settings),
        *_LAST,
        *(f"x.{name}" for name in variables),
        *(f"problem.{name}" if name in settings else name for name in grouping),
    ]
    for run in record.runs:
        error = record.problems[run.problem].error(run)
        solution = (record.detail(run).solution if named[run.problem] else None) or {}
        yield [
            *(error if name == "error" else getattr(run, name) for name in _FIRST),
            *(as_cell(run.settings.get(name)) for name in settings),
            *(getattr(run, name) for name in _LAST),
            *(as_cell(solution.get(name)) for name in variables),
            *(as_cell(keys[run.problem].get(name)) for name in grouping),
        ]


def curve_rows(record: Record) -> Rows:
    """A row for each point of each run's curve."""
    yield [*KEY, "evaluations", "best"]
    for entry in record.details(record.runs):
        yield from ([*entry.key, *point] for point in entry.history)


def solution_rows(record: Record) -> Rows:
    """A row for each run's solution. A user's permutation also comes as their function gets it."""
    permuted = {label for label, problem in record.problems.items() if problem.is_own_permutation}
    yield [*KEY, "best", "violation", "solution", "description"] + ["from_zero"] * bool(permuted)
    for it in record.details(record.runs):
        order = [n - 1 for n in it.solution] if it.problem in permuted and it.solution else None
        yield [*it.key, it.best, it.violation, it.solution, it.description] + [order] * bool(permuted)
