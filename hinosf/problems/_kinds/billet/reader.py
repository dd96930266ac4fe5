"""An order as CSV: a table of lengths and quantities, and `key,value` rows for the plant's limits."""

import math
import numbers
import re
from typing import Any

import numpy as np

from hinosf._errors import InputError, unknown
from hinosf.problems._kinds.billet.problem import MICROMETRES, Billet, Plant
from hinosf.problems._kinds.source import Source
from hinosf.problems._kinds.table import Row, Table, is_number, keyword

MAX_PIECES = 200_000
MAX_LENGTH = 100_000

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_TONNES = {"t": 1.0, "kg": 1e-3}
# Each key's units, the usual one first.
_UNITS = {
    "section": {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6},
    "min_weight": _TONNES,
    "max_weight": _TONNES,
    "cast_volume": {"m3": 1.0},
    "density": {"t_m3": 1.0, "kg_m3": 1e-3},
    "kerf": _METRES,
}
_DEFAULTS = {"min_weight": 0.0, "cast_volume": math.inf, "density": 7.85, "kerf": 0.0}
_QUANTITY = ("quantity", "qty", "count", "pieces")
_TOTAL = ("total", "totals", "sum", "grand_total")
_NAME = ("order", "name", "item", "id")


def billet(source: Source, **options: Any) -> Billet:
    table = Table(source)
    header = next((row for row in table.rows if _columns(row)), None)
    if header is None:
        raise source.error("expected a header with the columns `length` and `quantity`", 1)
    given: dict[str, float] = {}
    items = []
    for row in table.rows:
        first = _words(row.filled[0])
        if key := _key_in(first, among_items=row.line > header.line):
            _read_limit(table, row, key, given)
        elif row.line < header.line:
            _check_title(source, row)
        elif row is not header and first not in _TOTAL:
            items.append(_item(table, header, row))
    plant = _plant(source, _DEFAULTS | given | {key: _option(key, value) for key, value in options.items()})
    items = [item for item in items if item[3]]
    source.count(str(sum(item[3] for item in items)), header.line, "pieces", most=MAX_PIECES)
    lines, names, lengths, quantities = zip(*items, strict=True)
    for line, length in zip(lines, lengths, strict=True):
        if round(length * MICROMETRES) + plant.kerf_units > plant.longest:
            cause = f"{length:g} m does not fit the heaviest billet, of {plant.longest / MICROMETRES:g} m"
            raise source.error(cause, line)
    return Billet(source.name, plant, list(names), np.array(lengths), np.array(quantities))


def _words(cell: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell)
    return keyword(spaced.replace("\u00b2", "2").replace("\u00b3", "3").replace("^", ""))


def _columns(row: Row) -> tuple[int, int, int | None] | None:
    """Where a header has the length, the quantity and the name."""
    first_words = [_words(cell).split("_")[0] for cell in row.cells]
    length, quantity, name = (
        next((i for i, word in enumerate(first_words) if word in names), None)
        for names in (("length",), _QUANTITY, _NAME)
    )
    return None if length is None or quantity is None else (length, quantity, name)


def _factor(source: Source, unit: str, units: dict[str, float], line: int) -> float:
    if unit and unit not in units:
        raise source.error(unknown("unit", unit, units), line)
    return units.get(unit, 1.0)


def _key_in(words: str, among_items: bool) -> str | None:
    """The key that a row starts with. Among the items its unit must be known: "section 2" is an order."""
    for key, units in _UNITS.items():
        if f"{words}_".startswith(f"{key}_") and not (
            among_items and words[len(key) + 1 :] not in ("", *units)
        ):
            return key
    return None


def _read_limit(table: Table, row: Row, key: str, given: dict[str, float]) -> None:
    """Read `key,value`, `key (unit),value` or `key,value,unit`."""
    cells = row.filled
    if len(cells) > 2 and is_number(cells[2]):
        raise table.source.error(f"{key} has two numbers; is a decimal comma splitting it?", row.line)
    if key in given:
        raise table.source.error(f"{key} is given twice", row.line)
    unit = _words(cells[0])[len(key) + 1 :] or _words("".join(cells[2:3]))
    value = table.number("".join(cells[1:2]), row.line, f"a number for {key}")
    given[key] = value * _factor(table.source, unit, _UNITS[key], row.line)
    if cause := _fault(key, given[key]):
        raise table.source.error(f"{key} {cause}", row.line)


def _check_title(source: Source, row: Row) -> None:
    """Above the header, a word and a number is a limit, which must not be lost to a typo."""
    cells = row.filled
    if len(cells) > 1 and is_number(cells[1]):
        raise source.error(unknown("key", cells[0], _UNITS), row.line)


def _item(table: Table, header: Row, row: Row) -> tuple[int, str, float, int]:
    at_length, at_quantity, at_name = _columns(header) or (0, 0, None)
    source, line = table.source, row.line
    if any(cell and not title for cell, title in zip(row.cells, header.cells, strict=True)):
        raise source.error("this row has a cell under no heading; is a decimal comma splitting it?", line)
    unit = _words(header.cells[at_length]).partition("_")[2]
    length = table.number(row.cells[at_length], line, "a length") * _factor(
        source, unit, _METRES, header.line
    )
    if not 1e-3 <= length <= MAX_LENGTH:
        raise source.error(f"a length must be from 0.001 to {MAX_LENGTH:,} m, got {length:g}", line)
    quantity = table.number(row.cells[at_quantity], line, "a quantity")
    name = "" if at_name is None else row.cells[at_name]
    return line, name, length, source.count(str(quantity), line, "pieces", 0, MAX_PIECES)


def _fault(key: str, value: float) -> str | None:
    may_be_zero = key in ("min_weight", "kerf")
    if not (value > 0 or (may_be_zero and value == 0)) or (value > 1e15 and key != "cast_volume"):
        return f"must be {'0 or more' if may_be_zero else 'above 0'} and finite, got {value:g}"
    return None


def _option(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, got {value!r}", key=key)
    if cause := _fault(key, float(value)):
        raise InputError(cause, key=key)
    return float(value)


def _plant(source: Source, limits: dict[str, float]) -> Plant:
    for key, units in _UNITS.items():
        if key not in limits:
            raise source.error(f"{key} is missing; add a row `{key},VALUE`, in {next(iter(units))}")
    plant = Plant(**limits)
    if plant.min_weight > plant.max_weight:
        raise source.error(f"min_weight {plant.min_weight:g} is above max_weight {plant.max_weight:g}")
    if not plant.max_weight <= MAX_LENGTH * plant.tonnes_per_metre:
        raise source.error(f"the heaviest billet would be over {MAX_LENGTH:,} m long; check the units")
    return plant
