"""Messages on stderr, and the formatting of counts, durations and columns."""

import sys
from collections.abc import Sequence
from datetime import timedelta


def say(message: str) -> None:
    """Print a message for the user on stderr, apart from the results."""
    print(message, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    """Seconds as hours, minutes and seconds."""
    return str(timedelta(seconds=round(min(seconds, 1e12))))


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural unless it is 1."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """Rows as text in left-aligned columns."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, map(str, row), widths)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)
