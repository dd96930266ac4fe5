"""A sheet of cells and its numbers, as spreadsheets in any country save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from hinosf.io.source import InputFile

_DELIMITERS = "\t;|,"
_GROUPING = re.compile(r"(?<=\d)[ '\u202f\u2019](?=\d{3}(?!\d))")
_NUMERIC = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(?:[eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark could be a decimal mark or a thousands separator."""
_WITH_UNIT = re.compile(r"(.{0,40}?\d) ?([^\W\d_]{1,8}(?:/[a-z]+)?\^?[23\u00b2\u00b3]?)\.?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_SAMPLE = 200_000
"""Characters that decide the delimiter."""
_MAX_SPARSENESS = 10
"""Rows are padded to one width, which may multiply the number of cells by this much at most."""


class NumberCell(str):
    """A number that a workbook holds as a number, so that its point is certainly a decimal point."""


class Row(NamedTuple):
    """A row of a sheet, with its line in the file or its number in the workbook."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Sheet:
    """A CSV file or one sheet of a workbook: rows of one width, without empty rows and columns."""

    def __init__(self, source: InputFile, rows: list[Row], delimiter: str = ",") -> None:
        self.source, self.delimiter, self.name = source, delimiter, source.sheet or ""
        rows = [row for row in rows if any(row.cells)]
        used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell})
        if len(rows) * len(used) > _MAX_SPARSENESS * (sum(len(row.cells) for row in rows) + 10_000):
            raise source.error("this is not a table: its rows differ widely in length")
        self.rows = [Row(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use, if they agree."""
        cells = (cell for row in self.rows for cell in row.cells if not isinstance(cell, NumberCell))
        marks = {_own_mark(_GROUPING.sub("", split_unit(cell)[0])) for cell in cells} - {None}
        return marks.pop() if len(marks) == 1 else None

    def number(self, cell: str, line: int, what: str) -> float:
        """The cell's number, whichever decimal mark and thousands separator the sheet uses."""
        if cell.isdecimal() or isinstance(cell, NumberCell):
            return self.source.number(cell, line, what)
        word = _GROUPING.sub("", cell).replace("\u2212", "-")
        if not _NUMERIC.fullmatch(word):
            raise self.source.error(f"expected {what}, got {cell[:40]!r}", line)
        mark = _own_mark(word) or "."
        if _EITHER.fullmatch(word):
            usual = "," if self.delimiter == ";" else "."
            if self._decimal_mark is None and usual not in word:
                whole, fraction = word[:-4] + word[-3:], word[:-4] + usual + word[-3:]
                cause = f"write {whole} if it is a whole number, or {fraction} if it has decimals"
                raise self.source.error(f"{cell} is ambiguous; {cause}", line)
            mark = self._decimal_mark or usual
        if _GROUPED[mark].fullmatch(word):
            word = word.replace("," if mark == "." else ".", "")
        return self.source.number(word.replace(mark, "."), line, what)


def from_csv(source: InputFile) -> Sheet:
    """Split a text into cells. A comment starts with "# ", so that an order may be named "#12"."""
    text, delimiter = unicodedata.normalize("NFC", source.text), _delimiter(source.text[:_SAMPLE])
    for comment in re.finditer(r"(?m)^#+ .*$", text):
        if any(is_number(cell.strip()) for cell in comment[0].split(delimiter)[1:]):
            line = text.count("\n", 0, comment.start()) + 1
            source.warn(f"{comment[0][:40]!r} starts with '# ', so it is a comment and is not used", line)
    text = re.sub(r"(?mi)^(?:#+(?: .*)?|sep=.)$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows after it.
            if any(cell.count("\n") and cell.count(delimiter) > cell.count("\n") for cell in cells):
                source.warn("a quoted cell runs over several lines; is its closing quote missing?", line)
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this is not CSV: {error}", reader.line_num) from None
    return Sheet(source, rows, delimiter)


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_GROUPING.sub("", cell)))


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "5 mm". Any other cell is returned whole, with ""."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and not is_number(cell) and is_number(match[1]) else (cell, "")


def _own_mark(word: str) -> str | None:
    """The decimal mark that a number shows by itself: none for 12 or 1,234."""
    if word.isdecimal() or not _NUMERIC.fullmatch(word) or _EITHER.fullmatch(word):
        return None
    last = max(".,", key=word.rfind)
    if word.count(last) > 1:
        return "," if last == "." else "."
    return last if last in word else None


def _delimiter(start: str) -> str:
    """The delimiter that most lines have outside quotes. A comma, which may be a decimal mark, loses ties."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", start).split("\n") if not line.startswith("# ")]
    seen = Counter(mark for line in lines for mark in _DELIMITERS if mark in line.strip())
    return max(_DELIMITERS, key=lambda mark: (seen[mark], bool(seen[mark]) or mark == ","))
