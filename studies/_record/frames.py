"""A study's tables as pandas frames."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from hinosf import InputError
from hinosf.internal import unknown
from studies._record.fronts import front_rows
from studies._record.logs import evaluation_rows
from studies._record.record import Record
from studies._record.table import rows

_KEY = ["problem", "variant", "repeat"]
_NUMBERS = ("best", "error", "violation", "score")


def _curves(record: Record) -> Iterator[list[Any]]:
    yield [*_KEY, "evaluations", "best"]
    for entry in record.details(record.runs):
        yield from ([*(entry[key] for key in _KEY), *point] for point in entry["history"])


def _solutions(record: Record) -> Iterator[list[Any]]:
    columns = [*_KEY, "best", "violation", "solution", "description"]
    permuted = {label for label, one in record.problems.items() if one.is_own_permutation}
    yield columns + (["from_zero"] if permuted else [])  # A user's permutation, as their function gets it.
    for entry in record.details(record.runs):
        order = (
            [n - 1 for n in entry["solution"]] if entry["problem"] in permuted and entry["solution"] else None
        )
        yield [entry[key] for key in columns] + ([order] if permuted else [])


def _trials(record: Record) -> Iterator[list[Any]]:
    columns, settings = (
        ["number", "variant", "state", "score", "runs"],
        (record.study["tune"] or {}).get("space", ()),
    )
    yield [*columns, *settings]
    for _, trial in sorted(record.trials.items()):
        yield [*(trial.get(key) for key in columns), *(trial["params"].get(name) for name in settings)]


_TABLES = {
    "runs": rows,
    "curves": _curves,
    "solutions": _solutions,
    "trials": _trials,
    "evaluations": evaluation_rows,
    "fronts": front_rows,
}


def frame(record: Record, table: str, **others: Callable[[Record], Iterator[list[Any]]]) -> pd.DataFrame:
    """The named table of a study, with its folder in `attrs`. `others` make further tables."""
    if table not in (tables := _TABLES | others):
        raise InputError(unknown("table", table, tables))
    header, *body = tables[table](record)
    numbers = {"evaluations": ("value", "violation"), "fronts": ()}.get(
        table, _NUMBERS
    )  # The user names its other columns.
    data = pd.DataFrame(body, columns=header).astype({name: float for name in numbers if name in header})
    data.attrs["folder"] = str(record.folder)
    return data
