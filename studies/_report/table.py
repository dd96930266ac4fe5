"""A table, for the page and for export. Users' text stays text in each form."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from studies._analysis.description import Estimate
from studies._support.grouping import grouped

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break LaTeX would take either for the break's argument.
    "[": "{[}",
    "*": "{*}",
    "\N{INFINITY}": r"$\infty$",
    "\N{EN DASH}": "--",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\n": " ",
}
_PAGE_WIDTH, _GAP, _PAGE_ROWS = 95, 2, 48  # In characters and rows: A4 or letter paper at 10 points.
_MOST_DIGITS = 12  # Beyond these, values differ by their rounding errors.


class Bold(str):
    """Text that LaTeX sets in bold."""


def shown(cell: Any, digits: int = 0) -> str:
    """A cell as text for a reader. Numbers are rounded to a few digits, and to no fewer than `digits`."""
    if isinstance(cell, Estimate):
        value, low, high = (shown(part, digits) for part in cell)
        return value if low == high else f"{value} ({low}, {high})"
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "\N{EN DASH}"
    if not isinstance(cell, float):
        return cell if isinstance(cell, Bold) else str(cell)
    if 1000 <= abs(cell) < 1e9:
        text = f"{cell:,.{max(0, max(digits, 5) - len(str(int(abs(cell)))))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    text = f"{cell:.{max(digits, 4 if abs(cell) >= 1 else 3)}g}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text).replace("inf", "\N{INFINITY}")


def _telling_digits(cells: list[Any]) -> int:
    """The fewest digits that show different numbers among the cells as different."""
    values = {cell.value if isinstance(cell, Estimate) else cell for cell in cells}
    numbers = [value for value in values if isinstance(value, float)]
    distinct = len({shown(number, _MOST_DIGITS) for number in numbers})
    return next(n for n in range(3, _MOST_DIGITS + 1) if len({shown(x, n) for x in numbers}) >= distinct)


class ShownCell(NamedTuple):
    """A cell as the page shows it."""

    text: str
    interval: str
    value: str | None
    """The number to sort by, as JavaScript reads it. None for text."""


def _cell(cell: Any, digits: int) -> ShownCell:
    value, low, high = cell if isinstance(cell, Estimate) else (cell, None, None)
    first, last = shown(low, digits), shown(high, digits)
    interval = "" if first == last else f"{first} to {last}"
    if value is not None and (isinstance(value, bool) or not isinstance(value, int | float)):
        return ShownCell(shown(value), "", None)
    return ShownCell(shown(value, digits), interval, json.dumps(math.nan if value is None else value))


@dataclass(frozen=True)
class ReportTable:
    """A header and rows. Its name is that of its exported files."""

    name: str
    header: list[str]
    rows: list[list[Any]]
    ranked: tuple[str, ...] = ()
    """The columns whose numbers get as many digits as it takes to tell them apart."""
    for_paper: "ReportTable | None" = None
    """A more compact table, which takes this one's place in LaTeX."""
    too_wide: bool = False
    """No screen could hold it, so the page only names its exports."""

    def _digits(self) -> list[list[int]]:
        """Each cell's digits. In a table of problems, only the rows of one problem are told apart."""
        by_problem, digits = self.header[0] == "problem", {}
        for key, rows in grouped(self.rows, lambda row: by_problem and row[0]).items():
            columns = zip(self.header, *rows, strict=True)
            digits[key] = [_telling_digits(cells) if name in self.ranked else 0 for name, *cells in columns]
        return [digits[by_problem and row[0]] for row in self.rows]

    def cells(self, most: int) -> list[list[ShownCell]]:
        """The first rows, for the page."""
        return [list(map(_cell, *pair)) for pair in zip(self.rows[:most], self._digits(), strict=False)]

    def numeric_columns(self) -> list[bool]:
        return [not any(isinstance(row[i], str) for row in self.rows) for i in range(len(self.header))]

    def flat_rows(self) -> Iterator[list[Any]]:
        """The header and the rows, with an interval as two further columns."""
        columns = zip(self.header, *self.rows, strict=True)
        widths = [3 if any(isinstance(it, Estimate) for it in column) else 1 for column in columns]
        header: list[Any] = [(it, f"{it} low", f"{it} high") for it in self.header]
        for row in [header, *self.rows]:
            parts = (it if isinstance(it, tuple) else (it, None, None) for it in row)
            yield [cell for part, width in zip(parts, widths, strict=True) for cell in part[:width]]

    def latex(self) -> str:
        """Tabulars with booktabs' rules: one, or as many as it takes for each to fit on a page."""
        if self.for_paper:
            return self.for_paper.latex()
        body = [list(map(shown, *pair)) for pair in zip(self.rows, self._digits(), strict=True)]
        numeric = self.numeric_columns()
        widths = [max(map(len, column)) + _GAP for column in zip(self.header, *body, strict=True)]
        tabulars = (
            _tabular([self.header, *body[start : start + _PAGE_ROWS]], part, numeric)
            for part in _page_wide_parts(widths, numeric)
            for start in range(0, len(body) or 1, _PAGE_ROWS)
        )
        return "\n\\medskip\n".join(tabulars)


def _page_wide_parts(widths: list[int], numeric: list[bool]) -> list[list[int]]:
    """The columns in groups that fit across a page. Each repeats the first ones, which name the rows."""
    names = [0, 1] if len(widths) > 2 and not numeric[1] and sum(widths[:2]) < _PAGE_WIDTH / 2 else [0]
    parts = [list(names)]
    for column in range(len(names), len(widths)):
        if parts[-1] != names and sum(widths[i] for i in (*parts[-1], column)) > _PAGE_WIDTH:
            parts.append(list(names))
        parts[-1].append(column)
    return parts


def _escaped(text: str) -> str:
    plain = "".join(_LATEX.get(character, character) for character in text)
    return rf"\textbf{{{plain}}}" if isinstance(text, Bold) else plain


def _tabular(texts: list[list[str]], columns: list[int], numeric: list[bool]) -> str:
    header, *rows = (" & ".join(_escaped(row[i]) for i in columns) + r" \\" for row in texts)
    sides = "".join("r" if numeric[i] else "l" for i in columns)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])
