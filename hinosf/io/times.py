"""Durations, as planners write them."""

import re

from hinosf.io.headings import words
from hinosf.io.numerals import is_number, split_unit
from hinosf.io.sheet import Sheet
from hinosf.io.units import HOURS

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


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
