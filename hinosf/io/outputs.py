"""The named outputs in a table that a program has written. An error's cause goes on from "wrote FILE"."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hinosf._errors import InputError
from hinosf.io import numerals
from hinosf.io.columns import Columns
from hinosf.io.numerals import is_float
from hinosf.io.sheet import MISSING, Row, Sheet

CONSTRAINT = "constraints."
"""Starts the name of a constraint's column or pattern."""
TRUTHS = {"true": True, "false": False}

Series = dict[str, list[str]]
"""Each output's cells, in the order in which they were written."""

_COMMENT = re.compile(r"#.|%[ %]")
_TROUBLE = re.compile(
    r"diverg|error|fail|abort|fatal|exception|\bfault|killed|interrupt|singular|overflow|unstable|invalid"
    r"|exceed|unconverged|\bnot?\b|\bnan\b|\binf\b",
    re.IGNORECASE,
)
_TIMING = re.compile(r"elapsed|cpu|wall ?(?:clock|time)|(?:run|total|execution) ?time", re.IGNORECASE)


class Matches(list[Any]):
    """The values of an output that a program wrote several times, in their order."""


class LastOfSeveral(float):
    """The last number of an output that a program wrote several times, with other values before it."""


def table_outputs(
    sheet: Sheet, names: Sequence[str], mark: str | None = None, whole: Sequence[str] = ()
) -> dict[str, Any]:
    """The last row of data under its headings, or rows that each have a name and a number.

    `names` are the outputs that count, the optimised one first. Its place shows which layout it is.
    Those in `whole` get the cells of all their rows.
    """
    rows = [row for row in sheet.rows if not _COMMENT.match(row.filled[0]) or _has(row, names[0])]
    if not rows:
        raise InputError("with nothing but comments")
    series = _pairs(rows, names) or _columns(rows, names)
    last = sheet.rows[-1].filled[-1]
    if ending := [cells for cells in series.values() if cells[-1] == last]:
        check_whole(ending[-1], sheet.source.text)
    return read_series(series, names, mark, sheet, whole)


def read_series(
    series: Series,
    names: Sequence[str],
    mark: str | None,
    sheet: Sheet | None = None,
    whole: Sequence[str] = (),
) -> dict[str, Any]:
    """Each output's last cell, as a number if it is one. `mark` is the decimal mark, if the user gave it.

    Constraints, and the outputs in `whole`, get `Matches` if they have several cells.
    """
    counted, listed = (_counted(list(series), it) for it in (names, whole))

    def read(cell: str, cells: list[str], is_counted: bool) -> float | str:
        try:
            if is_float(cell):
                is_open = not mark and numerals.is_ambiguous(cell)
                own = _decimal_mark([*cells, cell], series, sheet) if is_open else mark
                return numerals.number(cell, own or ".")
        except InputError:
            if is_counted:
                raise
        return cell

    outputs: dict[str, Any] = {}
    for place, (name, cells) in enumerate(series.items()):
        outputs[name] = read(cells[-1], cells, place in counted)
        if place in listed and len(cells) > 1:
            values = {it: read(it, cells, True) for it in dict.fromkeys(cells) if it}
            outputs[name] = Matches([*(values[it] for it in cells[:-1] if it in values), outputs[name]])
        elif isinstance(outputs[name], float) and any(it and it != cells[-1] for it in cells):
            outputs[name] = LastOfSeveral(outputs[name])
    return outputs


def check_whole(cells: Sequence[str], text: str) -> None:
    """Refuse a column whose last number ends the text, and is shorter than the column's format."""
    ends_text = text.endswith(cells[-1]) and not text.removesuffix(cells[-1])[-1:].isdigit()
    if ends_text and numerals.is_cut_short(cells[-1], cells[:-1]):
        cause = f"with its last number cut short: {cells[-1]} follows {cells[-2]}, and has no line end"
        raise InputError(cause)


def _counted(headings: Sequence[str], names: Sequence[str]) -> set[int | None]:
    """The places of the value and the constraints."""
    constraints = [it for it in headings if it.lower().startswith(CONSTRAINT)]
    try:
        return set(map(Columns(headings).place, [*names, *constraints]))
    except InputError as error:
        raise InputError(f"with {error.cause}") from None


def _decimal_mark(cells: list[str], series: Mapping[str, list[str]], sheet: Sheet | None) -> str:
    """The decimal mark for the last of a column's cells, which is one such as 1,234."""
    if mark := numerals.decimal_mark(cells):
        return mark
    cell, own, delimiter = cells[-1], cells[-1][-4], sheet and sheet.delimiter
    last = [column[-1] for column in series.values()]
    mark = sheet.decimal_mark if sheet else numerals.decimal_mark(last)
    # A program may print its columns by different rules. Only a spreadsheet quotes a number's commas.
    if mark == own or (mark and delimiter == ","):
        return mark
    if mark and (other := next((it for it in last if numerals.decimal_mark([it]) == mark), None)):
        both = f"{cell} and {other}" if own == "," else f"{other} and {cell}"
        raise InputError(f"with both {both}, so its decimal mark is unclear; give `output.decimal`")
    if not mark and (own == "." or delimiter == ";"):
        return own
    raise InputError(f"with {cell}, whose mark could be for decimals or thousands; give `output.decimal`")


def _has(row: Row, name: str) -> bool:
    start = name[:1].casefold()  # Most rows are numbers, and are turned away by their first letters.
    return any(it[:1].casefold() == start for it in row.cells) and Columns(row.cells).has(name)


def _numbers(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row.cells) if is_float(cell)]


def _width(row: Row) -> int:
    return sum(cell is not MISSING for cell in row.cells)


def _pairs(rows: list[Row], names: Sequence[str]) -> Series | None:
    """The outputs, if each has a row of its own."""
    value = names[0]
    numbered = ((row, _numbers(row)) for row in rows if not all(cell[:1].isdigit() for cell in row.filled))
    lone = [(row, places[0]) for row, places in numbered if len(places) == 1 and len(row.filled) > 1]
    for row, place in reversed(lone):
        if _has(row, value):
            if any(it.line > row.line and _has(it, value) and not _numbers(it) for it in rows[:-1]):
                return None  # A title such as "Initial value 9" stands above the table's headings.
            column, series = next(i for i, it in enumerate(row.cells) if Columns([it]).has(value)), Series()
            # A name that is asked for may be in any letter case, unless the study asks for several of them.
            folded = [it.casefold() for it in dict.fromkeys(names)]
            counted, spellings = {it for it in folded if folded.count(it) == 1}, dict[str, str]()
            for other in rows:
                if other.cells[column] and other.cells[place] is not MISSING:
                    name = other.cells[column].rstrip(":")
                    name = spellings.setdefault(name.casefold(), name) if name.casefold() in counted else name
                    series.setdefault(name, []).append(other.cells[place])
            return series
    # Under the headings "name, value", the last row's number is not the value that is asked for.
    labels = [row.cells[0] for row, place in lone if place and _width(row) == _width(rows[-1])]
    if len(set(labels)) == len(labels) > 1 and len(labels) == sum(bool(_numbers(row)) for row in rows):
        return {row.cells[0]: [row.cells[place]] for row, place in lone}
    return None


def _columns(rows: list[Row], names: Sequence[str]) -> Series:
    """The columns of the last table. Titles may stand above its headings, and units below them."""
    header = _header(rows, names[0])
    body = [row for row in rows if row.line > header.line]
    first = next((row for row in body if _numbers(row)), body[-1])
    while body[-1] is not first and _is_footer(body[-1], first):
        if _TROUBLE.search(text := " ".join(body.pop().filled)):
            cause = f"with a last row that does not fit its headings, and reports trouble: {text!r:.80}"
            raise InputError(cause)
    last = body[-1]
    pairs = zip(header.cells, last.cells, strict=True)
    if any((heading and cell is MISSING) or (cell and heading is MISSING) for heading, cell in pairs):
        raise InputError(f"with a last row that does not fit its headings: {' '.join(last.filled)!r:.80}")
    _counted(header.cells, names)
    data, series = [row.cells for row in body if row.line >= first.line], Series()
    if twin := next((row for row in rows if row.cells == header.cells and row.line < header.line), None):
        earlier = (row for row in rows if twin.line < row.line < header.line)  # Such as other load cases.
        data = [row.cells for row in earlier if _numbers(row) and _width(row) == _width(last)] + data
    for place, heading in enumerate(header.cells):
        series[f"{heading} ({place + 1})" if heading in series else heading] = [it[place] for it in data]
    return {heading: cells for heading, cells in series.items() if heading and not heading.startswith(" (")}


def _header(rows: list[Row], value: str) -> Row:
    """The last row that names the value above a row of numbers, or else the fullest row of text."""
    end = next((i for i in reversed(range(len(rows))) if _numbers(rows[i])), len(rows) - 1)
    texts = [(i, row) for i, row in enumerate(rows[:end]) if not all(it[:1].isdigit() for it in row.filled)]
    having = [(i, row) for i, row in texts if _has(row, value)]

    def fits(i: int, row: Row) -> bool:
        return _width(row) == _width(next(filter(_numbers, rows[i + 1 :]), rows[end]))

    if having:
        return next((row for i, row in reversed(having) if fits(i, row)), having[-1][1])
    if alike := [row for _, row in texts if not _numbers(row) and _width(row) == _width(rows[end])]:
        return max(alike, key=lambda row: len(row.filled))
    ending = " ".join(rows[-1].filled)
    raise InputError(f"without headings, so it needs `patterns`; it ends in {ending!r:.80}")


def _is_footer(row: Row, first: Row) -> bool:
    """Whether a row under the data is a remark, such as "Elapsed 0.02"."""
    text, start = " ".join(row.filled), row.cells.index(row.filled[0])
    if is_float(row.filled[0]) or re.match(r"[-+.,]*\d|\*+(?:$| [-+.\d])", text):
        return False
    if start <= _numbers(first)[0] and is_float(first.cells[start]):
        return True
    return bool(_TIMING.match(text)) or (len(row.filled) == 1 and (" " in text or not text[0].isalnum()))
