"""The sheets of a file: those of an .xlsx workbook, or the single one of a CSV file."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from typing import Any

from hinosf._errors import InputError, unknown
from hinosf.io.sheet import NumberCell, Row, Sheet, from_csv
from hinosf.io.source import InputFile, open_file
from hinosf.io.text import MAX_BYTES


def read_sheets(source: InputFile, *named: object) -> list[Sheet]:
    """The sheets that hold anything. A hidden sheet is left out, unless it is among those `named`."""
    if source.workbook is None:
        return [from_csv(source)]
    wanted = {_folded(name) for name in named}
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            sheets = list(_worksheets(source, source.workbook, wanted))
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the zip, XML and workbook readers.
        raise source.error(f"this is not an .xlsx workbook, or it is damaged ({error!s:.80})") from None
    if not any(sheet.rows for sheet in sheets):
        raise source.error("the workbook is empty")
    return [sheet for sheet in sheets if sheet.rows]


def named_sheet(sheets: list[Sheet], name: object) -> Sheet | None:
    """The sheet of that name, in any letter case."""
    return next((sheet for sheet in sheets if sheet.name and _folded(sheet.name) == _folded(name)), None)


def choose_sheet(
    sheets: list[Sheet], name: object, holds: Callable[[Sheet], object], what: str, key: str = "sheet"
) -> Sheet | None:
    """The sheet that the option `key` names, or else the only one that `holds` the table `what`."""
    if name is None:
        found = [sheet for sheet in sheets if holds(sheet)]
        if len(found) > 1:
            cause = f"several sheets hold {what}; choose from {', '.join(sheet.name for sheet in found)}"
            raise InputError(cause, sheets[0].source.path, key=key)
        return found[0] if found else None
    if sheet := named_sheet(sheets, name):
        return sheet
    names = [sheet.name for sheet in sheets if sheet.name]
    cause = unknown("or empty sheet", name, names) if names else "only a workbook has sheets"
    raise InputError(cause, sheets[0].source.path, key=key)


def _folded(name: object) -> str:
    return str(name).strip().casefold()


def _worksheets(source: InputFile, data: bytes, wanted: set[str]) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise source.error(f"larger than the limit of {MAX_BYTES / 2**20:g} MiB when unpacked")
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state == "visible" or _folded(sheet.title) in wanted:
            sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the sheet short.
            typed.reset_dimensions()
            rows = [
                Row(line, list(map(_text, *cells)))
                for line, cells in enumerate(zip(sheet.rows, typed.rows, strict=True), start=1)
            ]
            yield Sheet(replace(source, sheet=sheet.title), rows)


def _text(cell: Any, typed: Any) -> str:
    """A cell as text. A formula gives its saved result, or its own text if it was never calculated."""
    value = typed.value if cell.value is None and cell.data_type == "n" else cell.value
    if value is None:
        return ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(f"{value:.15g}")
    return unicodedata.normalize("NFC", str(value)).replace("\N{NO-BREAK SPACE}", " ").strip()


def read_table(path: str | PathLike[str]) -> Sheet:
    """The `rows` of a CSV file, or of a workbook's first sheet, as people save them.

    Each row has its `line` and its `cells` as text. `number(cell, line, what)` reads a cell with the file's
    own decimal mark.
    """
    source = open_file(path, workbooks=True)
    first, *others = read_sheets(source)
    if not first.rows:
        raise source.error("the table is empty")
    if others:
        source.warn(f"only the first sheet, {first.name!r}, is read")
    for warning in source.warnings:
        warnings.warn(warning, stacklevel=2)
    return first
