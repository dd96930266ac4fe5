"""The table of changeovers between orders or grades: a matrix, or `from, to, cost` rows."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hinosf.io.headings import Column, Heading, body_rows, find_columns, is_total, warn_unused, words
from hinosf.io.numerals import is_number
from hinosf.io.sheet import Row, Sheet
from hinosf.io.times import duration, is_duration, own_unit
from hinosf.io.units import HOURS
from hinosf.problems._kinds.schedule.line import MAX_ORDERS
from hinosf.problems._kinds.tables.settings import SettingRows

_FORBIDDEN = {"x", "-", "inf", "forbidden", "\u2013", "\u2014"}
_FROM = Heading("from previous prev predecessor von")
_TO = Heading("to next successor nach")
_COST = Heading("cost costs changeover_cost setup_cost set_up_cost")
_TIME = Heading("time changeover_time setup_time set_up_time duration changeover setup minutes hours", HOURS)
_ATTRIBUTES = {"remarks", "remark", "notes", "note", "comment", "comments", "grade", "due", "duration"}
_ACROSS = re.compile(r"\b(from|to)\b\W*(?:\u2192|col|across)", re.I)
_UNIT_IN_BRACKETS = re.compile(r"[(\[](?:in )?(\w+)[)\]]")
_LAST_WORD = re.compile(r"(?:^|[^\d ] |_)([a-z]{3,})$")
_NO_HEADER = "expected a header that names each order, after one corner cell"
_MAX_MARGIN = 30
"""A matrix's header is looked for in this many rows, and its names in this many columns."""


@dataclass(frozen=True)
class Changeovers:
    """What it takes to change from each name, on the rows, to each. Infinity forbids; NaN was not given."""

    sheet: Sheet
    names: list[str]
    costs: np.ndarray | None
    times: np.ndarray | None
    """A table that does not say which it holds has times."""
    unit: str
    """The unit of the times, or "" if the table gives none."""

    @property
    def values(self) -> np.ndarray:
        """The costs, or else the times."""
        values = self.times if self.costs is None else self.costs
        assert values is not None
        return values

    def check_given(self, starts: np.ndarray, ends: np.ndarray) -> None:
        """Refuse a table that lacks a changeover from one of `starts` to another name among `ends`."""
        missing = np.isnan(self.values[np.ix_(starts, ends)]) & (starts[:, None] != ends)
        if missing.any():
            i, j = np.unravel_index(missing.argmax(), missing.shape)
            cause = f"no row gives the cost from {self.names[starts[i]]} to {self.names[ends[j]]}"
            raise self.sheet.source.error(f"{cause}; write x if forbidden", self.sheet.rows[-1].line)


def read_changeovers(sheet: Sheet, rows: list[Row], settings: SettingRows) -> Changeovers:
    """Read the table in `rows`. The rows above it go to `settings`."""
    if header := next(filter(is_pairs_header, rows), None):
        settings.read_above(sheet, rows, header)
        return _from_pairs(sheet, body_rows(sheet, header, rows), *_pair_columns(sheet, header))
    if not rows:
        raise sheet.source.error("expected a matrix of costs between orders, or the header `from,to,cost`", 1)
    block = _without_titles(rows)
    corner = find_matrix(rows)
    if _is_bare_matrix(block, is_named=corner is not None):
        settings.read_above(sheet, rows, block[0])
        return _from_bare_matrix(sheet, block, is_named=corner is not None)
    if _is_bare_pairs(block):
        settings.read_above(sheet, rows, block[0])
        if not _is_value(block[0].cells[2]):
            sheet.source.warn("the columns are read as from, to and cost", block.pop(0).line)
        return _from_pairs(sheet, block, (0, 1), None, Column(2, ""))
    at, column = corner or (len(rows) - len(block), rows[-1].cells.index(rows[-1].filled[0]))
    # Cells above and beside the corner may say which way round the matrix is, and give its unit.
    labels = [*(cell for row in rows[:at] for cell in row.filled), *rows[at].cells[: column + 1], sheet.name]
    for row in rows[:at]:
        settings.read(sheet, Row(row.line, [cell for cell in row.cells if not _unit([cell])]))
    names, values, unit = _from_matrix(sheet, rows[at], rows[at + 1 :], column, _unit(labels))
    if _starts_are_columns(sheet, rows[: at + 1], column):
        values = values.T
    if not unit and any(_is_cost(label) for label in labels):
        return Changeovers(sheet, names, values, None, "")
    return Changeovers(sheet, names, None, values, unit)


def is_pairs_header(row: Row) -> bool:
    """Whether a row has the headings `from` and `to`, and no more than names of columns beside them."""
    cells = row.filled
    has_to = any(_TO.fit(cell) and not _FROM.fit(cell) for cell in cells)
    return len(cells) > 2 and has_to and any(map(_FROM.fit, cells))


def find_matrix(rows: list[Row]) -> tuple[int, int] | None:
    """The row and column of a matrix's corner: the cell with most names both to its right and below it."""
    if not rows:
        return None
    width = min(len(rows[0].cells), _MAX_MARGIN)
    columns = [[row.cells[at].casefold() for row in rows] for at in range(width)]
    best, corner = (0, 0), None
    for top, row in enumerate(rows[:_MAX_MARGIN]):
        cells = [cell.casefold() for cell in row.cells]
        for at, column in enumerate(columns):
            shared = set(cells[at + 1 :]).intersection(column[top + 1 :]) - {"", *_FORBIDDEN}
            # Costs match each other by chance, so names that are not numbers come first.
            score = sum(not _is_value(name) for name in shared), len(shared)
            if score > best and 2 * len(shared) >= min(len(rows) - top - 1, len(row.filled) - 1):
                best, corner = score, (top, at)
    return corner


def _without_titles(rows: list[Row]) -> list[Row]:
    """From the first row that is as full as a header, and without the columns that only titles use."""
    widest = max(len(row.filled) for row in rows)
    first = next(at for at, row in enumerate(rows) if len(row.filled) >= widest - 1)
    used = sorted({i for row in rows[first:] for i, cell in enumerate(row.cells) if cell})
    return [Row(row.line, [row.cells[i] for i in used]) for row in rows[first:]]


def _is_value(cell: str) -> bool:
    return is_duration(cell) or cell.lower() in _FORBIDDEN


def _is_cost(label: str) -> bool:
    return not {"cost", "costs", "eur", "usd"}.isdisjoint(words(label).split("_"))


def _unit(labels: list[str]) -> str:
    """The unit of time that a label gives in brackets, or as its last word."""
    for label in labels:
        found = _UNIT_IN_BRACKETS.search(label) or _LAST_WORD.search(label.lower())
        if found and found[1].lower() in HOURS:
            return found[1].lower()
    return ""


def _own_unit(cells: Iterable[str]) -> str:
    """The first unit of time that one of the cells shows by itself."""
    return next((unit for unit in map(own_unit, cells) if unit in HOURS), "")


def _value(sheet: Sheet, cell: str, line: int, start: str, end: str | None, unit: str) -> float:
    """The changeover in a cell. The diagonal, which has no `end`, may hold anything in place of a number."""
    if cell.isdecimal():
        return sheet.number(cell, line, "a cost")
    if end is None and not is_duration(cell):
        return 0.0
    if cell.lower() in _FORBIDDEN:
        return math.inf
    what = f"the cost from {start} to {end or start}, or x if that is forbidden"
    return duration(sheet, cell, line, what, unit or "h")


def _is_bare_matrix(rows: list[Row], is_named: bool) -> bool:
    """Whether the rows are a square of costs without names beside it, perhaps under a row of names."""
    size = len(rows[0].cells)
    if len(rows) not in (size, size + 1) or (is_named and not is_number(rows[0].cells[0])):
        return False
    if len(rows) > size and (any(map(_is_value, rows[0].cells)) or not all(rows[0].cells)):
        return False
    return all(
        _is_value(cell) or i == j for i, row in enumerate(rows[-size:]) for j, cell in enumerate(row.cells)
    )


def _from_bare_matrix(sheet: Sheet, rows: list[Row], is_named: bool) -> Changeovers:
    size = len(rows[0].cells)
    names = rows[0].cells if len(rows) > size else [str(i + 1) for i in range(size)]
    if is_named:
        cause = f"read as {size} orders without names; if this row holds names, empty its first cell"
        sheet.source.warn(cause, rows[0].line)
    body = [Row(line, [name, *cells]) for name, (line, cells) in zip(names, rows[-size:], strict=True)]
    names, values, unit = _from_matrix(sheet, Row(rows[0].line, ["", *names]), body, 0, "")
    return Changeovers(sheet, names, None, values, unit)


def _is_bare_pairs(rows: list[Row]) -> bool:
    """Whether rows of three cells are `from, to, cost`, without a header that says so."""
    if len(rows[0].cells) != 3 or len(rows) < 2:
        return False
    starts, ends = ({row.cells[at].casefold() for row in rows[1:]} for at in (0, 1))
    is_named = not any(_is_value(row.cells[1]) or not row.cells[1] for row in rows)
    if len(rows) > 3 and (starts == ends or is_named):
        return True
    return len(rows) == 2 and rows[0].cells[:2] == rows[1].cells[1::-1] and not _is_value(rows[0].cells[0])


def _starts_are_columns(sheet: Sheet, rows: list[Row], column: int) -> bool:
    """Whether the corner, or a label above the names, says that the columns are what is changed from."""
    corner = " ".join(rows[-1].cells[: column + 1])
    # An arrow between the two words alone says nothing of the sides; with one that points down, it does.
    if across := _ACROSS.search(corner if "\u2193" in corner else corner.replace("\u2192", " ")):
        return across[1].lower() == "from"
    sides = [bool(_FROM.fit(word)) for word in words(corner).split("_") if _FROM.fit(word) or _TO.fit(word)]
    above = [cell for row in rows[-2:-1] for cell in row.cells[column + 1 :] if len(cell.split()) <= 2]
    if len(sides) < 2 and any(_FROM.fit(cell) or _TO.fit(cell) for cell in above):
        return not any(map(_TO.fit, above))
    if sides == [False]:
        cause = f"the corner {corner.strip()!r} is taken to label the rows; if not, write from/to"
        sheet.source.warn(cause, rows[-1].line)
    return sides[:1] == [False]


def _from_matrix(
    sheet: Sheet, header: Row, rows: list[Row], column: int, unit: str
) -> tuple[list[str], np.ndarray, str]:
    """The names, values and unit of a matrix whose rows are named in `column`."""
    source, rows = sheet.source, _matrix_rows(sheet, header, rows, column)
    used = _matrix_columns(sheet, header, rows, column)
    names = [header.cells[at] for at in used]
    source.count(str(len(names)), header.line, "orders", most=MAX_ORDERS)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise source.error(f"the header names order {repeated[0]!r} twice", header.line)
    place = {name.casefold(): i for i, name in enumerate(names)} | {name: i for i, name in enumerate(names)}
    unit = unit or _own_unit(row.cells[at] for row in rows[:2] for at in used)
    values, seen = np.zeros((len(names), len(names))), dict[int, str]()
    for line, cells in rows:
        start = cells[column]
        i = place.get(start, place.get(start.casefold()))
        if i is None or i in seen:
            fault = "is not in the header" if i is None else "has two rows"
            raise source.error(f"order {start!r} {fault}", line)
        seen[i] = start
        ends = dict(zip(used, names, strict=True)) | {used[i]: None}
        values[i] = [_value(sheet, cells[at], line, start, end, unit) for at, end in ends.items()]
    if missing := [name for i, name in enumerate(names) if i not in seen]:
        raise source.error(f"cut short: order {missing[0]!r} has no row", (rows or [header])[-1].line)
    return [seen[i] for i in range(len(names))], values, unit


def _matrix_rows(sheet: Sheet, header: Row, rows: list[Row], column: int) -> list[Row]:
    """The rows of the matrix itself, without totals and notes."""
    names, kept = {cell.casefold() for cell in header.cells[column + 1 :] if cell}, []
    for row in rows:
        name = row.cells[column]
        has_values = any(map(_is_value, row.cells[column + 1 :]))
        is_last_total = row is rows[-1] and is_total(name) and is_total(header.filled[-1])
        if name.casefold() in names and not is_last_total:
            kept.append(row)
        elif not has_values or any(map(is_total, row.cells[: column + 1])) or (not name and row is rows[-1]):
            sheet.source.warn(f"the row {row.filled[0][:40]!r} is not used", row.line)
        elif row.cells != header.cells:
            kept.append(row)
    return kept


def _matrix_columns(sheet: Sheet, header: Row, rows: list[Row], column: int) -> list[int]:
    """The columns of the matrix itself. Others, such as remarks and totals, are named in a warning."""
    names, used = {row.cells[column].casefold() for row in rows}, list[int]()
    for at in range(column + 1, len(header.cells)):
        title, cells = header.cells[at], [row.cells[at] for row in rows if row.cells[at]]
        has_values = bool(cells) and 2 * sum(map(_is_value, cells)) > len(cells)
        if not title and has_values:
            raise sheet.source.error(_NO_HEADER, header.line)
        is_text = not has_values and (bool(cells) or len(rows) > 1)
        is_extra = is_text or is_total(title) or words(title).split("_")[0] in _ATTRIBUTES
        if title and (title.casefold() in names or not is_extra):
            used.append(at)
        elif cells and not title:
            cause = f"the column without a heading that holds {cells[0][:40]!r} is not used"
            sheet.source.warn(cause, header.line)
    if not used:
        raise sheet.source.error(_NO_HEADER, header.line)
    corner = [at for at, cell in enumerate(header.cells[:column]) if _FROM.fit(cell) or _TO.fit(cell)]
    warn_unused(sheet, header, {column, *corner, *used})
    return used


def _pair_columns(sheet: Sheet, header: Row) -> tuple[tuple[int, int], Column | None, Column | None]:
    """Where the header has `from` and `to`, the cost and the time."""
    columns = find_columns(sheet, header, [_FROM, _TO, _COST, _TIME])
    ends, cost, time = (columns["from"].at, columns["to"].at), columns.get("cost"), columns.get("time")
    others = [at for at, cell in enumerate(header.cells) if cell and at not in ends]
    named_cost = [at for at in others if _is_cost(header.cells[at])]
    if not cost and len(named_cost) == 1:
        cost, time = Column(named_cost[0], ""), None if time and time.at == named_cost[0] else time
    if not cost and not time:
        if len(others) != 1:
            cause = "expected one column named `cost` or `time` beside `from` and `to`"
            raise sheet.source.error(cause, header.line)
        time = Column(others[0], "")
    if time:
        time = Column(time.at, _unit([header.cells[time.at], time.unit and f"({time.unit})"]))
    warn_unused(sheet, header, {*ends, *(column.at for column in (cost, time) if column)})
    return ends, cost, time


def _from_pairs(
    sheet: Sheet, rows: list[Row], ends: tuple[int, int], cost: Column | None, time: Column | None
) -> Changeovers:
    source, columns = sheet.source, [column for column in (cost, time) if column]
    unit = (time.unit or _own_unit(row.cells[time.at] for row in rows[:2])) if time else ""
    # Names that differ in letter case are one order, unless a row changes from one to the other.
    named = [(cells[ends[0]], cells[ends[1]]) for _, cells in rows]
    key = str if any(a != b and a.casefold() == b.casefold() for a, b in named) else str.casefold
    place, names, given = dict[str, int](), list[str](), dict[tuple[int, int], list[float]]()
    for (line, cells), (start, end) in zip(rows, named, strict=True):
        if not start or not end:
            if not any(map(is_total, cells)):
                raise source.error("expected the names of two orders and a cost", line)
            source.warn("this row is taken for a total, and is not used", line)
            continue
        for name in (start, end):
            if place.setdefault(key(name), len(place)) == len(names):
                names.append(name)
        pair = place[key(start)], place[key(end)]
        other = None if pair[0] == pair[1] else end
        values = [_value(sheet, cells[at], line, start, other, unit) for at, _ in columns]
        if given.setdefault(pair, values) != values:
            raise source.error(f"the changeover from {start} to {end} has two different costs", line)
    source.count(str(len(names)), sheet.rows[-1].line, "orders", most=MAX_ORDERS)
    tables = np.full((len(names), len(names), len(columns)), np.nan)
    tables[np.diag_indices(len(names))] = 0
    tables[tuple(np.array(list(given)).T)] = list(given.values())
    tables[np.isinf(tables).any(axis=2)] = np.inf
    costs, times = tables[..., 0] if cost else None, tables[..., -1] if time else None
    return Changeovers(sheet, names, costs, times, unit)
