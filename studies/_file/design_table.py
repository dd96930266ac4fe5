"""The user's own table of points, as the design of a sweep."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.internal import unknown
from hinosf.io.columns import Columns
from hinosf.io.sheet import Sheet
from hinosf.io.workbook import read_table
from hinosf.spaces import Fixed, Space


def read_design(path: Path, space: Space) -> list[np.ndarray]:
    """The cell of each row of a table that has a column for each variable, and no other."""
    sheet = read_table(path)
    header, *rows = sheet.rows
    names = list(space.names or (f"x{i}" for i in range(space.size)))
    variables = dict(zip(names, getattr(space, "variables", ()), strict=False))
    try:
        places = {name: it for name in names if (it := Columns(header.cells).place(name)) is not None}
    except InputError as error:
        raise sheet.source.error(error.cause, header.line) from None
    for place, heading in enumerate(header.cells):
        if heading and place not in places.values():
            raise sheet.source.error(unknown("column", heading, names), header.line)
    for name in names:
        if name not in places and not (space.names and isinstance(variables.get(name), Fixed)):
            raise sheet.source.error(f"there is no column called {name!r}", header.line)
    if not rows:
        raise sheet.source.error("there are no points under the headings", header.line)
    cells = []
    for row in rows:
        if any(cell and place not in places.values() for place, cell in enumerate(row.cells)):
            raise sheet.source.error("this row has a cell under no heading", row.line)
        point = {
            name: _value(sheet, row.cells[place], row.line, name, variables.get(name))
            for name, place in places.items()
            if row.cells[place]
        }
        try:
            cells.append(space.encode(point if space.names else list(point.values())))
        except InputError as error:
            raise sheet.source.error(error.cause, row.line) from None
    return cells


def _value(sheet: Sheet, cell: str, line: int, name: str, variable: Any) -> Any:
    """The listed value that a cell spells, or else its number."""
    listed = [variable.value] if isinstance(variable, Fixed) else getattr(variable, "values", ())
    for fold in (str, str.casefold):
        for value in listed:
            if fold(str(value)) in (fold(cell), fold(cell.removeprefix("'"))):
                return value
    if not listed:
        return sheet.number(cell, line, f"a number under {name}")
    with suppress(InputError):
        return sheet.number(cell, line, name)
    return cell
