"""Finding columns by their headings, with the units that the headings give."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from hinosf._errors import unknown
from hinosf.io.numerals import is_number, split_unit
from hinosf.io.sheet import Row, Sheet
from hinosf.io.units import ALL_UNITS

_TOTALS = {"total", "totals", "subtotal", "subtotals", "sum", "summe", "gesamt", "\u03c3", "average", "mean"}
_LOOK_ALIKE = 1000
"""The rank of a heading that only starts with a known name: worse than every exact name."""


@lru_cache(maxsize=8192)  # A long table repeats its names, and every row may be tried as a header.
def words(cell: str) -> str:
    """A heading's words in lower case, joined by underscores: "minWeight (m²)" is "min_weight_m2"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell)
    plain = spaced.replace("\u00b2", "2").replace("\u00b3", "3").replace("^", "")
    return "_".join(re.findall(r"[^\W_]+", plain.lower()))


def is_total(cell: str) -> bool:
    """Whether a cell labels a row or column of sums, as "Total", "Sub-total A" or "Grand total" do."""
    return not _TOTALS.isdisjoint(words(cell).split("_"))


class Fit(NamedTuple):
    """How well a heading fits, where a lower `rank` is better, and the unit that it gives, or ""."""

    rank: int
    unit: str

    @property
    def exact(self) -> bool:
        return self.rank < _LOOK_ALIKE


@dataclass(frozen=True)
class Heading:
    """The names by which a column or a setting is known, and the units in which it may be given."""

    names: str
    """Separated by spaces. The first is its own name, and wins over the others."""
    units: Mapping[str, float] = field(default_factory=dict)
    """Each unit's size. Without units, the cells are labels."""

    @cached_property
    def _spellings(self) -> tuple[str, ...]:
        return tuple(self.names.split())

    @property
    def name(self) -> str:
        return self._spellings[0]

    def fit(self, cell: str) -> Fit | None:
        # Numbers are turned away first, or they would push the names out of the cache of `words`.
        if cell[:1].isdigit() or not (text := words(cell)).startswith(self._spellings):
            return None
        fits = []
        bracket = words("".join(re.findall(r"[(\[](.*?)[)\]]", cell)))
        for place, name in enumerate(self._spellings):
            if f"{text}_".startswith(f"{name}_"):
                rest = text[len(name) + 1 :].removeprefix("in_")
                if rest in ("", bracket, bracket.removeprefix("in_"), *self.units) or rest in ALL_UNITS:
                    # Taking the wrong column of labels spoils no number, so there the earlier name wins.
                    fits.append(Fit(min(place, 1) if self.units else place, rest))
                else:
                    fits.append(Fit(_LOOK_ALIKE, bracket))
        return min(fits, default=None)

    def factor(self, sheet: Sheet, unit: str, line: int) -> float:
        """The size of `unit`; 1 if it is ""."""
        if unit and unit not in self.units:
            raise sheet.source.error(f"{self.name}: {unknown('unit', unit, self.units)}", line)
        return self.units.get(unit, 1.0)

    def amount(self, sheet: Sheet, cell: str, line: int, *units: str) -> float:
        """The cell's number in the standard unit. The cell and the given `units` must not disagree."""
        number, own = split_unit(cell)
        named = [unit for unit in (*units, words(own)) if unit]
        value = sheet.number(number, line, f"a number for {self.name}")
        if len({self.factor(sheet, unit, line) for unit in named}) > 1:
            raise sheet.source.error(f"{self.name} is given both in {' and in '.join(named)}", line)
        return value * self.factor(sheet, "".join(named[:1]), line)


ORDER = Heading("order order_no order_number order_id order_name name job job_no job_id item id")


class Column(NamedTuple):
    """Where a header has a heading, and the unit that it gives, or ""."""

    at: int
    unit: str


def find_columns(sheet: Sheet, header: Row, headings: list[Heading]) -> dict[str, Column]:
    """The column of each heading that the header has. An exact name wins; two equal fits are an error."""
    columns: dict[str, Column] = {}
    for heading in headings:
        taken = {column.at for column in columns.values()}
        fits = [(heading.fit(cell), at) for at, cell in enumerate(header.cells) if at not in taken]
        # `quantity (t)` loses to `pieces`; alone, it is refused for its unit.
        ranked = sorted(
            ((not fit.exact, bool(heading.units and fit.unit not in ("", *heading.units)), fit.rank), at, fit)
            for fit, at in fits
            if fit
        )
        if not ranked:
            continue
        rank, at, fit = ranked[0]
        if len(ranked) > 1 and ranked[1][0] == rank:
            both = f"{header.cells[at]!r} and {header.cells[ranked[1][1]]!r}"
            cause = f"{both} could both be the column `{heading.name}`; rename one"
            raise sheet.source.error(cause, header.line)
        if heading.units and not fit.exact:
            if "per" in words(header.cells[at]).split("_"):
                cause = f"{header.cells[at]!r} is a rate; expected a column `{heading.name}`"
                raise sheet.source.error(cause, header.line)
            sheet.source.warn(f"the column {header.cells[at]!r} is taken for `{heading.name}`", header.line)
        columns[heading.name] = Column(at, fit.unit)
    return columns


def warn_unused(sheet: Sheet, header: Row, used: Collection[int]) -> None:
    """Name the columns of a header that are not among those `used`."""
    names = [repr(cell) for at, cell in enumerate(header.cells) if cell and at not in used]
    if names:
        what = f"the column {names[0]} is" if len(names) == 1 else f"the columns {', '.join(names)} are"
        sheet.source.warn(f"{what} not used", header.line)


def body_rows(sheet: Sheet, header: Row, rows: list[Row]) -> list[Row]:
    """The rows under a header, without its repeats at page breaks and without notes of one cell."""
    body = []
    for row in rows:
        if row.line <= header.line or row.cells == header.cells:
            continue
        if len(row.filled) == 1 and " " in row.filled[0] and not is_number(split_unit(row.filled[0])[0]):
            sheet.source.warn(f"{row.filled[0][:40]!r} is taken for a note, and is not used", row.line)
        elif any(cell and not title for cell, title in zip(row.cells, header.cells, strict=True)):
            cause = "this row has a cell under no heading; is a decimal comma splitting it?"
            raise sheet.source.error(cause, row.line)
        else:
            body.append(row)
    return body
