"""The cases on which each point is evaluated: read from a list, a dict or a table, and reduced to one row."""

import itertools
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError, unknown
from hinosf.evaluation import Evaluation, Evaluations, Objectives
from hinosf.evaluation._evaluation import Name
from hinosf.io.columns import without_unit
from hinosf.io.numerals import is_float
from hinosf.io.workbook import read_table

MOST_CASES = 10_000


class Binding(NamedTuple):
    """The number of the case that decides each objective, by its label or as "value", and each constraint."""

    objectives: dict[str, int]
    """Empty for the mean, which every case decides."""
    constraints: dict[Name, int]


@dataclass(frozen=True, eq=False)
class Cases:
    """The keywords of each case, and how the cases' values are reduced to one. Get one from `of`."""

    names: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    over: str | float = "mean"
    """"mean", "worst", or a quantile, of which 0.9 is nearly the worst."""
    is_list: bool = False

    @classmethod
    def of(cls, given: Any, over_cases: Any = "mean", variables: Collection[str] = ()) -> "Cases":
        """Read a list of items, a dict of lists to combine, a frame, or `{"file": path}`."""
        if isinstance(given, Cases):
            return given
        is_quantile = isinstance(over_cases, numbers.Real) and 0 < float(over_cases) < 1
        if not is_quantile and not (isinstance(over_cases, str) and over_cases in ("mean", "worst")):
            cause = f"expected 'mean', 'worst' or a quantile between 0 and 1, got {over_cases!r:.80}"
            raise InputError(cause, key="over_cases")
        is_list = not (isinstance(given, Mapping) or hasattr(given, "columns"))
        try:
            names, rows = (("case",), list(zip(_items(given)))) if is_list else _table(given)
        except InputError as error:
            raise InputError(error.cause, error.path, error.line, "cases") from None
        for name in names:
            if not isinstance(name, str) or not name or names.count(name) > 1:
                raise InputError(f"each column needs a name of its own, got {names!r:.80}", key="cases")
            if name in variables:
                raise InputError(f"{name!r} is a variable too; rename one of them", key="cases")
        return cls(names, tuple(rows), float(over_cases) if is_quantile else over_cases, is_list)

    def __len__(self) -> int:
        return len(self.rows)

    def keywords(self, i: int) -> dict[str, Any]:
        """The keywords with which the objective is called on case `i`."""
        return dict(zip(self.names, self.rows[i], strict=True))

    def item(self, i: int) -> Any:
        """Case `i` as the user gave it: an item of the list, or a dict."""
        return self.rows[i][0] if self.is_list else self.keywords(i)

    def label(self, i: int) -> str:
        """Case `i` for a person, such as `temperature=85, supply=4.5`. Other objects go by their number."""
        is_plain = all(it is None or isinstance(it, str | numbers.Real) for it in self.rows[i])
        pairs = self.keywords(i).items() if is_plain else [("case", i)]
        return ", ".join(f"{name}={f'{it:.10g}' if isinstance(it, float) else it}" for name, it in pairs)

    def weights(self, losses: Array) -> Array:
        """The share of each case in the reduced loss. A quantile lies between two cases, as NumPy's does."""
        if self.over == "mean":
            return np.full(len(losses), 1 / len(losses))
        place = (len(losses) - 1) * (1.0 if self.over == "worst" else float(self.over))
        return np.maximum(1 - np.abs(losses.argsort(kind="stable").argsort() - round(place, 9)), 0.0)

    def reduce_values(self, values: Array, sign: float) -> float:
        """The one value of an objective that is minimised for the `sign` 1, and maximised for -1."""
        weights = self.weights(sign * values)
        with np.errstate(invalid="ignore"):
            return float(values.mean() if self.over == "mean" else weights[weights > 0] @ values[weights > 0])

    def reduce(self, rows: Sequence[Evaluation], objectives: Objectives) -> Evaluation:
        """One point's evaluation from its row on each case. A constraint has the value of its worst case."""
        if failed := next((row for row in rows if math.isnan(row.value)), None):
            several = (math.nan,) * len(objectives.signs)
            return Evaluation(math.nan, math.inf, failure=failed.failure, objectives=several)
        table = Evaluations.of(rows)
        values = [self.reduce_values(*column) for column in _columns(table, objectives)]
        worst = {name: rows[i] for name, i in _worst_cases(rows, table).items()}
        constraints = {name: row.constraints[name] for name, row in worst.items()}
        violation = float(table.violations.max())
        if violation and table.limits:  # Different cases may break different constraints.
            violation = max(violation, float(table.limits.violations(np.array([*constraints.values()]))))
        gradient = None
        if all(row.gradient for row in rows):
            gradient = tuple(self.weights(objectives.loss(table.values)) @ [row.gradient for row in rows])
        limits = {name: row.limits[name] for name, row in worst.items() if name in row.limits}
        several = tuple(values) if objectives.signs else ()
        return Evaluation(sum(values), violation, constraints, {}, None, limits, gradient, several)

    def binding(self, rows: Sequence[Evaluation], objectives: Objectives) -> Binding:
        """The case that binds each constraint and, under "worst" or a quantile, each objective."""
        table = Evaluations.of(rows)
        columns = zip(objectives.labels or ["value"], _columns(table, objectives), strict=True)
        deciding = {label: int(self.weights(sign * it).argmax()) for label, (it, sign) in columns}
        return Binding({} if self.over == "mean" else deciding, _worst_cases(rows, table))


def _columns(table: Evaluations, objectives: Objectives) -> list[tuple[Array, float]]:
    """Each objective's values with its sign."""
    if objectives.signs:
        table.add_objectives(objectives.count)
        return list(zip(table.objectives.T, objectives.signs, strict=True))
    return [(table.values, objectives.loss(1.0))]


def _worst_cases(rows: Sequence[Evaluation], table: Evaluations) -> dict[Name, int]:
    """For each constraint, the case with the greatest excess among those that report it. NaN is the worst."""
    if not table.limits:
        return {}
    reported = [[name in row.constraints for name in table.limits.names] for row in rows]
    excess = np.nan_to_num(table.limits.excess(table.constraints), nan=math.inf)
    return dict(
        zip(table.limits.names, np.where(reported, excess, -math.inf).argmax(0).tolist(), strict=True)
    )


def _items(given: Any, name: str = "") -> list[Any]:
    what = f" for {name!r}" * bool(name)
    if isinstance(given, str | bytes | set | frozenset | Mapping) or not np.iterable(given):
        raise InputError(f"expected a list{what}, got {given!r:.80}")
    items = list(itertools.islice(given, MOST_CASES + 1))
    _check_count(len(items), what)
    return [it.item() if isinstance(it, np.generic) else it for it in items]


def _check_count(count: int, what: str = "") -> None:
    if not count:
        raise InputError(f"is empty{what}; give at least one case")
    if count > MOST_CASES:
        raise InputError(f"there may be at most {MOST_CASES:,} cases, but there are more{what}")


def _table(given: Any) -> tuple[tuple[Any, ...], Iterable[tuple[Any, ...]]]:
    if not isinstance(given, Mapping):
        _check_count(len(given) * bool(len(given.columns)))
        return tuple(given.columns), given.itertuples(index=False, name=None)
    if isinstance(given.get("file"), str | PathLike):
        for key in given.keys() - {"file", "sheet", "encoding"}:
            raise InputError(unknown("key", key, ("file", "sheet", "encoding")))
        return _from_file(given["file"], given.get("sheet"), given.get("encoding"))
    lists = [_items(values, name) for name, values in given.items()]
    count = math.prod(map(len, lists)) * bool(lists)
    _check_count(count, f": the lists have {count:,} combinations" * bool(count))
    return tuple(given), itertools.product(*lists)


def _from_file(path: Any, name: Any, encoding: Any) -> tuple[tuple[str, ...], Iterable[tuple[Any, ...]]]:
    """A column is of numbers if most of its cells are, and of whole numbers if all are written so."""
    sheet = read_table(path, name, encoding)
    header, *rows = sheet.rows
    if not 0 < len(rows) <= MOST_CASES or any(map(is_float, header.cells)):
        cause = f"expected a row of names, and then from 1 to {MOST_CASES:,} rows of cases"
        raise sheet.source.error(cause, header.line)
    columns: list[list[Any]] = []
    for i, heading in enumerate(header.cells):
        cells = [row.cells[i] for row in rows]
        if not heading and (extra := next((row for row in rows if row.cells[i]), None)):
            cause = "has more cells than headings. For decimal commas, separate the columns by semicolons"
            raise sheet.source.error(cause, extra.line)
        if "" in cells:
            raise sheet.source.error(f"this case has no {heading!r}", rows[cells.index("")].line)
        if all(cell.removeprefix("-").isdecimal() for cell in cells):
            columns.append([int(cell) for cell in cells])
        elif 2 * sum(map(is_float, cells)) > len(cells):
            columns.append(
                [sheet.any_number(it.cells[i], it.line, f"a number under {heading}") for it in rows]
            )
        else:
            columns.append([str(cell) for cell in cells])
    return tuple(map(without_unit, header.cells)), zip(*columns, strict=True)
