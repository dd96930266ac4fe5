"""A table with a column for each variable and a row for each point, as in a sweep or in `known`."""

import difflib
import io
import math
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np

from hinosf._errors import InputError, unknown
from hinosf.io.columns import Columns
from hinosf.io.headings import is_total
from hinosf.io.numerals import is_float
from hinosf.io.sheet import MISSING, SPACES, Row, Sheet
from hinosf.io.source import InputFile, open_file
from hinosf.io.text import MAX_BYTES
from hinosf.io.workbook import table_in
from hinosf.spaces import Fixed, Space, variable_names

MOST_ROWS = 1_000_000
_AROUND = 1000  # Rows of titles and notes that a table may have besides.
_PREFIXES = ("variables.", "x.", "params_", "param_", "params.", "config/", "")
"""Before a variable's name in the tables of hinosf, Optuna, scikit-learn, MLflow and Ray Tune."""
_NO_NUMBER = frozenset(("", "nan", "na", "n/a", "none", "null", "-", "\u2013", "\u2014"))
_SHEET_ERRORS = frozenset(("#n/a", "#div/0!", "#num!", "#value!"))
_FAILED = frozenset(("fail", "failed", "failure", "error", "crash", "crashed", "timeout", "timed out"))
BOOKKEEPING = re.compile(
    r"variant|repeat|island|index|seconds|value|violation|case|excluded|eval_id|interface"
    r"|number|datetime_\w+|duration|system_attrs_.*"
    r"|params|(mean|std)_(fit|score)_time|(split\d+|mean|std|rank)_(test|train)_.*"
    r"|(run|experiment)_id|artifact_uri|(start|end)_time|tags\..*"
)
"""The columns that hinosf and Dakota, Optuna, scikit-learn and MLflow keep for themselves."""
_ROW_NUMBERS = re.compile(r"(?i)#|(?:run|case|point|row|trial|test)?[ _]?(?:no\.?|nr\.?|number|id)?(?<=.)")
_LINE_OF_NUMBERS = re.compile(r'(?m)^(?!#)(?:[^\n]*?[,;|\t])?[ "]*[-+]?\.?\d')
_LINE = re.compile(r"(?m)^[ ,;|\t]*[^\s,;|]")
_ROW, _FILLED_CELL = re.compile(rb"</(?:\w+:)?row>"), re.compile(rb"</(?:\w+:)?[vt]>")
_NUMBER_CELL = re.compile(rb'<(?:\w+:)?c(?: (?!t="[^n])[^ />]+)*>')
Number = Callable[[Any, str], float]
"""Reads a cell under a heading."""


class PointTable:
    """Finds the variables of a space in a table, and reads each row's point."""

    def __init__(self, space: Space, relabel: Callable[[str, Any], Any] = lambda name, value: value) -> None:
        """`relabel` gives the value that the space has for a variable's value in a frame or a dict."""
        self._space, self._relabel = space, relabel
        self._names = list(variable_names(space))
        self._variables = dict(zip(self._names, getattr(space, "variables", ()), strict=False))
        self.fixed = [name for name, it in self._variables.items() if space.names and isinstance(it, Fixed)]
        """The variables that need no column."""

    def sheet(
        self, source: InputFile, outputs: Sequence[str] = (), name: object = None, most: int = MOST_ROWS
    ) -> tuple[Sheet, Row]:
        """The table in a file, and its row of headings. Titles may stand above that."""
        check_size(_least_rows(source, most), most, source.path)
        sheet = table_in(source, [*self._names, *outputs], name)
        if not sheet.rows:
            raise sheet.source.error("the table is empty")
        usual_width = Counter(len(row.filled) for row in sheet.rows[-_AROUND:][::-1]).most_common(1)[0][0]

        def likeness(row: Row) -> tuple[int, ...]:
            words = [cell for cell in row.filled if not cell[:1].isdigit()]
            columns, width = Columns(words), len(row.filled)
            spellings = ([prefix + it for prefix in _PREFIXES] for it in self._names if words)
            # Between spaces, a title that mentions the variables has their names as cells too.
            fits = sheet.delimiter == SPACES and width == usual_width
            return sum(any(map(columns.has, it)) for it in spellings), len(words) == width and fits, width

        return sheet, max(sheet.rows, key=likeness)

    def places(self, headings: Sequence[str]) -> dict[str, int]:
        """The column of each variable."""
        columns, places = Columns(headings), {}
        for name in self._names:
            spellings = [prefix + name for prefix in _PREFIXES]
            if name not in self.fixed or place_of(columns, *spellings) is not None:
                places[name] = required(columns, spellings, name)
        return places

    def data_rows(
        self, sheet: Sheet, header: Row, places: dict[str, int], used: Collection[int]
    ) -> Iterator[Row]:
        """The rows under a header, without its repeats, a row of units, notes and totals.

        `used` has the other columns that are read. Without any, a row that looks like a point is no note.
        """
        rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
        # Between spaces an empty cell shifts those after it, so only the last ones, if remarks, may be empty.
        titled = (i for i, it in enumerate(header.cells) if it)
        numeric = (i for i in titled if any(is_float(row.cells[i]) for row in rows))
        needed = {*places.values(), *used, *numeric} if sheet.delimiter == SPACES else ()
        for row in rows:
            cells = {name: row.cells[place] for name, place in places.items()}
            given = [is_float(it) or (it and self._choices(name, it)) for name, it in cells.items()]
            pairs = list(zip(header.cells, row.cells, strict=True))
            if not any(given) and not any(is_float(row.cells[it]) for it in used):
                if row is rows[0] and self._are_units(cells):
                    continue
                is_full = all(it and " " not in it for it in cells.values()) and not is_total(row.filled[0])
                if is_full and not used and len(row.filled) <= len(header.filled):
                    yield row
                else:
                    cause = f"{row.filled[0][:40]!r} is taken for a note, and is not used"
                    sheet.source.warn(cause, row.line)
            elif not all(given) and is_total(row.filled[0]) and not self._is_choice(row.filled[0]):
                sheet.source.warn("this row is taken for a total, and is not used", row.line)
            elif any(heading is MISSING and is_float(cell) for heading, cell in pairs):
                cause = "this row has a number under no heading; is a decimal comma splitting it?"
                raise sheet.source.error(cause, row.line)
            elif sheet.delimiter == SPACES and not all(row.cells[it] for it in needed):
                raise sheet.source.error("this row has fewer cells than there are headings", row.line)
            else:
                yield row

    def _are_units(self, cells: dict[str, str]) -> bool:
        """Whether a first row without a value of any variable has their units, and no misspelt choices."""
        has_numbers = any(not hasattr(self._variables.get(name), "values") for name in cells)
        listed = (it for name in cells for it in getattr(self._variables.get(name), "values", ()))
        has_numbers |= any(isinstance(it, int | float) for it in listed)
        is_bare = all(it in _NO_NUMBER or it.startswith(("(", "[")) for it in cells.values())
        return (has_numbers or is_bare) and not any(it.count(" ") > 1 for it in cells.values())

    def point(self, cells: dict[str, Any], number: Number | None) -> Any:
        """The point in a row's cells. A variable that was absent has an empty one."""
        point = {}
        for name, cell in cells.items():
            if not isinstance(cell, str):
                point[name] = self._relabel(name, cell)
            elif choices := self._choices(name, cell):
                point[name] = choices[0]
            elif cell.lower() not in _NO_NUMBER:
                is_text = hasattr(self._variables.get(name), "values") and not is_float(cell)
                point[name] = cell if is_text or not number else number(cell, name)
        return point if self._space.names or not number else list(point.values())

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


def read_points(path: str | PathLike[str], space: Space, most: int) -> list[np.ndarray]:
    """The cell of each row of a table of at most `most` points. Unlike in `known`, every one must count."""
    table = PointTable(space)
    sheet, header = table.sheet(open_file(path, workbooks=True), most=most)
    with sheet.source.at_line(header.line):
        places = table.places(header.cells)
    if not (rows := list(table.data_rows(sheet, header, places, ()))):
        raise sheet.source.error("there are no points under the headings", header.line)
    check_size(len(rows), most, path)
    lacking = [name.casefold() for name in table.fixed if name not in places]
    for place, heading in enumerate(header.cells):
        if place not in places.values() and not BOOKKEEPING.fullmatch(heading):
            column = [row.cells[place] for row in rows if row.cells[place]]
            is_misspelt = difflib.get_close_matches(heading.casefold(), lacking, cutoff=0.75)
            if is_misspelt or _are_data(heading, column):
                cause = unknown("column", heading, [*places, *(it for it in table.fixed if it not in places)])
                cause = cause if heading else "a column of numbers has no heading"
                raise sheet.source.error(cause, header.line)
            if heading:
                sheet.source.warn(f"the column {heading!r} is not used", header.line)

    def number(line: int, cell: str, name: str) -> float:
        return sheet.any_number(cell, line, f"a number under {name}")

    cells = []
    for line, texts in rows:
        point = table.point({name: texts[at] for name, at in places.items()}, partial(number, line))
        with sheet.source.at_line(line):
            cells.append(space.encode(point))
    sheet.source.issue_warnings()
    return cells


def _are_data(heading: str, column: list[str]) -> bool:
    """Whether a column could be a variable's, as it has neither remarks, results nor the rows' numbers."""
    if not column or not all(map(is_float, column)) or heading.startswith(("constraints.", "outputs.")):
        return False
    counts = (list(map(str, range(first, first + len(column)))) for first in (0, 1))
    return column not in counts and not _ROW_NUMBERS.fullmatch(heading)


def check_size(rows: int, most: int = MOST_ROWS, path: Any = None) -> None:
    """Refuse a table of too many points."""
    if rows > most:
        raise InputError(f"the table is too large: it may have {most:,} points, and has more", path)


def _least_rows(source: InputFile, most: int) -> int:
    """A lower bound on the points in a file, found much sooner than its cells."""
    if source.workbook is None:
        if source.text.count("\n") < most:
            return 0
        filled = sum(1 for _ in islice(_LINE.finditer(source.text), most + _AROUND + 1))
        if not most < filled <= most + _AROUND:
            return filled
        return sum(1 for _ in _LINE_OF_NUMBERS.finditer(source.text))
    least = 0
    # The reader of workbooks says what is wrong with one that is damaged or too large.
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(source.workbook)) as archive:
        for member in archive.infolist():
            if "worksheets/" in member.filename and member.file_size <= MAX_BYTES:
                rows = _ROW.split(archive.read(member), 2 * most)
                if len(rows) > most:
                    used = [row for row in rows if _FILLED_CELL.search(row)]
                    least = max(least, len(used) - _AROUND, sum(map(bool, map(_NUMBER_CELL.search, used))))
    return least


def place_of(columns: Columns, *spellings: str) -> int | None:
    """The column of the first spelling that the table has."""
    try:
        return columns.place(*spellings)
    except InputError as error:
        raise InputError(f"has {error.cause}") from None


def required(columns: Columns, spellings: list[str], name: str, advice: str = "") -> int:
    """The column of `name`, which the table must have in one of these spellings."""
    if (place := place_of(columns, *spellings)) is None:
        hint = unknown("", name, filter(None, columns.headings)).rpartition("; ")[2]
        hint = hint.replace("choose from", "its other columns are" if advice else "there are")
        raise InputError(f"has no column {name!r}; {hint}{advice}")
    return place


def number_in(sheet: Sheet, cell: Any, line: int, what: str) -> float:
    """The number in a cell of a file or a frame, or NaN if the cell says that there is none."""
    if isinstance(cell, str):
        is_empty = any(cell.lower() in words for words in (_NO_NUMBER, _SHEET_ERRORS, _FAILED))
        return math.nan if is_empty else sheet.any_number(cell, line, what)
    with suppress(TypeError, ValueError):
        return float(cell)
    raise sheet.source.error(f"expected {what}, got {cell!r:.40}", line)
