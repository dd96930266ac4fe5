"""The sheets of a file: those of an .xlsx workbook, or the single one of a text."""

import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from os import PathLike
from typing import Any

from hinosf._errors import InputError, unknown
from hinosf.io.columns import Columns
from hinosf.io.numerals import NumberCell
from hinosf.io.sheet import Row, Sheet, from_csv, from_text
from hinosf.io.source import InputFile, open_file
from hinosf.io.text import MAX_BYTES

# openpyxl's read-only mode, which alone is quick on a large sheet, does not report these.
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row(?=\s)(?=[^>]*\shidden=["'](?:1|true))[^>]*\sr=["'](\d+)""")


def read_sheets(source: InputFile, *named: object, most: int | None = None) -> list[Sheet]:
    """The sheets that hold anything, up to `most` rows of each. A hidden one is read only if `named`."""
    if source.workbook is None:
        return [from_csv(source, most)]
    wanted = {_folded(name) for name in named}
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            sheets = list(_worksheets(source, source.workbook, wanted, most))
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


def _worksheets(source: InputFile, data: bytes, wanted: set[str], most: int | None) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise source.error(f"larger than the limit of {MAX_BYTES / 2**20:g} MiB when unpacked")
    values, formulas = load_workbook(io.BytesIO(data), read_only=True, data_only=True), None
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible" and _folded(sheet.title) not in wanted:
            continue
        xml = archive.read(sheet._worksheet_path)
        sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the sheet short.
        pairs: Any = ((row, row) for row in sheet.rows)
        if _FORMULA.search(xml):
            formulas = formulas or load_workbook(io.BytesIO(data), read_only=True)
            formulas[sheet.title].reset_dimensions()
            pairs = zip(sheet.rows, formulas[sheet.title].rows, strict=True)
        rows = [Row(line, list(map(_text, *it))) for line, it in enumerate(itertools.islice(pairs, most), 1)]
        _fill_merged(rows, xml)
        hidden = set(map(int, _HIDDEN.findall(xml) if b"hidden" in xml else ()))
        yield Sheet(replace(source, sheet=sheet.title), rows, hidden=hidden)


def _fill_merged(rows: list[Row], xml: bytes) -> None:
    """Give a cell that is merged over several rows to each of them that holds anything else."""
    from openpyxl.utils import column_index_from_string

    for letters, top, bottom in _MERGED.findall(xml) if b"mergeCell" in xml else ():
        column, merged = column_index_from_string(letters.decode()) - 1, rows[int(top) - 1 : int(bottom)]
        for _, cells in merged[1:]:
            if any(cells) and column < len(merged[0].cells):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = merged[0].cells[column]


def _text(cell: Any, typed: Any) -> str:
    """A cell as text. A formula gives its saved result, or its own text if it was never calculated."""
    value = typed.value if cell.value is None and cell.data_type == "n" else cell.value
    if value is None:
        return ""
    if isinstance(value, datetime) and value.time() == time() and not _shows_time(cell.number_format):
        return value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumberCell(f"{value:.15g}")
    return unicodedata.normalize("NFC", str(value)).replace("\N{NO-BREAK SPACE}", " ").strip()


def _shows_time(number_format: str) -> bool:
    return "h" in re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", number_format).lower()


def table_in(source: InputFile, names: Sequence[str], sheet: object = None) -> Sheet:
    """The table that should have cells with these `names`: a text, or the first sheet with most of them."""
    sheets = read_sheets(source, sheet) if source.workbook or not names else [from_text(source, names)]
    table = sheets[0]
    if sheet is not None:
        table = choose_sheet(sheets, sheet, bool, "a table") or table
    elif len(sheets) > 1:
        texts = ({cell for row in it.rows for cell in row.cells} for it in sheets)
        found = [sum(map(Columns(list(cells)).has, names)) for cells in texts]
        table = sheets[found.index(max(found))]
        if found.count(max(found)) > 1:
            source.warn(f"only the sheet {table.name!r} is read; `sheet` names another")
    table.warn_hidden()
    return table


def read_table(path: str | PathLike[str], sheet: str | None = None, encoding: str | None = None) -> Sheet:
    """The `rows` of a CSV file, or of a workbook's first or named `sheet`, as people save them.

    Each row has its `line` and its `cells` as text. `number(cell, line, what)` reads a cell with the file's
    own decimal mark.
    """
    table = table_in(source := open_file(path, encoding, workbooks=True), (), sheet)
    if not table.rows:
        raise source.error("the table is empty")
    source.issue_warnings()
    return table
