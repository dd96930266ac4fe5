"""Durations and dates, as planners write them."""

import re
from collections.abc import Iterable
from datetime import datetime

from dateutil import parser

from hinosf.io.sheet import Sheet, is_number, split_unit
from hinosf.problems._kinds.tables.headings import HOURS, words

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(?:\d{4}|\d{2})(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)\d{4}[./-]")
_TWO_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)
"""A date is complete if it parses alike whichever of these fills in what it lacks."""


def own_unit(cell: str) -> str:
    """The unit of time that a cell shows by itself: "min" for "45 min", "h" for "1:30", or ""."""
    return "h" if _CLOCK.fullmatch(cell) else words(split_unit(cell)[1])


def is_duration(cell: str) -> bool:
    return is_number(cell) or own_unit(cell) in HOURS


def duration(sheet: Sheet, cell: str, line: int, what: str, unit: str) -> float:
    """A cell such as "2", "45 min" or "1:30", in `unit`. A bare number is in `unit` already."""
    if clock := _CLOCK.fullmatch(cell):
        return (int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600) / HOURS[unit]
    if (own := own_unit(cell)) in HOURS:
        return sheet.number(split_unit(cell)[0], line, what) * (HOURS[own] / HOURS[unit])
    return sheet.number(cell, line, what)


def day_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 03/04/2026 start with the day, or None if the cells do not settle it."""
    votes = set()
    for match in filter(None, map(_YEAR_LAST.search, cells)):
        if int(match[3]) > 12:
            votes.add(False)
        elif int(match[1]) > 12 or match[2] == ".":
            votes.add(True)
    return votes.pop() if len(votes) == 1 else None


def moment(cell: str, starts_with_day: bool | None) -> datetime:
    """The date and time in a cell. Raises a `ValueError` that says what is wrong."""
    numeric = _YEAR_LAST.search(cell)
    if numeric and starts_with_day is None and int(numeric[1]) != int(numeric[3]):
        raise ValueError(
            f"in {cell[:40]!r}, the day and the month could be either way round; write YYYY-MM-DD"
        )
    first = bool(starts_with_day) and not _YEAR_FIRST.search(cell)
    try:
        one, other = (parser.parse(cell, default=default, dayfirst=first) for default in _TWO_DEFAULTS)
        if one == other and not is_number(cell):
            return one
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise ValueError(f"expected a date with its year, such as 2026-03-02 14:00, got {cell[:40]!r}")
