"""Dates, as planners write them."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hinosf.io.numerals import is_number

_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([./ -]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])")
_YEAR_FIRST = re.compile(r"\D*\d{4}")
_END_OF_DAY = re.compile(r"(?<![\d:+-])24:00(?::00)?(?![\d:])")
_ZONE = re.compile(
    r"(?<=[\dM]) *\(?(?:(?:UTC|GMT) *(?P<sign>[-+\u2212]) *(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
    r"|(?<= |\()(?P<region>[A-Z]+/[A-Z_/-]+)|(?P<name>(?<![A-Z])[A-Z]{1,3}[TZ]|UTC|MSK))\)?$",
    re.IGNORECASE,
)
_OFFSETS = {
    name: hours
    for names, hours in {
        "UTC GMT WET": 0, "CET MEZ WEST": 1, "CEST MESZ EET SAST": 2, "EEST MSK": 3, "SGT HKT AWST": 8,
        "JST KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EDT": -4, "EST CDT": -5,
        "MDT": -6, "MST PDT": -7, "PST": -8,
    }.items()
    for name in names.split()
}  # fmt: skip
"""Hours east of Greenwich. BST, CST and IST are left out, since each names several zones."""
_TWO_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2, 1)
"""What a cell lacks shows as a difference, when each of these fills it in."""
_EXCEL_EPOCH = datetime(1899, 12, 30)
_COMPACT = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"), 12: ("%Y%m%d%H%M",)}
_YEARS = range(2015, 2046)
"""A bare number can be a date only in these years."""
_NEAR = timedelta(days=730)
_NEAR_WITH_SHORT_YEAR = timedelta(days=300)


def day_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 03/04/2026 start with the day, or None if the cells do not settle it."""
    votes = set()
    for match in filter(None, map(_YEAR_LAST.search, cells)):
        if int(match[3]) > 12:
            votes.add(False)
        elif int(match[1]) > 12 or match[2] == ".":
            votes.add(True)
    return votes.pop() if len(votes) == 1 else None


def number_dates(cell: str) -> set[date]:
    """The dates that a bare number could be: Excel's serial number 46084, or one such as 20260303."""
    dates = set[date]()
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell):
        days = float(cell.replace(",", "."))
        serial = _EXCEL_EPOCH + timedelta(minutes=round(days * 24 * 60))
        dates.add(serial.date() if days.is_integer() else serial)
    for pattern in _COMPACT.get(len(cell), ()) if cell.isdecimal() else ():
        with suppress(ValueError):
            compact = datetime.strptime(cell, pattern)
            dates.add(compact if "%H" in pattern else compact.date())
    return {it for it in dates if it.year in _YEARS}


def as_datetime(day: date) -> datetime:
    """The first moment of a date that has no time. One that has a time is returned as it is."""
    return day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)


def read_date(cell: str, starts_with_day: bool | None, near: datetime | None = None) -> date:
    """A cell's `datetime`, or its `date` if it gives no time. Raises a `ValueError` that says what is wrong.

    `near` is a date from the same file, which settles what a bare number or a short year means.
    """

    def distance(day: date) -> timedelta:
        return abs(as_datetime(day).replace(tzinfo=None) - near.replace(tzinfo=None)) if near else timedelta()

    if is_number(cell) and (dates := number_dates(cell)):
        if len(dates := {it for it in dates if distance(it) <= _NEAR}) == 1:
            return dates.pop()
        raise ValueError(f"{cell} is ambiguous; write a date as YYYY-MM-DD, or give a time its unit")
    numeric = _YEAR_LAST.search(cell)
    if numeric and starts_with_day is None and int(numeric[1]) != int(numeric[3]):
        cause = "the day and the month could be either way round"
        raise ValueError(f"in {cell[:40]!r}, {cause}; write YYYY-MM-DD")
    day = _parsed(cell, bool(starts_with_day) and not _YEAR_FIRST.match(cell))
    if numeric and len(numeric[4]) == 2 and distance(day) > _NEAR_WITH_SHORT_YEAR:
        raise ValueError(f"in {cell[:40]!r}, the year could be first or last; write YYYY-MM-DD")
    return day


def _parsed(cell: str, starts_with_day: bool) -> date:
    from dateutil import parser

    # dateutil reads UTC+3 as three hours west, and drops the names of zones.
    zone = _ZONE.search(cell)
    text, ends_day = _END_OF_DAY.subn("00:00", cell[: zone.start()] if zone else cell)
    try:
        parse = functools.partial(parser.parse, text, dayfirst=starts_with_day, tzinfos=_offset)
        one, other = (parse(default=it) for it in _TWO_DEFAULTS)
        if one.date() != other.date() or is_number(cell):
            raise ValueError
        moment = one + timedelta(days=ends_day)
    except (ValueError, ArithmeticError):
        cause = f"expected a date with its year, such as 2026-03-02 14:00, got {cell[:40]!r}"
        raise ValueError(cause) from None
    if zone and not moment.tzinfo:
        if one != other:
            raise ValueError(f"{cell[:40]!r} has a time zone, so it needs a time too")
        return moment.replace(tzinfo=_zone(zone, moment))
    return moment if one == other else moment.date()


def _offset(name: str | None, seconds: int | None) -> timezone | None:
    """The zone for an offset that dateutil has found. A name without one must not be dropped."""
    if name and seconds is None:
        return timezone(timedelta(hours=_OFFSETS[name])) if name in _OFFSETS else _unknown_zone(name)
    return None if seconds is None else timezone(timedelta(seconds=seconds))


def _zone(zone: re.Match[str], moment: datetime) -> timezone | None:
    if zone["sign"]:
        offset = timedelta(hours=int(zone["hours"]), minutes=int(zone["minutes"] or 0))
        return timezone(offset if zone["sign"] == "+" else -offset)
    if zone["name"]:
        return _offset(zone["name"].upper(), None)
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return timezone(ZoneInfo(zone["region"]).utcoffset(moment) or timedelta())
    return _unknown_zone(zone["region"])


def _unknown_zone(name: str) -> timezone:
    raise ValueError(f"the time zone {name} is unknown or ambiguous; write its offset, as in UTC+1")
