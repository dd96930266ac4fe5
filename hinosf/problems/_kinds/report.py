"""Plans as plain text."""

from collections.abc import Sequence


def columns(rows: Sequence[Sequence[str]], alignment: str) -> str:
    """The rows as a table. `alignment` has "<" or ">" for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignment, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)
