"""The reader for schedules: it finds the orders, the changeovers and the settings, and joins them."""

import math
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hinosf._errors import InputError, unknown
from hinosf.io.dates import as_datetime, day_first, read_date
from hinosf.io.headings import Heading
from hinosf.io.sheet import Row, Sheet
from hinosf.io.source import InputFile, open_file
from hinosf.io.times import duration
from hinosf.io.units import HOURS
from hinosf.io.workbook import choose_sheet, named_sheet, read_sheets
from hinosf.problems._kinds.schedule.changeovers import (
    Changeovers,
    find_matrix,
    is_pairs_header,
    read_changeovers,
)
from hinosf.problems._kinds.schedule.front import ScheduleFront
from hinosf.problems._kinds.schedule.line import MAX_ORDERS, OrderBook, new_line
from hinosf.problems._kinds.schedule.orders import LATENESS_COST, OrderTable, is_orders_header, read_orders
from hinosf.problems._kinds.schedule.problem import OrderSchedule
from hinosf.problems._kinds.tables.settings import SettingRows, number_option, range_fault

_MANY_LINES, _LARGE_WORKBOOK = 20_000, 2**19
_MAX_LATENESS = Heading("max_lateness maximum_lateness lateness_limit", HOURS)
_INITIAL = "initial_setup initial_set_up initial_grade start_setup start_grade starting_setup current_grade"
_KEYS = [Heading(_INITIAL), Heading("start_time start start_date"), LATENESS_COST, _MAX_LATENESS]
_DUE_DATES = "due", "due dates"
_NEEDS = {"lateness_cost": _DUE_DATES, "max_lateness": _DUE_DATES, "start_time": ("duration", "durations")}
"""The column of the orders that a setting needs, and what an error calls it."""


def order_schedule(
    source: InputFile,
    sheet: object = None,
    changeovers: object = None,
    objectives: Any = None,
    **options: Any,
) -> OrderSchedule | ScheduleFront:
    """`changeovers` names a sheet or a file. `options` are settings, which win over the file's."""
    _refuse_long_table(source, sheet)
    sheets = read_sheets(source, sheet, changeovers)
    settings = SettingRows(_KEYS, {key: value for key, value in options.items() if value is not None})
    main = (
        choose_sheet(sheets, sheet, _orders_header, "orders")
        or choose_sheet(sheets, None, _holds_changeovers, "changeovers")
        or sheets[0]
    )
    main.warn_hidden()
    orders, rows = _split(main, settings)
    others = [other for other in sheets if other is not main]
    if orders and (changeovers is not None or not rows):
        holder = _changeover_sheet(source, others, changeovers)
        holder.warn_hidden()
        if rows:
            main.source.warn("these changeovers are not used, since the option names others", rows[0].line)
        table = read_changeovers(holder, settings.take(holder, holder.rows), settings)
        others = [other for other in others if other is not holder]
    elif changeovers is not None:
        cause = "goes with a table of orders, and this file has none"
        raise InputError(cause, source.path, key="changeovers")
    else:
        table = read_changeovers(main, rows, settings)
    settings.take_sheets(others, warn=sheet is None)
    schedule = _schedule(source.name, orders, table, settings)
    return schedule if objectives is None else ScheduleFront(schedule, objectives)


def _refuse_long_table(source: InputFile, name: object) -> None:
    """Refuse far too many orders by a large file's first rows, since reading them all would take long."""
    if source.text.count("\n") < _MANY_LINES and len(source.workbook or b"") < _LARGE_WORKBOOK:
        return
    sheets = read_sheets(replace(source, warnings=[]), name, most=2 * MAX_ORDERS)
    for sheet in sheets if name is None else filter(None, [named_sheet(sheets, name)]):
        if len(sheet.rows) > MAX_ORDERS and (header := _orders_header(sheet)):
            count = _changeovers_start([row for row in sheet.rows if row.line > header.line])
            if count > 1.5 * MAX_ORDERS:
                cause = f"{count:,} or more orders are beyond the limit of {MAX_ORDERS:,}"
                raise sheet.source.error(cause, header.line)


def _orders_header(sheet: Sheet) -> Row | None:
    """The header of the orders. A matrix may have columns such as `grade` too, but is not one."""
    for at, row in enumerate(sheet.rows):
        if is_orders_header(row) and not _starts_matrix(sheet.rows[at:]):
            return row
    return None


def _starts_matrix(rows: list[Row]) -> bool:
    """Whether two of the first row's cells are the names of rows below it."""
    titles = {cell.casefold() for cell in rows[0].filled[1:]}
    below = (row for row in rows[1 : len(titles) + 1] if row.cells != rows[0].cells)
    columns = zip(*(row.cells[:3] for row in below), strict=True)
    return any(len(titles.intersection(map(str.casefold, column))) > 1 for column in columns)


def _holds_changeovers(sheet: Sheet) -> bool:
    rows = sheet.rows
    return not _orders_header(sheet) and (any(map(is_pairs_header, rows)) or bool(find_matrix(rows)))


def _split(sheet: Sheet, settings: SettingRows) -> tuple[OrderTable | None, list[Row]]:
    """A sheet's orders, if it has any, and its rows of changeovers, which may stand above or below them."""
    header = _orders_header(sheet)
    rows = settings.take(sheet, [row for row in sheet.rows if row is not header])
    if header is None:
        return None, rows
    above = [row for row in rows if row.line < header.line]
    below = rows[len(above) :]
    start, end = _changeovers_start(above), _changeovers_start(below)
    for row in above[:start]:
        settings.read(sheet, row)
    return read_orders(sheet, header, below[:end]), above[start:] + below[end:]


def _changeovers_start(rows: list[Row]) -> int:
    """The index of the changeovers' first row, or the number of rows if they hold none."""
    for at, row in enumerate(rows):
        following = rows[at + 1].filled[0].casefold() if at + 1 < len(rows) else None
        names = [cell.casefold() for cell in row.filled]
        if is_pairs_header(row) or (following in names and _starts_matrix(rows[at:])):
            return at - (at > 0 and len(rows[at - 1].filled) == 1)  # With its title, which may give a unit.
    return len(rows)


def _changeover_sheet(source: InputFile, sheets: list[Sheet], name: object) -> Sheet:
    """The sheet of changeovers: the one named, the file named, or the workbook's only one."""
    if name is None:
        sheet = named_sheet(sheets, "changeovers")
        sheet = sheet or choose_sheet(sheets, None, _holds_changeovers, "changeovers", "changeovers")
        if sheet is None:
            cause = "the orders have no changeovers; add them, or name their sheet or file"
            raise InputError(cause, source.path, key="changeovers")
        return sheet
    if sheet := named_sheet(sheets, name):
        return sheet
    path = Path(name if isinstance(name, str | PathLike) else str(name))
    beside = Path(source.path).parent / path
    if not beside.exists() and not path.exists():
        names = [sheet.name for sheet in sheets]
        cause = unknown("sheet or file", name, names) if names else f"no such file: {path}"
        raise InputError(cause, source.path, key="changeovers")
    file = open_file(beside if beside.exists() else path, source.encoding, workbooks=True)
    sheets = read_sheets(replace(file, warnings=source.warnings))
    return sheets[0] if len(sheets) == 1 else _changeover_sheet(file, sheets, None)


def _amount(settings: SettingRows, key: str, unit: str) -> float | None:
    """A setting that is a number of 0 or more. If it has a unit of time, it is converted to `unit`."""
    if key in settings.options:
        value = number_option(key, settings.options[key])
    elif key in settings.found:
        sheet, line, cell, units = settings.found[key]
        own = next(filter(None, units), unit) if key == _MAX_LATENESS.name else unit
        factor = _MAX_LATENESS.factor(sheet, own, line) / HOURS[unit]
        value = duration(sheet, cell, line, f"a number for {key}", own) * factor
    else:
        return None
    if cause := range_fault(value, may_be_zero=True):
        raise settings.error(key, cause)
    return value


def _schedule(
    name: str, orders: OrderTable | None, table: Changeovers, settings: SettingRows
) -> OrderSchedule:
    setup = _setups(orders, table) if orders else np.arange(len(table.names))
    initial = _initial_setup(table, settings)
    table.check_given(np.unique(setup if initial is None else np.append(setup, initial)), np.unique(setup))
    _check_diagonal(table, setup)
    book = OrderBook(orders.names, orders.cells("grade")) if orders else OrderBook(table.names, [])
    for key, (column, needs) in _NEEDS.items():
        if settings.text(key) is not None and not (orders and column in orders.columns):
            raise settings.error(key, f"needs a table of orders with {needs}")
    if not orders or "duration" not in orders.columns:
        if table.costs is not None and table.times is not None:
            table.sheet.source.warn("the changeovers' times are not used, since the orders have no durations")
        return OrderSchedule(name, book, new_line(setup, initial, table.values))
    unit = orders.unit or table.unit or "h"
    times = _times(orders, table, unit)
    costs = times if table.costs is None else table.costs
    line = new_line(setup, initial, costs, times, orders.durations(unit))
    start, starts_with_day = _start(orders, settings)
    if "due" in orders.columns:
        limit, cost = _amount(settings, "max_lateness", unit), _amount(settings, "lateness_cost", unit)
        due = orders.due_times(unit, start, starts_with_day)
        # Lateness is a cost unless it is given as a limit; then it costs only what the user says.
        weight = orders.lateness_costs(float(limit is None) if cost is None else cost)
        line = line._replace(due=due, weight=weight, latest=due + (math.inf if limit is None else limit))
    return OrderSchedule(name, replace(book, unit=unit, start=start), line)


def _places(table: Changeovers) -> dict[str, int]:
    """Each name's row in the table, under its own spelling and in folded case."""
    return {key(name): i for key in (str.casefold, str) for i, name in enumerate(table.names)}


def _setups(orders: OrderTable, table: Changeovers) -> np.ndarray:
    """Each order's row in the changeovers, which are between grades or else between the orders themselves."""
    place, found = _places(table), {}
    for heading in ("grade", "order"):
        if cells := orders.cells(heading):
            found[heading] = np.array([place.get(cell, place.get(cell.casefold(), -1)) for cell in cells])
    if not found:
        raise orders.sheet.source.error("expected a column `order` or `grade`", orders.header.line)
    heading = min(found, key=lambda heading: (found[heading] < 0).sum())
    missing = int(found[heading].argmin())
    if found[heading][missing] < 0:
        cause = unknown(heading, orders.cells(heading)[missing], table.names[:30])
        raise orders.sheet.source.error(f"not in the changeovers: {cause}", orders.rows[missing].line)
    return found[heading]


def _initial_setup(table: Changeovers, settings: SettingRows) -> int | None:
    if (name := settings.text("initial_setup")) is None:
        return None
    place = _places(table)
    if name not in place and name.casefold() not in place:
        raise settings.error("initial_setup", unknown("set-up", name, table.names[:30]))
    return place.get(name, place.get(name.casefold()))


def _check_diagonal(table: Changeovers, setup: np.ndarray) -> None:
    """The diagonal counts between orders of one set-up. Where it cannot apply, it is set to 0."""
    diagonal = table.values.diagonal()
    if not diagonal.any():
        return
    if len(np.unique(setup)) == len(setup):
        table.sheet.source.warn("the numbers on the diagonal are not used")
        for values in (table.costs, table.times):
            if values is not None:
                np.fill_diagonal(values, 0)
    elif (diagonal >= np.nanmax(np.where(np.isinf(table.values), 0, table.values), axis=1)).all():
        table.sheet.source.warn("the diagonal is read as the changeover between two orders of one grade")


def _times(orders: OrderTable, table: Changeovers, unit: str) -> np.ndarray:
    """The changeovers' times in `unit`, with a warning for whatever had to be assumed."""
    source = table.sheet.source
    if table.times is None:
        cause = "the changeovers are costs, and take no time; a column `time` beside `cost` gives them one"
        source.warn(cause)
        return np.zeros_like(table.values)
    if (table.times < 0).any():
        raise source.error("a changeover's time cannot be negative")
    if not table.unit and (orders.unit or orders.has_dates):
        cause = f"the changeovers have no unit, and are read in {unit}; add one to their heading, as in (min)"
        source.warn(cause)
    if not orders.unit and (table.unit or orders.has_dates):
        cause = f"the durations have no unit, and are read in {unit}; add one to their heading, as in (h)"
        orders.sheet.source.warn(cause, orders.header.line)
    return table.times * (HOURS[table.unit or unit] / HOURS[unit])


def _start(orders: OrderTable, settings: SettingRows) -> tuple[datetime | None, bool | None]:
    """When the line starts, if that is given, and whether the file's dates start with the day."""
    text = settings.text("start_time")
    if text is None:
        if orders.has_dates:
            cause = "the due dates are dates, so give the line's start: a row `start_time,2026-03-02 06:00`"
            hint = "or the option start_time. If they are times from the start, give their heading a unit"
            raise orders.sheet.source.error(f"{cause}, {hint}", orders.header.line)
        return None, None
    starts_with_day = day_first([text, *orders.cells("due")])
    try:
        return as_datetime(read_date(text, starts_with_day)), starts_with_day
    except ValueError as error:
        raise settings.error("start_time", str(error)) from None
