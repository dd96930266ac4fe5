"""A table, for the page and for export. Users' text stays text in each form."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from studies._analysis.description import Estimate
from studies._record.table import as_text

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
    "\n": " ",
}


def shown(cell: Any) -> str:
    """A cell as text for a reader, with numbers rounded to a few digits."""
    if isinstance(cell, Estimate):
        value, low, high = map(shown, cell)
        return value if low == high else f"{value} ({low}, {high})"
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "\N{EN DASH}"
    if not isinstance(cell, float):
        return str(cell)
    if 1000 <= abs(cell) < 1e9:
        return f"{cell:,.1f}".removesuffix(".0") if abs(cell) < 10_000 else f"{cell:,.0f}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{cell:.{4 if abs(cell) >= 1 else 3}g}").replace(
        "inf", "\N{INFINITY}"
    )


@dataclass(frozen=True)
class ReportTable:
    """A header and rows. Its name is that of its exported files."""

    name: str
    header: list[str]
    rows: list[list[Any]]

    def numeric_columns(self) -> list[bool]:
        return [not any(isinstance(row[i], str) for row in self.rows) for i in range(len(self.header))]

    def csv(self) -> str:
        """Numbers in full, and an interval as two further columns."""
        split = [any(isinstance(row[i], Estimate) for row in self.rows) for i in range(len(self.header))]

        def cells(row: list[Any]) -> Iterator[Any]:
            for cell, is_split in zip(row, split, strict=True):
                if not is_split or isinstance(cell, Estimate):
                    yield from cell if is_split else [cell]
                else:
                    yield from (
                        (cell, f"{cell} low", f"{cell} high") if row is self.header else (cell, None, None)
                    )

        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            map(as_text, cells(row)) for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def latex(self) -> str:
        """A tabular with booktabs' rules."""
        header, *rows = (
            " & ".join("".join(_LATEX.get(c, c) for c in shown(cell)) for cell in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        columns = "".join("r" if numeric else "l" for numeric in self.numeric_columns())
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
        return "\n".join([*lines, r"\end{tabular}", ""])
