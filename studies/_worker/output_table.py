"""The named outputs in a table that a program has written."""

import csv
import re
from contextlib import suppress

from hinosf import InputError

# Fortran writes 1.5D+03, and leaves the letter out of 1.5-103.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d)|(?=[-+]\d{3}$))")
_DELIMITERS = "\t;,"
_COMMENT = re.compile(r"^ *#+ *")
_Row = list[str]


def number(text: str) -> float:
    """A number as programs write it. Raises ValueError."""
    return float(_FORTRAN_EXPONENT.sub("e", text.strip().replace("\N{MINUS SIGN}", "-")))


def is_number(text: str) -> bool:
    with suppress(ValueError):
        number(text)
        return True
    return False


def named_cells(text: str, value: str) -> dict[str, str]:
    """The last row under its headings, or rows that each have a name and a number.

    `value` names the output that is optimised, whose place shows which of the two it is.
    An InputError's cause goes on from the file's name.
    """
    lines = [line for line in text.splitlines() if line.strip()]
    data = [i for i, line in enumerate(lines) if not _COMMENT.match(line)]
    if not data:
        raise InputError("with nothing but comments")
    delimiter = next((mark for mark in _DELIMITERS if mark in lines[data[-1]]), None)
    named = _pairs(_rows([lines[i] for i in data], delimiter), value.lower())
    if named is None:  # The headings may be a comment, as gnuplot and NumPy write them.
        uncommented = [_COMMENT.sub("", line) for line in lines[: data[-1] + 1]]
        named = _last_row(_rows(uncommented, delimiter), value.lower())
    return _with_decimal_points(named)


def _rows(lines: list[str], delimiter: str | None) -> list[_Row]:
    try:
        cells = list(csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"in a form that is no table ({error})") from None
    rows = [[cell.strip() for cell in row if delimiter or cell] for row in cells]
    return [row for row in rows if any(row)] or [[]]


def _numbers(row: _Row) -> list[int]:
    return [i for i, cell in enumerate(row) if is_number(cell) or is_number(cell.replace(",", "."))]


def _pairs(rows: list[_Row], value: str) -> dict[str, str] | None:
    """The outputs, if each has a row of its own."""
    lone = [(row, places[0]) for row in rows if len(places := _numbers(row)) == 1 and len(row) > 1]
    for row, place in reversed(lone):
        if value in (names := [cell.lower().rstrip(":") for cell in row]):
            column = names.index(value)
            return {it[column].rstrip(":"): it[place] for it in rows if len(it) > max(column, place)}
    # Under the headings "name, value", the last row's number is not the value that is asked for.
    names = [row[0] for row, place in lone if place and len(row) == len(rows[-1])]
    if len(set(names)) == len(names) > 1 and len(names) == sum(bool(_numbers(row)) for row in rows):
        return {row[0]: row[place] for row, place in lone}
    return None


def _last_row(rows: list[_Row], value: str) -> dict[str, str]:
    """The last row by its headings. Titles may stand above those, and units below them."""
    *above, last = rows
    texts = [row for row in above if not _numbers(row)]
    having = [row for row in above if value in map(str.lower, row)]
    alike = [row for row in texts if len(row) == len(last)]
    if not (headings := having[-1] if having else max(alike, key=lambda it: sum(map(bool, it)), default=[])):
        raise InputError(f"without headings, so it needs `patterns`; it ends in {' '.join(last)!r:.80}")
    if any(headings[len(last) :]) or any(last[len(headings) :]):
        raise InputError(f"with a last row that does not fit its headings: {' '.join(last)!r:.80}")
    if twice := [name for name in headings if name.lower() == value and headings.count(name) > 1]:
        raise InputError(f"with two columns called {twice[0]!r}")
    return dict(zip(headings, last, strict=False))


def _with_decimal_points(named: dict[str, str]) -> dict[str, str]:
    """Beside a number with a point, a comma could as well mark thousands, so the two are not mixed."""
    commas = {name: it for name, it in named.items() if "," in it and is_number(it.replace(",", "."))}
    points = [it for it in named.values() if "." in it and is_number(it)]
    if commas and points:
        raise InputError(f"with both {min(commas.values())} and {points[0]}, so its decimal mark is unclear")
    return {name: it.replace(",", ".") if name in commas else it for name, it in named.items() if name}
