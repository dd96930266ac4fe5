"""A CSV file's cells, as spreadsheets in any country save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from hinosf.problems._kinds.source import Source

_DELIMITERS = "\t;|,"
_GROUPING = re.compile(r"(?<=\d)[ '\u202f\u2019](?=\d{3}(?!\d))")
_NUMERIC = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(?:[eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Table:
    """The rows that hold anything, all of one width, without the columns that hold nothing."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.delimiter = _delimiter(source.text[:200_000])
        rows = self._split()
        used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell})
        if len(rows) * len(used) > 10 * len(source.text) + 10_000:
            raise source.error("this is not a table: its rows differ widely in length")
        self.rows = [Row(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]

    def _split(self) -> list[Row]:
        # A comment starts with "# ", so that an order may be named "#12".
        text = re.sub(r"(?mi)^(?:#+(?: .*)?|sep=.)$", "", unicodedata.normalize("NFC", self.source.text))
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise self.source.error(f"this is not CSV: {error}", reader.line_num) from None
        return [row for row in rows if any(row.cells)]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use, if they agree."""
        marks = {_own_mark(_GROUPING.sub("", cell)) for row in self.rows for cell in row.cells} - {None}
        return marks.pop() if len(marks) == 1 else None

    def number(self, cell: str, line: int, what: str) -> float:
        if cell.isdecimal():
            return self.source.number(cell, line, what)
        word = _GROUPING.sub("", cell).replace("\u2212", "-")
        if not _NUMERIC.fullmatch(word):
            raise self.source.error(f"expected {what}, got {cell[:40]!r}", line)
        mark = _own_mark(word) or "."
        if _EITHER.fullmatch(word):
            usual = "," if self.delimiter == ";" else "."
            if self._decimal_mark is None and usual not in word:
                whole = word[:-4] + word[-3:]
                raise self.source.error(f"{cell} is ambiguous; write {whole} or {word}0", line)
            mark = self._decimal_mark or usual
        if _GROUPED[mark].fullmatch(word):
            word = word.replace("," if mark == "." else ".", "")
        return self.source.number(word.replace(mark, "."), line, what)


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(_GROUPING.sub("", cell)))


def keyword(cell: str) -> str:
    """A header's words in lower case, joined by underscores."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _own_mark(word: str) -> str | None:
    """The decimal mark that a number shows by itself: none for 12 or 1,234."""
    if word.isdecimal() or not _NUMERIC.fullmatch(word) or _EITHER.fullmatch(word):
        return None
    last = max(".,", key=word.rfind)
    if word.count(last) > 1:
        return "," if last == "." else "."
    return last if last in word else None


def _delimiter(start: str) -> str:
    """The one that most lines have outside quotes. A comma may be a decimal mark, so it loses ties."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", start).split("\n") if not line.startswith("# ")]
    seen = Counter(mark for line in lines for mark in _DELIMITERS if mark in line.strip())
    return max(_DELIMITERS, key=lambda mark: (seen[mark], bool(seen[mark]) or mark == ","))
