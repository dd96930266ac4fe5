"""Plans as they are handed on: aligned text, CSV files and workbooks."""

import csv
import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from hinosf._errors import InputError
from hinosf.io import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MAX_SHEET_ROWS = 2**20
"""Excel's limit."""
_MAX_COLUMN_WIDTH = 50


def aligned(rows: Sequence[Sequence[str]], alignment: str) -> str:
    """The rows as a table of plain text. `alignment` has "<" or ">" for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignment, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)


def shown(value: Any) -> str:
    """A plan's cell as text."""
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def write_plan(plan: Sequence[Mapping[str, Any]], path: str | PathLike[str]) -> None:
    """Write the rows of `Problem.plan` as a .csv or .xlsx file, replacing any file of that name.

    Text that a spreadsheet would run as a formula stays text. In CSV, it gets an apostrophe in front.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError("a plan is written as .csv or .xlsx", path)
    if suffix == ".xlsx" and len(plan) >= _MAX_SHEET_ROWS:
        raise InputError(f"{len(plan):,} rows do not fit in a workbook; write the plan as .csv", path)
    headings = list(dict.fromkeys(key for row in plan for key in row))
    rows: list[list[Any]] = [headings, *([row.get(key) for key in headings] for row in plan)]
    data = _as_csv(rows) if suffix == ".csv" else _as_workbook(rows)
    try:
        write_atomically(path, data)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _is_like_formula(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(_FORMULA_STARTS)


def _as_csv(rows: list[list[Any]]) -> bytes:
    file = io.StringIO()
    csv.writer(file).writerows(["'" * _is_like_formula(cell) + shown(cell) for cell in row] for row in rows)
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8.


def _as_workbook(rows: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Plan")
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(*rows, strict=True), start=1):
        width = 3 + max(len(shown(value)) for value in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _MAX_COLUMN_WIDTH)

    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            typed = WriteOnlyCell(sheet, value.replace(tzinfo=None))
            typed.number_format = "yyyy-mm-dd hh:mm"
        elif isinstance(value, str):
            typed = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
            typed.data_type, typed.quotePrefix = "s", _is_like_formula(value)
        else:
            return value
        return typed

    for row in rows:
        sheet.append([cell(value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
