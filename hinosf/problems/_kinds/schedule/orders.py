"""The table of orders: a name, and any of a grade, a duration, a due date and a cost of lateness."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from hinosf.io.dates import as_datetime, number_dates, read_date
from hinosf.io.headings import ORDER, Column, Heading, body_rows, find_columns, is_total, warn_unused
from hinosf.io.sheet import Row, Sheet
from hinosf.io.times import duration, is_duration, own_unit
from hinosf.io.units import HOURS
from hinosf.problems._kinds.schedule.changeovers import is_pairs_header
from hinosf.problems._kinds.schedule.line import MAX_ORDERS
from hinosf.problems._kinds.tables.settings import range_fault

_GRADE = Heading("grade product_grade steel_grade family product_family product setup set_up")
_DURATION = Heading(
    "duration processing_time process_time run_time runtime rolling_time hours minutes", HOURS
)
_DUE = Heading("due due_date due_time due_by deadline delivery_date", HOURS)
LATENESS_COST = Heading("lateness_cost late_cost tardiness_cost lateness_penalty penalty")
_NO_DATE = {"", "-", "none", "n/a", "\u2013", "\u2014"}


def is_orders_header(row: Row) -> bool:
    """Whether a row has two of the headings for a name, a grade, a duration and a due date."""
    cells = row.filled
    if any(map(is_duration, reversed(cells))):  # Numbers usually stand last.
        return False
    count = sum(any(map(heading.fit, cells)) for heading in (ORDER, _GRADE, _DURATION, _DUE))
    return min(count, len(cells)) >= 2 and not is_pairs_header(row)


@dataclass(frozen=True)
class OrderTable:
    """The rows of the orders, and where their columns are."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    columns: dict[str, Column]

    def cells(self, heading: str) -> list[str]:
        """A column's cells; none if the table lacks it."""
        return [row.cells[self.columns[heading].at] for row in self.rows] if heading in self.columns else []

    @property
    def names(self) -> list[str]:
        return self.cells("order") or [str(i + 1) for i in range(len(self.rows))]

    @property
    def unit(self) -> str:
        """The unit of the durations, or "" if the table gives none."""
        if "duration" not in self.columns:
            return ""
        at, unit = self.columns["duration"]
        _DURATION.factor(self.sheet, unit, self.header.line)
        shown = unit, self.header.cells[at].lower(), *map(own_unit, self.cells("duration"))
        return next((unit for unit in shown if unit in HOURS), "")

    @property
    def has_dates(self) -> bool:
        """Whether the due dates are calendar dates, and not times from the start."""
        cells = [cell for cell in self.cells("due") if cell.lower() not in _NO_DATE]
        if not all(map(is_duration, cells)):
            return True
        dates = sum(bool(number_dates(cell)) for cell in cells)
        return 2 * dates > len(cells) > 0 and not self.columns["due"].unit

    def durations(self, unit: str) -> np.ndarray:
        return np.array([self._amount(row, "duration", unit) for row in self.rows])

    def lateness_costs(self, default: float) -> np.ndarray:
        """Each order's cost for a unit of lateness. An empty cell takes the `default`."""
        pairs = zip(self.rows, self.cells("lateness_cost") or [""] * len(self.rows), strict=True)
        return np.array([self._amount(row, "lateness_cost", "h") if cell else default for row, cell in pairs])

    def _amount(self, row: Row, heading: str, unit: str) -> float:
        value = duration(self.sheet, row.cells[self.columns[heading].at], row.line, f"a {heading}", unit)
        if cause := range_fault(value, may_be_zero=True):
            raise self.sheet.source.error(f"a {heading} {cause}", row.line)
        return value

    def due_times(self, unit: str, start: datetime | None, day_first: bool | None) -> np.ndarray:
        """Each order's due date in `unit` after the start; infinity if it has none."""
        (at, own), due = self.columns["due"], np.full(len(self.rows), np.inf)
        given = {i: row for i, row in enumerate(self.rows) if row.cells[at].lower() not in _NO_DATE}
        if start is None or not self.has_dates:
            factor = _DUE.factor(self.sheet, own or unit, self.header.line) / HOURS[unit]
            for i, (line, cells) in given.items():
                due[i] = duration(self.sheet, cells[at], line, "a due date", own or unit) * factor
            return due
        dates = {i: self._date(row, at, start, day_first) for i, row in given.items()}
        if numbers := [row for row in given.values() if re.fullmatch(r"\d{5,6}([.,]\d+)?", row.cells[at])]:
            first = self._date(numbers[0], at, start, day_first)
            cause = f"numbers such as {numbers[0].cells[at]} are read as dates, this one as {first:%Y-%m-%d}"
            self.sheet.source.warn(f"{cause}; if they are times, give their heading a unit", numbers[0].line)
        # Exports write a date without a time as its first minute, but it means the whole day.
        has_times = any(as_datetime(day).time() != time() for day in dates.values())
        whole_days = not has_times and not any("24:00" in row.cells[at] for row in given.values())
        for i, day in dates.items():
            moment, rest = as_datetime(day), timedelta(days=whole_days or not isinstance(day, datetime))
            span = moment.replace(tzinfo=moment.tzinfo or start.tzinfo) - start + rest
            due[i] = span / timedelta(hours=HOURS[unit])
        return due

    def _date(self, row: Row, at: int, start: datetime, day_first: bool | None) -> date:
        try:
            day = read_date(row.cells[at], day_first, start)
        except ValueError as error:
            raise self.sheet.source.error(str(error), row.line) from None
        if isinstance(day, datetime) and (day.tzinfo is None) != (start.tzinfo is None):
            cause = "give a time zone with every time and start_time, or with none"
            raise self.sheet.source.error(cause, row.line)
        return day


def read_orders(sheet: Sheet, header: Row, rows: list[Row]) -> OrderTable:
    columns = find_columns(sheet, header, [_DURATION, _DUE, LATENESS_COST, _GRADE, ORDER])
    if "due" not in columns:
        columns.pop("lateness_cost", None)
    elif "duration" not in columns:
        raise sheet.source.error("due dates need a column `duration`", header.line)
    warn_unused(sheet, header, [column.at for column in columns.values()])
    kept, seen = [], set()
    for row in body_rows(sheet, header, rows):
        name, grade = (row.cells[columns[key].at] if key in columns else None for key in ("order", "grade"))
        is_complete = all(row.cells[column.at] for column in columns.values())
        if not is_complete and not grade and (is_total(name or row.filled[0]) or name == ""):
            sheet.source.warn("this row is taken for a total, and is not used", row.line)
        elif "" in (name, grade):
            raise sheet.source.error(f"this order has no {'name' if name == '' else 'grade'}", row.line)
        else:
            if name in seen:
                sheet.source.warn(f"order {name!r} is listed again, and is made again", row.line)
            kept.append(row)
            seen |= {name} if name else set()
    sheet.source.count(str(len(kept)), header.line, "orders", most=MAX_ORDERS)
    return OrderTable(sheet, header, kept, columns)
