"""A sheet of cells, and how a text is split into one."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from hinosf.io import numerals
from hinosf.io.columns import Columns
from hinosf.io.source import InputFile

SPACES = " "
"""The delimiter of a table whose cells stand between any spaces and tabs."""
_DELIMITERS = "\t;|,"
_COMMENT = re.compile(r"(?m)^ *[#%]+ *(.*)$")
_WORD = re.compile(r'"([^"]*)"|([^\s()]\S*(?: [(\[][^\s\d()][^\s()]*[)\]](?!\S))?)')
"""A cell between spaces: quoted text, or a word with its unit, as in "mass (kg)"."""
_SAMPLE = 200_000
"""Characters that decide the delimiter."""
_MAX_SPARSENESS = 10
"""Rows are padded to one width, which may multiply the number of cells by this much at most."""
_ROWS_NAMED = 8


class _Missing(str):
    """The type of `MISSING`."""


MISSING = _Missing()
"""An empty cell beyond the end of its line."""


class Row(NamedTuple):
    """A row of a sheet, with its line in the file or its number in the workbook."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Sheet:
    """A table in a text, or one sheet of a workbook: rows of one width, without empty rows and columns."""

    def __init__(
        self, source: InputFile, rows: list[Row], delimiter: str = ",", hidden: Collection[int] = ()
    ) -> None:
        self.source, self.delimiter, self.name, self._hidden = source, delimiter, source.sheet or "", hidden
        rows = [row for row in rows if any(row.cells)]
        used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell})
        if len(rows) * len(used) > _MAX_SPARSENESS * (sum(len(row.cells) for row in rows) + 10_000):
            raise source.error("this is not a table: its rows differ widely in length")
        padding = MISSING if source.workbook is None else ""
        self.rows = [
            Row(line, [cells[i] if i < len(cells) else padding for i in used]) for line, cells in rows
        ]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the sheet's unambiguous numbers use, if they agree."""
        return numerals.decimal_mark(cell for row in self.rows for cell in row.cells)

    def number(self, cell: str, line: int, what: str) -> float:
        """The number in a cell of an instance, which must be finite and within the limit on size."""
        if not (cell.isdecimal() or isinstance(cell, numerals.NumberCell)):
            return self.source.bounded(self.any_number(cell, line, what), cell, line, what)
        return self.source.number(cell, line, what)

    def any_number(self, cell: str, line: int, what: str) -> float:
        """The number in a cell, whichever decimal mark and thousands separator the sheet uses."""
        if not numerals.is_float(cell):
            raise self.source.error(f"expected {what}, got {cell[:40]!r}", line)
        if not numerals.is_ambiguous(cell):
            return numerals.number(cell)
        usual = "," if self.delimiter == ";" else "."
        if self.decimal_mark is None and usual not in cell:
            whole, fraction = cell[:-4] + cell[-3:], cell[:-4] + usual + cell[-3:]
            cause = f"write {whole} if it is a whole number, or {fraction} if it has decimals"
            raise self.source.error(f"{cell} is ambiguous; {cause}", line)
        return numerals.number(cell, self.decimal_mark or usual)

    def warn_hidden(self) -> None:
        """Name the rows that a workbook hides or filters out, since they are read like the others."""
        if rows := [row for row in self.rows if row.line in self._hidden]:
            names = ", ".join(f"{row.line} ({row.filled[0][:40]})" for row in rows[:_ROWS_NAMED])
            more = f" and {len(rows) - _ROWS_NAMED:,} more" * (len(rows) > _ROWS_NAMED)
            self.source.warn(f"these rows are hidden, and are used all the same: {names}{more}", rows[0].line)


def from_csv(source: InputFile, most: int | None = None) -> Sheet:
    """Split a text into cells, up to `most` rows. A comment starts with "# ", so "#12" may be a name."""
    delimiter = _delimiter(source.text[:_SAMPLE])
    return Sheet(source, list(itertools.islice(_csv_rows(source, delimiter), most)), delimiter)


def from_text(source: InputFile, names: Sequence[str]) -> Sheet:
    """Split a text that should have cells with these `names`: as CSV, or at spaces if that finds more.

    The names may stand in a comment, as gnuplot, NumPy, OpenFOAM and Dakota write their headings.
    """
    first = re.compile(re.escape(names[0]), re.IGNORECASE)

    def uncommented(comment: re.Match[str]) -> str:
        words = re.split(rf"[\s{_DELIMITERS}]", comment[1])
        is_header = first.search(comment[1]) and not any(map(numerals.is_number, words))
        return comment[1] if is_header and comment[1][0] not in ",;|" else comment[0]

    def found(sheet: Sheet) -> int:
        texts = {cell for row in sheet.rows for cell in row.cells if not cell[:1].isdigit()}
        has_numbers = any(numerals.is_float(cell) for row in sheet.rows for cell in row.cells)
        return sum(map(Columns(list(texts)).has, names)) + has_numbers

    source = source.with_text(_COMMENT.sub(uncommented, source.text))
    sheet = from_csv(source)
    if (count := found(sheet)) > len(names):
        return sheet
    rows = [Row(line, _words(text)) for line, text in source.lines() if not re.match(r"#+( |$)", text)]
    spaced = Sheet(source, rows, SPACES)
    return spaced if found(spaced) > count else sheet


def _words(line: str) -> list[str]:
    """The cells of a line that spaces separate. The brackets round a vector's numbers are dropped."""
    if not any(mark in line for mark in '"(['):
        return line.split()
    words = [quoted or word for quoted, word in _WORD.findall(line)]
    return [word.rstrip(")") if "(" not in word else word for word in words]


def _csv_rows(source: InputFile, delimiter: str) -> Iterator[Row]:
    text = unicodedata.normalize("NFC", source.text)
    for line, comment in source.lines() if "# " in text else ():
        cells = comment.split(delimiter)[1:] if re.match("#+ ", comment) else ()
        if any(numerals.is_number(cell.strip()) for cell in cells):
            source.warn(f"{comment[:40]!r} starts with '# ', so it is a comment and is not used", line)
    text = re.sub(r"(?mi)^(?:#+(?: .*)?|sep=.)$", "", text)
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows after it.
            if any("\n" in cell and cell.count(delimiter) > cell.count("\n") for cell in cells):
                source.warn("a quoted cell runs over several lines; is its closing quote missing?", line)
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this is not CSV: {error}", reader.line_num) from None


def _delimiter(start: str) -> str:
    """The delimiter that most lines have outside quotes. A comma, which may be a decimal mark, loses ties."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", start).split("\n") if not line.startswith("# ")]
    seen = Counter(mark for line in lines for mark in _DELIMITERS if mark in line.strip())
    return max(_DELIMITERS, key=lambda mark: (seen[mark], bool(seen[mark]) or mark == ","))
