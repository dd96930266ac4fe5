"""The points that a user already has: the start, and earlier evaluations from a file or from Python."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import Evaluation, InputError
from hinosf.internal import unknown
from hinosf.problems import InputWarning, read_table
from hinosf.spaces import Box, Space, as_space
from studies._file.labelling import Values
from studies._model.known_file import KnownFile
from studies._model.output import CONSTRAINT, Output
from studies._model.space import Evaluated
from studies._model.study import ProblemSpec

_Row = tuple[int, Any, Evaluation]
"""A line or a place in a list, a point, and its evaluation."""
_NO_NUMBER = ("", "nan", "na", "n/a", "#n/a", "-")
_BOOKKEEPING = ("variant", "repeat", "island", "index", "seconds", "failure")
_STARTS_AS_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d(?!/)|[-+]?inf", re.IGNORECASE)  # 1/s is a unit.
_PLACES_NAMED = 8
_LARGEST_IN_A_TABLE = 1e15


def users_space(spec: ProblemSpec) -> Space:
    """The space whose `encode` takes a point as the user gives it, by name or as a list."""
    if spec.typed or not spec.variable_names:
        return spec.typed or spec.space
    assert isinstance(spec.space, Box)
    pairs = zip(spec.space.low.tolist(), spec.space.high.tolist(), strict=True)
    return as_space(dict(zip(spec.variable_names, pairs, strict=True)), spec.space.integer)


def read_known(spec: ProblemSpec, given: Any) -> tuple[Evaluated, ...]:
    """The evaluations of a file, a frame, or `(points, values)`. Those outside the space get a warning."""
    path = Path(given.file) if isinstance(given, KnownFile) else given if isinstance(given, Path) else None
    space, word = users_space(spec), "line" if path else "point"
    known, outside = [], {}
    for place, point, evaluation in _from_file(spec, path) if path else _from_python(spec, given):
        try:
            known.append(Evaluated(space.encode(point), evaluation))
        except InputError as error:
            if "outside its bounds" not in error.cause and "not one of" not in error.cause:
                cause = error.cause if path else f"point {place}: {error.cause}"
                raise InputError(cause, path, place if path else None) from None
            outside[place] = error.cause
    if outside:
        first, *others = outside
        more = ", ".join(map(str, others[:_PLACES_NAMED])) + " and more" * (len(others) > _PLACES_NAMED)
        cause = f"{word} {first} of the known evaluations is left out: {outside[first]}"
        warnings.warn(InputWarning(cause + f". So, too: {more}" * bool(others), path), stacklevel=2)
    return tuple(known)


@dataclass(frozen=True)
class _Columns:
    """Where a table has what. A heading's letter case matters only where two would fit."""

    variables: dict[str, int]
    value: int
    constraints: dict[str | int, int]
    violation: int | None
    problem: int | None
    output: Output

    @classmethod
    def of(cls, spec: ProblemSpec, headings: list[str]) -> "_Columns":
        output = Output.model_validate(spec.definition.get("output", {}))
        names = spec.variable_names or [f"x{i}" for i in range(spec.space.size)]
        variables = {name: _required(headings, f"variables.{name}", f"x.{name}", name) for name in names}
        rest = ["" if i in variables.values() else heading for i, heading in enumerate(headings)]
        constraints: dict[Any, int] = {
            name: place for name in output.limits if (place := _place(rest, name)) is not None
        }
        spelt = {it.lower().removeprefix(CONSTRAINT): it for it in (*output.patterns, *output.limits)}
        for place, heading in enumerate(rest):
            if heading.lower().startswith(CONSTRAINT):
                name = heading[len(CONSTRAINT) :]
                if name not in output.limits and heading not in output.patterns:
                    name = spelt.get(name.lower(), name).removeprefix(CONSTRAINT)
                constraints[int(name) if name.isdecimal() else name] = place
        value = _required(rest, "value", output.value)
        return cls(variables, value, constraints, _place(rest, "violation"), _place(rest, "problem"), output)

    def evaluation(self, number: Callable[[int], float]) -> Evaluation:
        """The evaluation in a row, from a function that reads the number in a column."""
        measured = {name: number(place) for name, place in self.constraints.items()}
        evaluation = self.output.evaluation(number(self.value), measured, {})
        # Constraints may have other ranges than "at most 0", which only this column knows of.
        if self.violation is not None and not self.output.limits and number(self.violation) >= 0:
            return replace(evaluation, violation=number(self.violation))
        return evaluation

    def unused(self, headings: list[str]) -> list[str]:
        """The headings of columns that are not read, apart from a study's own bookkeeping."""
        used = {
            *self.variables.values(),
            *self.constraints.values(),
            self.value,
            self.violation,
            self.problem,
        }
        return [it for i, it in enumerate(headings) if it and i not in used and it not in _BOOKKEEPING]

    def own_rows(self, label: str, rows: list[tuple[int, list[Any]]]) -> list[tuple[int, list[Any]]]:
        """A study's evaluations.csv may have several problems."""
        if self.problem is None or len({cells[self.problem] for _, cells in rows}) <= 1:
            return rows
        if own := [row for row in rows if row[1][self.problem] == label]:
            return own
        raise InputError(f"holds several problems, and none is called {label!r}")


def _place(headings: list[str], *spellings: str) -> int | None:
    for fold in (str, str.lower):
        for spelling in spellings:
            if found := [i for i, heading in enumerate(headings) if fold(heading) == fold(spelling)]:
                if len(found) > 1:
                    raise InputError(f"has two columns called {spelling!r}")
                return found[0]
    return None


def _required(headings: list[str], *spellings: str) -> int:
    if (place := _place(headings, *spellings)) is None:
        hint = unknown("", spellings[-1], filter(None, headings)).rpartition("; ")[2]
        raise InputError(f"has no column {spellings[-1]!r}; {hint.replace('choose from', 'there are')}")
    return place


def _from_file(spec: ProblemSpec, path: Path) -> Iterator[_Row]:
    table = read_table(path)
    first = {f"{prefix}{name.lower()}" for name in spec.variable_names or ["x0"] for prefix in ("", "x.")}
    # Titles may stand above the headings.
    top = max(range(len(table.rows)), key=lambda i: len(first & {it.lower() for it in table.rows[i].cells}))
    (line, headings), rows = table.rows[top], [(row.line, row.cells) for row in table.rows[top + 1 :]]
    try:
        columns = _Columns.of(spec, headings)
        rows = columns.own_rows(spec.label, [row for row in rows if row[1] != headings])
    except InputError as error:
        raise InputError(error.cause, path, line) from None
    if unused := columns.unused(headings):
        cause = f"these columns are not used: {', '.join(unused)}. A constraint's is called {CONSTRAINT}NAME"
        warnings.warn(InputWarning(cause, path, line), stacklevel=2)
    listed = {
        name: values
        for name, variable in zip(columns.variables, spec.typed.variables if spec.typed else (), strict=False)
        if (values := getattr(variable, "values", None))
    }
    if rows and _has_only_units(rows[0][1], listed):
        del rows[0]
    if not rows:
        warnings.warn(InputWarning("has no evaluations under its headings", path, line), stacklevel=2)
    for line, cells in rows:

        def number(place: int, line: int = line, cells: list[str] = cells) -> float:
            if cells[place].lower() in _NO_NUMBER:
                return math.nan
            with suppress(ValueError):  # A simulation's numbers may have any size, unlike an instance's.
                if (
                    not 1 / _LARGEST_IN_A_TABLE
                    < abs(plain := float(cells[place].replace(",", ".")))
                    < _LARGEST_IN_A_TABLE
                ):
                    return plain
            return table.number(cells[place], line, f"a number under {headings[place]}")

        point = {
            name: _choice(cells[place], listed[name], lambda place=place: number(place))  # type: ignore[misc]
            if name in listed
            else number(place)
            for name, place in columns.variables.items()
        }
        yield line, _as_point(spec, point), columns.evaluation(number)


def _has_only_units(cells: list[str], listed: dict[str, tuple[Any, ...]]) -> bool:
    """Whether the row is one such as "mm, -, kg", which holds no number and no variable's choice."""
    choices = {str(value).lower() for values in listed.values() for value in values}
    return not any(_STARTS_AS_A_NUMBER.match(cell) or cell.lower() in choices for cell in cells)


def _choice(cell: str, values: tuple[Any, ...], number: Callable[[], float]) -> Any:
    """The listed value that a cell stands for. A spreadsheet changes the case of TRUE, and how 1.0 looks."""
    for fold in (str, str.lower):
        for value in values:
            if fold(str(value)) in (fold(cell), fold(cell.removeprefix("'"))):
                return value
    with suppress(InputError):
        return number()
    return cell


def _from_python(spec: ProblemSpec, given: Any) -> Iterator[_Row]:
    labels = Values()
    labels.objects = {name: dict(own) for name, own in (spec.objects.choices if spec.objects else {}).items()}

    def as_point(point: Mapping[str, Any]) -> Any:
        return _as_point(
            spec, {name: labels.plain(name, it) for name, it in point.items() if not _is_nan(it)}
        )

    if hasattr(given, "columns"):
        columns = _Columns.of(spec, list(map(str, given.columns)))
        rows = list(enumerate(map(list, given.itertuples(index=False))))
        for place, cells in columns.own_rows(spec.label, rows):
            point = as_point({name: cells[i] for name, i in columns.variables.items()})
            yield place, point, columns.evaluation(lambda i, cells=cells: float(cells[i]))  # type: ignore[misc]
    elif isinstance(given, tuple | list) and len(given) == 2 and all(map(np.iterable, given)):
        points = given[0].to_dict("records") if hasattr(given[0], "columns") else list(given[0])
        if len(points) != len(values := list(given[1])):
            raise InputError(f"has {len(points)} points but {len(values)} values")
        for place, (point, value) in enumerate(zip(points, values, strict=True)):
            yield place, as_point(point) if isinstance(point, Mapping) else point, Evaluation.of(value)
    else:
        raise InputError(f"expected a file, a frame or (points, values), got {given!r:.60}")


def _as_point(spec: ProblemSpec, values: dict[str, Any]) -> Any:
    """A table has no value where a variable was absent."""
    present = {name: value for name, value in values.items() if not _is_nan(value)}
    return present if spec.variable_names else list(present.values())


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
