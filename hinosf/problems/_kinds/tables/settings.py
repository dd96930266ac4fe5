"""`key,value` rows beside a table, such as a plant's limits, and the titles that stand among them."""

import difflib
import numbers
import re
from typing import Any, NamedTuple

from hinosf._errors import InputError, unknown
from hinosf.io.headings import Heading, words
from hinosf.io.numerals import is_number, split_unit
from hinosf.io.sheet import Row, Sheet
from hinosf.io.source import MAX_NUMBER

_IN_ONE_CELL = re.compile(r"([^:=]+?) *[:=] *(.+)|(.+?) +(\d.*)")
_UNIT_IN_TITLE = re.compile(r"(?:\d ?|\bin |\()(?:mm|cm|ft|feet|inch|inches|kg|min|minutes|days)\b", re.I)
_NEAR = 0.75
"""A label that is this similar to a key, by `difflib`'s ratio, is taken for a misspelling of it."""


class Setting(NamedTuple):
    """The cell that gives a key's value, where it stands, and the units that are named beside it."""

    sheet: Sheet
    line: int
    cell: str
    units: tuple[str, ...]


class SettingRows:
    """A file's settings. Each is `key,value`, `key (unit),value`, `key,value,unit` or `key: value`."""

    def __init__(self, keys: list[Heading], options: dict[str, Any]) -> None:
        """The `options` win over the file's settings."""
        self.keys, self.options = keys, options
        self.found: dict[str, Setting] = {}

    def text(self, key: str) -> str | None:
        """A setting as it was written, or None if it is not given."""
        if key in self.options:
            return str(self.options[key]).strip()
        return self.found[key].cell if key in self.found else None

    def error(self, key: str, cause: str) -> InputError:
        """The error for a setting, which names its option or else its line."""
        if key in self.options:
            return InputError(cause, key=key)
        return self.found[key].sheet.source.error(f"{key}: {cause}", self.found[key].line)

    def key_in(self, cell: str) -> tuple[Heading, str] | None:
        """The key that a cell names exactly, and its unit."""
        for key in self.keys:
            if (fit := key.fit(cell)) and fit.exact:
                return key, fit.unit
        return None

    def is_setting(self, row: Row) -> bool:
        cells = self._split(row)
        return bool(self.key_in(cells[0])) and (len(cells) < 4 or any(map(self.key_in, cells[2:])))

    def take(self, sheet: Sheet, rows: list[Row]) -> list[Row]:
        """Read the rows that are settings, and return the others."""
        others = []
        for row in rows:
            if self.is_setting(row):
                self.read(sheet, row)
            else:
                others.append(row)
        return others

    def read_above(self, sheet: Sheet, rows: list[Row], header: Row) -> None:
        """Read the rows that stand above a table's header."""
        for row in rows:
            if row.line < header.line:
                self.read(sheet, row)

    def take_sheets(self, sheets: list[Sheet], warn: bool) -> None:
        """Read those of a workbook's other sheets that hold only settings; if `warn`, name the rest."""
        for sheet in sheets:
            rows = [row for row in sheet.rows if len(row.filled) > 1]
            settings = sum(map(self.is_setting, rows))
            # One more row may be a header, such as `Key,Value`.
            if settings and 2 * settings >= len(rows) - 1:
                for row in sheet.rows:
                    self.read(sheet, row)
            elif warn:
                sheet.source.warn("this sheet is not used")

    def read(self, sheet: Sheet, row: Row) -> None:
        """Read a row outside the table: settings side by side, or a title, which must hide no setting."""
        cells = self._split(row)
        while cells:
            label = cells.pop(0)
            if named := self.key_in(label):
                self._add(sheet, row.line, *named, cells)
            else:
                self._check_title(sheet, row.line, label, cells)

    def _split(self, row: Row) -> list[str]:
        """The row's filled cells, with "kerf: 5 mm" as two."""
        cells = []
        for cell in row.filled:
            match = _IN_ONE_CELL.fullmatch(cell)
            # Without a colon, "section 2" may be an order's name; a unit shows that it is a value.
            if match and self.key_in(match[1] or match[3]) and (match[1] or split_unit(match[4])[1]):
                cells += [part for part in match.groups() if part]
            else:
                cells.append(cell)
        return cells

    def _add(self, sheet: Sheet, line: int, key: Heading, unit: str, cells: list[str]) -> None:
        """Take the value of `key`, and its unit, from the start of `cells`."""
        if key.name in self.found:
            raise sheet.source.error(f"{key.name} is given twice", line)
        value, units = cells.pop(0) if cells else "", [unit]
        if cells and is_number(cells[0]):
            raise sheet.source.error(f"{key.name} has two numbers; is a decimal comma splitting it?", line)
        if cells and key.units and not self.key_in(cells[0]):
            has_unit = unit or split_unit(value)[1] or (len(cells) > 1 and is_number(cells[1]))
            if words(cells[0]) in key.units or not has_unit:
                units.append(words(cells.pop(0)))
        self.found[key.name] = Setting(sheet, line, value, tuple(units))

    def _check_title(self, sheet: Sheet, line: int, label: str, cells: list[str]) -> None:
        """Refuse a misspelt setting, and warn of any other number."""
        names, text = [key.name for key in self.keys], words(label)
        is_near = difflib.get_close_matches(text, names, 1, _NEAR) or any(name in text for name in names)
        if cells and is_number(split_unit(cells[0])[0]):
            if is_near:
                raise sheet.source.error(unknown("key", label, names), line)
            cause = f"{label[:40]!r} with {cells.pop(0)} is not used; the keys are {', '.join(names)}"
            sheet.source.warn(cause, line)
        elif is_number(label) or _UNIT_IN_TITLE.search(label) or (is_near and re.search(r"\d", label)):
            sheet.source.warn(f"{label[:40]!r} is taken for a title, and is not used", line)


def number_option(key: str, value: Any) -> float:
    """The value of an option that must be a number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, got {value!r}", key=key)
    return float(value)


def range_fault(value: float, may_be_zero: bool) -> str | None:
    """What is wrong with an amount, if anything."""
    if 0 < value <= MAX_NUMBER or (may_be_zero and value == 0):
        return None
    return f"must be {'0 or more' if may_be_zero else 'above 0'} and finite, got {value:g}"
