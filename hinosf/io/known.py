"""Earlier evaluations, from a file, a frame or `(points, values)`."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from hinosf._errors import InputError, InputWarning, unknown
from hinosf.evaluation import Evaluation, Objectives
from hinosf.io.columns import Columns
from hinosf.io.headings import is_total
from hinosf.io.numerals import is_float
from hinosf.io.outputs import CONSTRAINT, TRUTHS
from hinosf.io.sheet import MISSING, SPACES, Row, Sheet
from hinosf.io.source import InputFile, open_file
from hinosf.io.workbook import table_in
from hinosf.spaces import Fixed, Space

_PREFIXES = ("variables.", "x.", "params_", "param_", "config/", "")
"""Before a variable's name in the tables of hinosf, Optuna, scikit-learn and Ray Tune."""
_NO_NUMBER = frozenset(("", "nan", "na", "n/a", "none", "null", "-", "\u2013", "\u2014"))
_SHEET_ERRORS = frozenset(("#n/a", "#div/0!", "#num!", "#value!"))
_FAILED = frozenset(("fail", "failed", "failure", "error", "crash", "crashed", "timeout", "timed out"))
_UNFINISHED = frozenset(("PRUNED", "FAIL", "RUNNING", "WAITING"))
"""Optuna's states of a trial without a final value."""
_BOOKKEEPING = {"variant", "repeat", "island", "index", "seconds", "value"}
_BOOKKEEPING |= {"number", "datetime_start", "datetime_complete", "duration", "eval_id", "interface"}
"""The columns that hinosf, Optuna and Dakota keep for themselves."""
_NOT_IN_THE_SPACE = ("outside its bounds", "not one of", "between the steps")
_PLACES_NAMED = 8


class KnownRows(NamedTuple):
    """The earlier evaluations that count, with their cells."""

    cells: list[np.ndarray]
    evaluations: list[Evaluation]
    judged: bool
    """Whether a table gave their violations."""


class _Entry(NamedTuple):
    place: int
    """A line of the file, or a place in a frame or a list."""
    point: Any
    evaluation: Evaluation


class _Layout(NamedTuple):
    """The places of a table's columns."""

    variables: dict[str, int]
    value: int
    constraints: dict[str | int, int]
    others: dict[str, int]
    """Those that it has of `violation`, `failure`, `problem` and `state`."""
    objectives: list[int]
    """Those of several objectives. `value` is then the first."""


def _at_most_zero(value: float, constraints: dict[Any, float]) -> Evaluation:
    return Evaluation.of({"value": value, "constraints": constraints})


@dataclass
class KnownReader:
    """Reads the earlier evaluations of one problem. Rows that cannot count are named in a warning."""

    space: Space
    maximize: bool = False
    value: str = "value"
    """The name of the output that is optimised."""
    limited: Sequence[str] = ()
    """The outputs that are constraints with a range of their own."""
    constraints: Sequence[str] = ()
    """The names of other constraints, as the problem spells them."""
    evaluation: Callable[[float, dict[Any, float]], Evaluation] = _at_most_zero
    """Makes an evaluation of a value and its constraints."""
    label: str | None = None
    """The problem's name, in a table that has several problems."""
    relabel: Callable[[str, Any], Any] = lambda name, value: value
    """Gives the value that the space has for a variable's value in a frame or a dict."""
    objectives: Objectives = field(default_factory=Objectives)
    """Several objectives, whose columns are then read in place of `value`."""
    _left_out: dict[str, dict[int, str]] = field(default_factory=dict, init=False)
    _judged: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._names = list(self.space.names or (f"x{i}" for i in range(self.space.size)))
        self._variables = dict(zip(self._names, getattr(self.space, "variables", ()), strict=False))

    def read(self, given: Any) -> KnownRows:
        """Read a frame, `(points, values)`, a path, or a dict of `file`, `sheet` and `encoding`."""
        given = {"file": given} if isinstance(given, str | PathLike) else given
        path = given.get("file") if isinstance(given, Mapping) else None
        cells, evaluations = [], []
        for place, point, evaluation in self._entries(given):
            try:
                cell = self.space.encode(point)
            except InputError as error:
                if not any(words in error.cause for words in _NOT_IN_THE_SPACE):
                    cause = error.cause if path else f"point {place}: {error.cause}"
                    raise InputError(cause, path, place if path else None) from None
                self._leave_out("space", place, error.cause)
                continue
            if not evaluation.objectives and evaluation.value == (math.inf if self.maximize else -math.inf):
                self._leave_out("value", place, f"its value, {evaluation.value}, is infinitely good")
            else:
                cells.append(cell)
                evaluations.append(evaluation)
        for causes in self._left_out.values():
            first, *others = causes
            more = ", ".join(map(str, others[:_PLACES_NAMED])) + " and more" * (len(others) > _PLACES_NAMED)
            cause = (
                f"{'line' if path else 'point'} {first} of the known evaluations is left out: {causes[first]}"
            )
            warnings.warn(InputWarning(cause + f". So, too: {more}" * bool(others), path), stacklevel=2)
        if self._left_out and not cells:
            cause = (
                "every known evaluation is left out, so the search starts without any. Are the units right?"
            )
            warnings.warn(InputWarning(cause, path), stacklevel=2)
        return KnownRows(cells, evaluations, self._judged)

    def _leave_out(self, sort: str, place: int, cause: str) -> None:
        self._left_out.setdefault(sort, {})[place] = cause

    def _entries(self, given: Any) -> Iterator[_Entry]:
        if isinstance(given, Mapping) and isinstance(given.get("file"), str | PathLike):
            for key in given.keys() - {"file", "sheet", "encoding"}:
                raise InputError(unknown("key", key, ("file", "sheet", "encoding")))
            return self._from_file(given["file"], given.get("sheet"), given.get("encoding"))
        if hasattr(given, "columns"):
            return self._from_frame(given)
        if isinstance(given, tuple | list) and len(given) == 2 and all(map(np.iterable, given)):
            return self._from_pair(*given)
        raise InputError(f"expected a file, a frame or (points, values), got {given!r:.60}")

    def _from_pair(self, points: Any, values: Any) -> Iterator[_Entry]:
        if hasattr(points, "columns"):
            points = points.to_dict("records") if self.space.names else points.to_numpy()
        if len(points := list(points)) != len(values := list(values)):
            raise InputError(f"has {len(points)} points but {len(values)} values")
        for place, (point, value) in enumerate(zip(points, values, strict=True)):
            if isinstance(point, Mapping):
                point = self._point({name: "" if _is_nan(it) else it for name, it in point.items()}, None)
            read = self.objectives.read if self.objectives.signs else Evaluation.of
            yield _Entry(place, point, read(math.nan if value is None else value))

    def _from_frame(self, frame: Any) -> Iterator[_Entry]:
        headings = [str(it) for it in frame.columns]
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        texts = [Row(place, [it for it in row if isinstance(it, str)]) for place, row in enumerate(cells)]
        sheet = Sheet(InputFile("known", ""), texts)
        try:
            yield from self._from_rows(
                sheet, self._layout(headings), headings, list(map(Row._make, enumerate(cells)))
            )
        except InputError as error:
            raise InputError(f"point {error.line}: " * (error.line is not None) + error.cause) from None

    def _from_file(self, path: Any, name: object, encoding: str | None) -> Iterator[_Entry]:
        def named(row: Row) -> int:
            columns = Columns([cell for cell in row.cells if not cell[:1].isdigit()])
            spellings = ([prefix + it for prefix in _PREFIXES] for it in self._names if columns.headings)
            return sum(any(map(columns.has, it)) for it in spellings)

        wanted = [*self._names, *(self.objectives.labels or [self.value])]
        sheet = table_in(open_file(path, encoding, workbooks=True), wanted, name)
        if not sheet.rows:
            raise sheet.source.error("the table is empty")
        header = max(sheet.rows, key=lambda row: (named(row), len(row.filled)))  # Titles may stand above it.
        try:
            layout = self._layout(header.cells)
        except InputError as error:
            raise sheet.source.error(error.cause, header.line) from None
        used = {
            *layout.variables.values(),
            layout.value,
            *layout.objectives,
            *layout.constraints.values(),
            *layout.others.values(),
        }
        unused = [it for i, it in enumerate(header.cells) if it and i not in used and it not in _BOOKKEEPING]
        if unused:
            cause = (
                f"these columns are not used: {', '.join(unused)}. A constraint's is called {CONSTRAINT}NAME"
            )
            sheet.source.warn(cause, header.line)
        if not (rows := list(self._data_rows(sheet, header, layout))):
            sheet.source.warn("has no evaluations under its headings", header.line)
        yield from self._from_rows(sheet, layout, header.cells, rows)
        sheet.source.issue_warnings()

    def _layout(self, headings: list[str]) -> _Layout:
        columns, variables = Columns(headings), {}
        for name in self._names:
            spellings = [prefix + name for prefix in _PREFIXES]
            may_lack = self.space.names and isinstance(self._variables.get(name), Fixed)
            if not may_lack or _place(columns, *spellings) is not None:
                variables[name] = _required(columns, spellings, name)
        taken = set(variables.values())
        columns = Columns(["" if i in taken else heading for i, heading in enumerate(headings)])
        # Another study's log has its own objective under `value`, so the output's own name comes first.
        own = _place(columns, *_output_spellings(self.value)) if self.value != "value" else None
        several = [_required(columns, _output_spellings(it), it) for it in self.objectives.labels]
        own = several[0] if several else own
        advice = f". Put the objective's values under the heading {self.value}"
        value = _required(columns, ["value", "obj_fn"], self.value, advice) if own is None else own
        found = {name: _place(columns, *_output_spellings(name)) for name in self.limited}
        constraints: dict[Any, int] = {name: place for name, place in found.items() if place is not None}
        spelt, taken = {name.casefold(): name for name in self.constraints}, {value, *constraints.values()}
        for place, heading in enumerate(columns.headings):
            if heading.lower().startswith(CONSTRAINT) and place not in taken:
                name = heading[len(CONSTRAINT) :]
                name = name if name in self.constraints else spelt.get(name.casefold(), name)
                constraints[int(name) if name.isdecimal() else name] = _required(columns, [heading], heading)
        found = {name: _place(columns, name) for name in ("violation", "failure", "problem", "state")}
        return _Layout(
            variables, value, constraints, {name: it for name, it in found.items() if it is not None}, several
        )

    def _data_rows(self, sheet: Sheet, header: Row, layout: _Layout) -> Iterator[Row]:
        """The rows under a header, without its repeats, a row of units, notes and totals."""
        rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
        for row in rows:
            cells = {name: row.cells[place] for name, place in layout.variables.items()}
            given = [is_float(it) or (it and self._choices(name, it)) for name, it in cells.items()]
            pairs = list(zip(header.cells, row.cells, strict=True))
            if not any(given) and not is_float(row.cells[layout.value]):
                if row is not rows[0] or len(row.filled) == 1:
                    sheet.source.warn(
                        f"{row.filled[0][:40]!r} is taken for a note, and is not used", row.line
                    )
            elif not all(given) and is_total(row.filled[0]) and not self._is_choice(row.filled[0]):
                sheet.source.warn("this row is taken for a total, and is not used", row.line)
            elif any(heading is MISSING and is_float(cell) for heading, cell in pairs):
                cause = "this row has a number under no heading; is a decimal comma splitting it?"
                raise sheet.source.error(cause, row.line)
            elif sheet.delimiter == SPACES and any(heading and not cell for heading, cell in pairs):
                raise sheet.source.error("this row has fewer cells than there are headings", row.line)
            else:
                yield row

    def _from_rows(
        self, sheet: Sheet, layout: _Layout, headings: list[str], rows: list[Row]
    ) -> Iterator[_Entry]:
        self._judged = "violation" in layout.others
        for line, cells in self._own_rows(sheet, layout, rows):
            others = {name: cells[place] for name, place in layout.others.items()}
            if (state := str(others.get("state")).upper().removeprefix("TRIALSTATE.")) in _UNFINISHED:
                self._leave_out("state", line, f"its state is {state}")
                continue

            def number(cell: Any, heading: str, line: int = line) -> float:
                hint = " (or nothing, for a failed evaluation)" * (heading == headings[layout.value])
                return _number(sheet, cell, line, f"a number under {heading}{hint}")

            point = self._point({name: cells[place] for name, place in layout.variables.items()}, number)
            constraints = {
                name: self._constraint(name, cells[place], number)
                for name, place in layout.constraints.items()
            }
            value = cells[layout.value] if _truth(cells[layout.value]) is None else math.nan
            evaluation = self.evaluation(number(value, headings[layout.value]), constraints)
            if values := tuple(number(cells[place], headings[place]) for place in layout.objectives):
                evaluation = replace(evaluation, value=sum(values), objectives=values)
            # Constraints may have other ranges than "at most 0", which only this column knows of.
            if self._judged and not self.limited and (given := number(others["violation"], "violation")) >= 0:
                evaluation = replace(evaluation, violation=given)
            if math.isnan(evaluation.value):
                evaluation = replace(
                    evaluation, failure=str(others.get("failure") or "is known to give no value")
                )
            yield _Entry(line, point, evaluation)

    def _own_rows(self, sheet: Sheet, layout: _Layout, rows: list[Row]) -> list[Row]:
        """The rows of this problem, since a study's evaluations.csv may have several problems."""
        place = layout.others.get("problem")
        if place is None or len({row.cells[place] for row in rows}) <= 1:
            return rows
        if own := [row for row in rows if row.cells[place] == self.label]:
            return own
        hint = f"none is called {self.label!r}" if self.label else "only one problem's rows can be used"
        raise sheet.source.error(f"holds several problems, and {hint}")

    def _constraint(self, name: str | int, cell: Any, number: Callable[[Any, str], float]) -> float:
        if (truth := _truth(cell)) is None:
            return number(cell, str(name))
        return float(truth if name in self.limited else not truth)

    def _point(self, cells: dict[str, Any], number: Callable[[Any, str], float] | None) -> Any:
        """The point in a row's cells. A variable that was absent has an empty one."""
        point = {}
        for name, cell in cells.items():
            if not isinstance(cell, str):
                point[name] = self.relabel(name, cell)
            elif choices := self._choices(name, cell):
                point[name] = choices[0]
            elif cell.lower() not in _NO_NUMBER:
                is_text = hasattr(self._variables.get(name), "values") and not is_float(cell)
                point[name] = cell if is_text or not number else number(cell, name)
        return point if self.space.names or not number else list(point.values())

    def _choices(self, name: str, cell: str) -> list[Any]:
        """The listed values that a text stands for. A spreadsheet changes the letter case of TRUE."""
        values = getattr(self._variables.get(name), "values", ())
        for fold in (str, str.casefold) if values else ():
            texts = fold(cell), fold(cell.removeprefix("'"))
            if found := [value for value in values if fold(str(value).strip()) in texts]:
                return found
        return [value for value in values if value is None and cell.lower() in _NO_NUMBER]

    def _is_choice(self, cell: str) -> bool:
        return any(self._choices(name, cell) for name in self._variables)


def _output_spellings(name: str) -> list[str]:
    return [CONSTRAINT + name, f"outputs.{name}", name, f"user_attrs_{name}", f"values_{name}"]


def _place(columns: Columns, *spellings: str) -> int | None:
    try:
        return columns.place(*spellings)
    except InputError as error:
        raise InputError(f"has {error.cause}") from None


def _required(columns: Columns, spellings: list[str], name: str, advice: str = "") -> int:
    if (place := _place(columns, *spellings)) is None:
        hint = unknown("", name, filter(None, columns.headings)).rpartition("; ")[2]
        hint = hint.replace("choose from", "its other columns are" if advice else "there are")
        raise InputError(f"has no column {name!r}; {hint}{advice}")
    return place


def _number(sheet: Sheet, cell: Any, line: int, what: str) -> float:
    if isinstance(cell, str):
        is_empty = any(cell.lower() in words for words in (_NO_NUMBER, _SHEET_ERRORS, _FAILED))
        return math.nan if is_empty else sheet.any_number(cell, line, what)
    with suppress(TypeError, ValueError):
        return float(cell)
    raise sheet.source.error(f"expected {what}, got {cell!r:.40}", line)


def _truth(cell: Any) -> bool | None:
    return TRUTHS.get(str(cell).lower()) if isinstance(cell, str | bool | np.bool_) else None


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
