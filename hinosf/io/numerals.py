"""Numbers as programs print them, and as spreadsheets in any country save them."""

import re
from collections.abc import Iterable

# Fortran writes 1.5D+03, and leaves the letter out of 1.5-103. 2D10 is more likely a name.
_FORTRAN_EXPONENT = re.compile(r"([.,]\d*)(?:[dD](?=[-+]?\d+$)|(?=[-+]\d{3}$))|(?<=\d)[dD](?=[-+]\d+$)")
_GROUPING = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
"""A number with thousands separators, for each decimal mark."""
_UNGROUPED = re.compile(
    r"[-+]?(?=[.,]?\d)(?P<whole>\d*)(?P<mark>[.,]?)(?P<decimals>\d*)(?P<power>[eE][-+]?\d+)?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.{0,40}?\d) ?([^\W\d_]{1,8}(?:/[a-z]+)?\^?[23\u00b2\u00b3]?)\.?")
_FULL_PRECISION = 12
"""A number with this many digits is printed with as many as it needs, so their count is no format."""


class NumberCell(str):
    """A number that a workbook holds as a number, so that its point is certainly a decimal point."""


def plain_number(word: str) -> float:
    """A number with a decimal point and no thousands separator. Raises `ValueError`."""
    try:
        return float(word)
    except ValueError:
        return float(_standard_signs(word))


def number(cell: str, mark: str = ".") -> float:
    """A number in any notation. `mark` is the decimal mark, if the cell is ambiguous. Raises `ValueError`."""
    if isinstance(cell, NumberCell):
        return float(cell)
    word = _standard(cell)
    mark = mark if _EITHER.fullmatch(word) else _own_mark(word) or "."
    if _GROUPED[mark].fullmatch(word):
        word = word.replace("," if mark == "." else ".", "")
    return float(word.replace(mark, "."))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in digits."""
    if cell.isdecimal():
        return True
    word = _standard(cell)
    return bool(_UNGROUPED.fullmatch(word) or _GROUPED["."].fullmatch(word) or _GROUPED[","].fullmatch(word))


def is_float(cell: str) -> bool:
    """Whether a cell is a number in digits, NaN or an infinity."""
    return is_number(cell) or bool(_NOT_FINITE.fullmatch(cell))


def is_ambiguous(cell: str) -> bool:
    """Whether a number's mark could be a decimal mark or a thousands separator, as in 1,234."""
    return not isinstance(cell, NumberCell) and bool(_EITHER.fullmatch(_standard_signs(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of those cells that are unambiguous numbers, if they agree on one."""
    texts = (cell for cell in cells if not isinstance(cell, NumberCell) and ("." in cell or "," in cell))
    marks = {_own_mark(_standard(split_unit(cell)[0])) for cell in texts} - {None}
    return marks.pop() if len(marks) == 1 else None


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "5 mm". Any other cell is returned whole, with ""."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and not is_number(cell) and is_number(match[1]) else (cell, "")


def is_cut_short(cell: str, above: Iterable[str]) -> bool:
    """Whether a number lacks the end of the format that all the numbers `above` it have."""
    last = _UNGROUPED.fullmatch(_standard(cell))
    earlier = [match for it in above if (match := _UNGROUPED.fullmatch(_standard(it)))]
    if not last or not earlier:
        return False
    if all(it["power"] for it in earlier):
        if last["power"]:
            return len(last["power"]) < min(4, *(len(it["power"]) for it in earlier))
        starts_alike = any((it["whole"] == "0") == (last["whole"] == "0") for it in earlier)
        return len(last["whole"]) == 1 and starts_alike
    if last["power"] or not all(it["mark"] for it in earlier):
        return False
    if not last["mark"] and all(len(last["whole"]) < len(it["whole"]) for it in earlier):
        return True
    decimals, *others = {len(it["decimals"]) for it in earlier}
    padded = any(it["decimals"].endswith("0") and decimals > 1 for it in earlier)
    if others or len(last["decimals"]) >= decimals:
        return False
    # Without a padding zero, the format may as well be one of so many significant digits.
    return padded or (len(earlier) > 1 and _digits(last) < min(_FULL_PRECISION, *map(_digits, earlier)))


def _digits(match: re.Match[str]) -> int:
    return len(match["whole"] + match["decimals"])


def _standard_signs(cell: str) -> str:
    return _FORTRAN_EXPONENT.sub(r"\1e", cell.strip().replace("\N{MINUS SIGN}", "-"))


def _standard(cell: str) -> str:
    return cell if _UNGROUPED.fullmatch(cell) else _GROUPING.sub("", _standard_signs(cell))


def _own_mark(word: str) -> str | None:
    """The decimal mark that a number shows by itself: none for 12 or 1,234."""
    if _EITHER.fullmatch(word):
        return None
    if match := _UNGROUPED.fullmatch(word):
        return match["mark"] or None
    return next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(word)), None)
