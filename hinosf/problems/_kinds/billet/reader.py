"""The reader for billets: a table of lengths and quantities, and `key,value` rows for the plant's limits."""

import math
from typing import Any, NamedTuple

import numpy as np

from hinosf._errors import InputError
from hinosf.io.headings import ORDER, Column, Heading, body_rows, find_columns, is_total, warn_unused, words
from hinosf.io.numerals import is_number, split_unit
from hinosf.io.sheet import Row, Sheet
from hinosf.io.source import InputFile
from hinosf.io.units import METRES, PIECES, TONNES
from hinosf.io.workbook import choose_sheet, read_sheets
from hinosf.problems._kinds.billet.problem import MICROMETRES, Billet, Plant
from hinosf.problems._kinds.tables.settings import SettingRows, number_option, range_fault

MAX_PIECES = 200_000
MAX_LENGTH = 100_000

_LIMITS = [
    Heading("section cross_section section_area billet_section", {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6}),
    Heading("min_weight minimum_weight min_billet_weight", TONNES),
    Heading("max_weight maximum_weight max_billet_weight", TONNES),
    Heading("cast_volume", {"m3": 1.0}),
    Heading("density steel_density", {"t_m3": 1.0, "kg_m3": 1e-3, "g_cm3": 1.0}),
    Heading("kerf saw_kerf kerf_width kerf_loss", METRES),
]
_DEFAULTS = {"min_weight": 0.0, "cast_volume": math.inf, "density": 7.85, "kerf": 0.0}
_LENGTH = Heading("length cut_length piece_length order_length", METRES)
_QUANTITY = Heading("quantity qty count pieces pcs order_quantity order_qty number_of_pieces", PIECES)
_WEIGHTS = {*TONNES, "ton", "tons"}
_SUM_TOLERANCE = 1e-3
"""A total may be rounded for display."""


class _Item(NamedTuple):
    line: int
    name: str
    length: float
    quantity: float


def billet(source: InputFile, sheet: object = None, **options: Any) -> Billet:
    """`options` are limits, which take precedence over those in the file."""
    sheets, limits = read_sheets(source, sheet), SettingRows(_LIMITS, options)
    table = choose_sheet(sheets, sheet, _header, "lengths and quantities") or sheets[0]
    if (header := _header(table)) is None:
        raise table.source.error("expected a header with the columns `length` and `quantity`", 1)
    table.warn_hidden()
    header, rows = _without_limits(table, header, limits)
    limits.take_sheets([other for other in sheets if other is not table], warn=sheet is None)
    items = _items(table, header, rows)
    plant = _plant(source, limits)
    for item in items:
        _check_item(table.source, item, plant)
    items = [item for item in items if item.quantity]
    table.source.count(str(sum(item.quantity for item in items)), header.line, "pieces", most=MAX_PIECES)
    _, names, lengths, quantities = zip(*items, strict=True)
    return Billet(source.name, plant, list(names), np.array(lengths), np.array(quantities, np.int64))


def _header(sheet: Sheet) -> Row | None:
    for row in sheet.rows:
        if all(any(map(heading.fit, row.filled)) for heading in (_LENGTH, _QUANTITY)):
            return row
    return None


def _without_limits(sheet: Sheet, header: Row, limits: SettingRows) -> tuple[Row, list[Row]]:
    """Read the limits above, below and to the right of the table. Returns its header and its rows."""
    rows = [row for row in sheet.rows if row.line >= header.line]
    limits.read_above(sheet, sheet.rows, header)
    rows = limits.take(sheet, rows)
    last = max(at for at, cell in enumerate(header.cells) if _LENGTH.fit(cell) or _QUANTITY.fit(cell))
    for at in range(last + 1, len(header.cells) - 1):
        if any(limits.key_in(cells[at]) and is_number(split_unit(cells[at + 1])[0]) for _, cells in rows):
            for line, cells in rows:
                limits.read(sheet, Row(line, cells[at:]))
            rows = [Row(line, cells[:at]) for line, cells in rows if any(cells[:at])]
            break
    return rows[0], body_rows(sheet, rows[0], rows)


def _items(sheet: Sheet, header: Row, rows: list[Row]) -> list[_Item]:
    columns = find_columns(sheet, header, [_LENGTH, _QUANTITY, ORDER])
    unit_columns = [at for at, cell in enumerate(header.cells) if _is_unit_heading(cell)]
    warn_unused(sheet, header, [*(column.at for column in columns.values()), *unit_columns])
    length, quantity = columns["length"], columns["quantity"]
    _check_not_weight(sheet, header.line, quantity.unit)
    _LENGTH.factor(sheet, length.unit, header.line)
    _QUANTITY.factor(sheet, quantity.unit, header.line)
    items: list[_Item] = []
    for row in rows:
        name = row.cells[columns["order"].at] if "order" in columns else ""
        # An order may be for a customer called Total: such a row has a name, and is not a sum.
        label = name or next((cell for cell in row.filled if is_total(cell)), "")
        has_numbers = all(is_number(split_unit(row.cells[at])[0]) for at in (length.at, quantity.at))
        if is_total(label) and (not has_numbers or is_total(label.split()[-1])):
            sheet.source.warn(f"the row {label[:40]!r} is taken for a total, and is not used", row.line)
        elif row.cells[length.at] or not _is_sum(items, _item(sheet, row, name, None, quantity, [])):
            item = _item(sheet, row, name, length, quantity, unit_columns)
            if not _is_dropped_as_total(sheet, items, item, is_total(label)):
                items.append(item)
        else:
            sheet.source.warn("this row sums the quantities above it, and is not used", row.line)
    return items


def _is_unit_heading(cell: str) -> bool:
    parts = set(words(cell).split("_")) - {"of", "measure", "length", "quantity", "qty"}
    return len(parts) == 1 and parts <= {"unit", "units", "uom"}


def _check_not_weight(sheet: Sheet, line: int, *units: str) -> None:
    if weights := _WEIGHTS.intersection(units):
        cause = f"the quantity is a weight, in {weights.pop()}; give the number of pieces"
        raise sheet.source.error(cause, line)


def _item(
    sheet: Sheet, row: Row, name: str, length: Column | None, quantity: Column, unit_columns: list[int]
) -> _Item:
    """A row's numbers. A `unit` column may give the length's unit, or say that the quantity is pieces."""
    line, cells = row
    units = [unit for at in unit_columns if (unit := words(cells[at]) or cells[at]) not in PIECES]
    _check_not_weight(sheet, line, words(split_unit(cells[quantity.at])[1]), *units)
    metres = _LENGTH.amount(sheet, cells[length.at], line, length.unit, *units) if length else math.nan
    return _Item(line, name, metres, _QUANTITY.amount(sheet, cells[quantity.at], line))


def _is_sum(above: list[_Item], item: _Item) -> bool:
    """Whether an item sums the two or more rows just above it. A length of NaN matches any."""
    pieces = lengths = metres = 0.0
    for count, other in enumerate(reversed(above), start=1):
        pieces, lengths = pieces + other.quantity, lengths + other.length
        metres += other.length * other.quantity
        if pieces > item.quantity or lengths > item.length * (1 + _SUM_TOLERANCE):
            break
        sums_lengths = any(math.isclose(it, item.length, rel_tol=_SUM_TOLERANCE) for it in (lengths, metres))
        if count > 1 and pieces == item.quantity and (sums_lengths or math.isnan(item.length)):
            return True
    return False


def _is_dropped_as_total(sheet: Sheet, above: list[_Item], item: _Item, labelled: bool) -> bool:
    """Warn of a row that sums those above. It is dropped unless it is named as the orders are."""
    if not _is_sum(above, item):
        return False

    def style(name: str) -> tuple[bool, bool]:
        return bool(name), any(map(str.isdigit, name))

    if labelled or style(item.name) != style(above[-1].name):
        sheet.source.warn("this row sums those above it, and is not used", item.line)
        return True
    cause = "this row sums those above it, but is read as an order; name it Total if not"
    sheet.source.warn(cause, item.line)
    return False


def _check_item(source: InputFile, item: _Item, plant: Plant) -> None:
    if not 1e-3 <= item.length <= MAX_LENGTH:
        raise source.error(f"a length must be from 0.001 to {MAX_LENGTH:,} m, got {item.length:g}", item.line)
    source.count(str(item.quantity), item.line, "pieces", 0, MAX_PIECES)
    if item.quantity and round(item.length * MICROMETRES) + plant.kerf_units > plant.longest:
        cause = f"{item.length:g} m does not fit the heaviest billet, of {plant.longest / MICROMETRES:g} m"
        raise source.error(cause, item.line)


def _limit(source: InputFile, key: Heading, limits: SettingRows) -> float:
    """A limit's value: from the options, or else the file, or else its default."""
    name, default = key.name, _DEFAULTS.get(key.name)
    if name in limits.options:
        value = number_option(name, limits.options[name])
        if value != default and (cause := range_fault(value, may_be_zero=default == 0)):
            raise InputError(cause, key=name)
        return value
    if name in limits.found:
        sheet, line, cell, units = limits.found[name]
        if cause := range_fault(value := key.amount(sheet, cell, line, *units), may_be_zero=default == 0):
            raise sheet.source.error(f"{name} {cause}", line)
        return value
    if default is None:
        raise source.error(f"{name} is missing; add a row `{name},VALUE`, in {next(iter(key.units))}")
    return default


def _plant(source: InputFile, limits: SettingRows) -> Plant:
    plant = Plant(**{key.name: _limit(source, key, limits) for key in _LIMITS})
    if plant.min_weight > plant.max_weight:
        raise source.error(f"min_weight {plant.min_weight:g} is above max_weight {plant.max_weight:g}")
    if not plant.max_weight <= MAX_LENGTH * plant.tonnes_per_metre:
        raise source.error(f"the heaviest billet would be over {MAX_LENGTH:,} m long; check the units")
    return plant
