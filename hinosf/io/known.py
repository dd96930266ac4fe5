"""Earlier evaluations, from a file, a frame or `(points, values)`."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hinosf._errors import InputError, InputWarning, unknown
from hinosf.evaluation import Evaluation, Objectives
from hinosf.io.cases import Cases
from hinosf.io.columns import Columns
from hinosf.io.numerals import is_float
from hinosf.io.outputs import CONSTRAINT, TRUTHS
from hinosf.io.points import BOOKKEEPING, Number, PointTable, check_size, number_in, place_of, required
from hinosf.io.sheet import Row, Sheet
from hinosf.io.source import InputFile, open_file
from hinosf.spaces import Space
from hinosf.spaces._variables import is_number

_UNFINISHED = frozenset(("PRUNED", "FAIL", "RUNNING", "WAITING", "FAILED", "KILLED", "SCHEDULED"))
"""Optuna's states of a trial without a final value, and MLflow's of a run."""
_SCORE = "mean_test_"
"""Before a score of scikit-learn's, of which higher is always better."""
_METRICS = ("value_", "values_", "metrics.", _SCORE)
"""Before an output's name in the tables of Optuna, MLflow and scikit-learn."""
_OPTUNAS_CONSTRAINTS = "system_attrs_constraints"
_OTHER_COLUMNS = ("violation", "failure", "problem", _OPTUNAS_CONSTRAINTS)
_NOT_IN_THE_SPACE = ("outside its bounds", "not one of", "between the steps")
_OTHER_FIXED_VALUE = "a fixed variable has another value than in the rows that count"
_ALL_LEFT_OUT = "every known evaluation is left out, so the search starts without any. Are the units right?"
_PLACES_NAMED = 8
_ROUNDED = 1.01  # A table may have a violation with fewer digits than its constraint.


class KnownRows(NamedTuple):
    """The earlier evaluations that count, with their cells."""

    cells: list[np.ndarray]
    evaluations: list[Evaluation]
    judged: bool
    """Whether a table gave their violations."""
    cases: list[int] | None = None
    """The case of each, if the table has the cases' columns."""


class _Entry(NamedTuple):
    place: int
    """A line of the file, or a place in a frame or a list."""
    point: Any
    """The point as it was given, or later its cell."""
    evaluation: Evaluation


class _Result(NamedTuple):
    """What a row of a table says, before it is judged."""

    line: int
    point: Any
    values: list[float]
    constraints: dict[Any, float]
    violation: float
    failure: str


class _Layout(NamedTuple):
    """The places of a table's columns."""

    variables: dict[str, int]
    values: list[int]
    """One for each objective."""
    constraints: dict[str | int, int]
    others: dict[str, int]
    """Those that it has of `violation`, `failure`, `problem`, `state` and Optuna's constraints."""
    cases: list[int]
    """One for each keyword of the cases, or none."""


def _at_most_zero(value: float, constraints: dict[Any, float]) -> Evaluation:
    return Evaluation.of({"value": value, "constraints": constraints})


@dataclass
class KnownReader:
    """Reads the earlier evaluations of one problem. Rows that cannot count are named in a warning."""

    space: Space
    maximize: bool = False
    value: str = "value"
    """The name of the output that is optimised."""
    limited: Sequence[str] = ()
    """The outputs that are constraints with a range of their own."""
    constraints: Sequence[str] = ()
    """The names of other constraints, as the problem spells them."""
    evaluation: Callable[[float, dict[Any, float]], Evaluation] = _at_most_zero
    """Makes an evaluation of a value and its constraints."""
    label: str | None = None
    """The problem's name, in a table that has several problems."""
    relabel: Callable[[str, Any], Any] = lambda name, value: value
    """Gives the value that the space has for a variable's value in a frame or a dict."""
    objectives: Objectives = field(default_factory=Objectives)
    """Several objectives, whose columns are then read in place of `value`."""
    has_all_limits: bool = False
    """Whether every constraint that is not `limited` is met at or below 0."""
    cases: Cases | None = None
    _case_at: dict[int, int] = field(default_factory=dict, init=False)
    """The case of each row, by its place."""
    _left_out: dict[str, dict[int, str]] = field(default_factory=dict, init=False)
    _judged: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._table = PointTable(self.space, self.relabel)

    def read(self, given: Any) -> KnownRows:
        """Read a frame or a dict of columns, `(points, values)`, a path, a dict with a `file`, or a list."""
        parts = [replace(self)._read_one(it) for it in sources_in(given)]
        if len({it.cases is None for it in parts if it.cells}) > 1:
            raise InputError("either all of its tables have the cases' columns, or none")
        cells = [it for part in parts for it in part.cells]
        evaluations = [it for part in parts for it in part.evaluations]
        cases = [it for part in parts for it in part.cases or ()]
        return KnownRows(cells, evaluations, all(it.judged for it in parts), cases or None)

    def _read_one(self, given: Any) -> KnownRows:
        if isinstance(given, str | PathLike):
            given = {"file": Path(given, "evaluations.csv") if Path(given).is_dir() else given}
        path = given.get("file") if isinstance(given, Mapping) else None
        own: list[_Entry] = []
        others: list[_Entry] = []  # At another value of a fixed variable.
        for place, point, evaluation in self._entries(given):
            try:
                cell, is_own = self._cell(point)
            except InputError as error:
                if not any(words in error.cause for words in _NOT_IN_THE_SPACE):
                    cause = error.cause if path else f"point {place}: {error.cause}"
                    raise InputError(cause, path, place if path else None) from None
                self._leave_out("space", place, error.cause)
                continue
            if not evaluation.objectives and evaluation.value == (math.inf if self.maximize else -math.inf):
                self._leave_out("value", place, f"its value, {evaluation.value}, is infinitely good")
            elif is_own:
                own.append(_Entry(place, cell, evaluation))
            elif not math.isnan(evaluation.value):  # A coarser model's failure would bar the point.
                others.append(_Entry(place, cell, evaluation))
        has_enough = sum(not math.isnan(it.evaluation.value) for it in own) > self.space.size
        taken = {it.point.tobytes() for it in own}
        for entry in others:
            if has_enough or entry.point.tobytes() in taken:
                self._leave_out("fixed", entry.place, _OTHER_FIXED_VALUE)
            else:
                own.append(entry)
        self._warn_of_left_out(path, has_none=not own)
        cases = [self._case_at[it.place] for it in own] if self._case_at else None
        return KnownRows([it.point for it in own], [it.evaluation for it in own], self._judged, cases)

    def _warn_of_left_out(self, path: Any, has_none: bool) -> None:
        for causes in self._left_out.values():
            first, *later = causes
            more = ", ".join(map(str, later[:_PLACES_NAMED])) + " and more" * (len(later) > _PLACES_NAMED)
            cause = f"{'line' if path else 'point'} {first} of the known evaluations is left out"
            cause += f": {causes[first]}" + f". So, too: {more}" * bool(later)
            warnings.warn(InputWarning(cause, path), stacklevel=3)
        if self._left_out and has_none:
            warnings.warn(InputWarning(_ALL_LEFT_OUT, path), stacklevel=3)

    def _cell(self, point: Any) -> tuple[np.ndarray, bool]:
        """A point's cell, and whether the point has the present value of each fixed variable."""
        try:
            return self.space.encode(point), True
        except InputError:
            if not (fixed := self._table.fixed) or not isinstance(point, Mapping):
                raise
        return self.space.encode({name: it for name, it in point.items() if name not in fixed}), False

    def _leave_out(self, sort: str, place: int, cause: str) -> None:
        self._left_out.setdefault(sort, {})[place] = cause

    def _entries(self, given: Any) -> Iterator[_Entry]:
        if is_path(given):
            for key in given.keys() - {"file", "sheet", "encoding"}:
                raise InputError(unknown("key", key, ("file", "sheet", "encoding")))
            return self._from_file(given["file"], given.get("sheet"), given.get("encoding"))
        if _is_columns(given):
            columns = [list(map(_blank_if_missing, column)) for column in given.values()]
            return self._from_cells(list(map(str, given)), list(map(list, zip(*columns, strict=True))))
        if hasattr(given, "columns"):
            return self._from_frame(given)
        if isinstance(given, tuple | list) and len(given) == 2 and all(map(np.iterable, given)):
            return self._from_pair(*given)
        raise InputError(f"expected a file, a frame or (points, values), got {given!r:.60}")

    def _from_pair(self, points: Any, values: Any) -> Iterator[_Entry]:
        if hasattr(points, "columns"):
            points = points.to_dict("records") if self.space.names else points.to_numpy()
        if len(points := list(points)) != len(values := list(values)):
            raise InputError(f"has {len(points)} points but {len(values)} values")
        for place, (point, value) in enumerate(zip(points, values, strict=True)):
            if isinstance(point, Mapping):
                point = {name: "" if _is_nan(it) else it for name, it in point.items()}
                point = self._table.point(point, None)
            read = self.objectives.read if self.objectives.signs else Evaluation.of
            yield _Entry(place, point, read(math.nan if value is None else value))

    def _from_frame(self, frame: Any) -> Iterator[_Entry]:
        check_size(len(frame))
        # Optuna's headings may have two levels.
        parts = (it if isinstance(it, tuple) else [it] for it in frame.columns)
        headings = ["_".join(filter(None, map(str, it))) for it in parts]
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        return self._from_cells(headings, cells)

    def _from_cells(self, headings: list[str], cells: list[list[Any]]) -> Iterator[_Entry]:
        texts = [Row(place, [it for it in row if isinstance(it, str)]) for place, row in enumerate(cells)]
        sheet, rows = Sheet(InputFile("known", ""), texts), list(map(Row._make, enumerate(cells)))
        try:
            yield from self._from_rows(sheet, self._layout(headings), headings, rows)
        except InputError as error:
            raise InputError(f"point {error.line}: " * (error.line is not None) + error.cause) from None

    def _from_file(self, path: Any, name: object, encoding: str | None) -> Iterator[_Entry]:
        source = open_file(path, encoding, workbooks=True)
        sheet, header = self._table.sheet(source, self.objectives.labels or [self.value], name)
        with sheet.source.at_line(header.line):
            layout = self._layout(header.cells)
        used = {*layout.values, *layout.cases, *layout.variables.values()}
        used |= {*layout.constraints.values(), *layout.others.values()}
        unused = (it for i, it in enumerate(header.cells) if it and i not in used)
        if names := ", ".join(it for it in unused if not BOOKKEEPING.fullmatch(it)):
            cause = f"these columns are not used: {names}. A constraint's is called {CONSTRAINT}NAME"
            sheet.source.warn(cause, header.line)
        if not (rows := list(self._table.data_rows(sheet, header, layout.variables, layout.values))):
            sheet.source.warn("has no evaluations under its headings", header.line)
        yield from self._from_rows(sheet, layout, header.cells, rows)
        sheet.source.issue_warnings()

    def _layout(self, headings: list[str]) -> _Layout:
        variables = self._table.places(headings)
        taken = set(variables.values())
        columns = Columns(["" if i in taken else heading for i, heading in enumerate(headings)])
        found = {name: place_of(columns, *_output_spellings(name)) for name in self.limited}
        constraints: dict[Any, int] = {name: place for name, place in found.items() if place is not None}
        values = self._value_columns(columns, set(constraints.values()))
        spelt, taken = {name.casefold(): name for name in self.constraints}, {*values, *constraints.values()}
        for place, heading in enumerate(columns.headings):
            if heading.lower().startswith(CONSTRAINT) and place not in taken:
                name = heading[len(CONSTRAINT) :]
                name = name if name in self.constraints else spelt.get(name.casefold(), name)
                constraints[int(name) if name.isdecimal() else name] = required(columns, [heading], heading)
        found = {it: place_of(columns, it) for it in _OTHER_COLUMNS}
        found["state"] = place_of(columns, "state", *["status"] * columns.has("run_id"))
        spellings = [[f"cases.{name}", name] for name in (self.cases.names if self.cases else ())]
        has_cases = any(place_of(columns, *it) is not None for it in spellings)
        cases = [required(columns, it, it[1]) for it in spellings if has_cases]
        others = {name: it for name, it in found.items() if it is not None}
        return _Layout(variables, values, constraints, others, cases)

    def _value_columns(self, columns: Columns, limited: set[int]) -> list[int]:
        """The column of each objective. Of several metrics, only a name or Optuna's numbering says which."""
        headings = columns.headings
        metrics = {it: i for i, it in enumerate(headings) if it.startswith(_METRICS) and i not in limited}
        if labels := self.objectives.labels:
            numbered = [f"values_{i}" for i in range(len(labels))]
            if metrics.keys() == set(numbered):
                return [metrics[it] for it in numbered]
            advice = ". Name each objective as its column is named, or rename the columns" * bool(metrics)
            return [required(columns, _output_spellings(it), it, advice) for it in labels]
        # Another study's log has its own objective under `value`, so the output's own name comes first.
        named = _output_spellings(self.value) if self.value != "value" else []
        spellings = [*named, "value", "obj_fn", "metrics.value", f"{_SCORE}score"]
        if place_of(columns, *spellings) is None and metrics:
            if len(metrics) == 1 and not named:
                return list(metrics.values())
            cause = f"does not show which column is the objective: {', '.join(metrics):.200}"
            raise InputError(f"{cause}. Rename that one to {self.value}")
        advice = f". Put the objective's values under the heading {self.value}"
        return [required(columns, spellings, self.value, advice)]

    def _from_rows(
        self, sheet: Sheet, layout: _Layout, headings: list[str], rows: list[Row]
    ) -> Iterator[_Entry]:
        senses = self.objectives.signs or [-1.0 if self.maximize else 1.0]
        # An objective that is minimised falls as a score rises.
        pairs = zip(layout.values, senses, strict=True)
        signs = {i: -sense if headings[i].startswith(_SCORE) else 1.0 for i, sense in pairs}
        read, cases = [], self.cases.rows if self.cases else ()
        numbered = {_case_key(row, sheet, 0): i for i, row in enumerate(cases)}
        for line, cells in self._own_rows(sheet, layout, rows):
            others = {name: cells[place] for name, place in layout.others.items()}
            if (state := str(others.get("state")).upper().removeprefix("TRIALSTATE.")) in _UNFINISHED:
                self._leave_out("state", line, f"its state is {state}")
                continue

            if layout.cases:
                if (case := numbered.get(_case_key([cells[i] for i in layout.cases], sheet, line))) is None:
                    self._leave_out("case", line, "its case is none of the present ones")
                    continue
                self._case_at[line] = case

            def number(cell: Any, heading: str, line: int = line) -> float:
                hint = " (or nothing, for a failed evaluation)" * (heading == headings[layout.values[0]])
                return number_in(sheet, cell, line, f"a number under {heading}{hint}")

            point = self._table.point({name: cells[i] for name, i in layout.variables.items()}, number)
            if state == "FINISHED" and not self._is_whole(point):  # MLflow's table has other runs too.
                self._leave_out("run", line, "its run did not log every variable")
                continue
            listed = re.sub(r"np\.\w+", "", str(others.get(_OPTUNAS_CONSTRAINTS, "")))
            parsed = (number(it, _OPTUNAS_CONSTRAINTS) for it in re.findall(r"[^\s,()\[\]]+", listed))
            constraints: dict[Any, float] = dict(enumerate(parsed))
            for name, i in layout.constraints.items():
                constraints[name] = self._constraint(name, cells[i], number)
            values = [
                signs[i] * number(cells[i], headings[i]) if _truth(cells[i]) is None else math.nan
                for i in layout.values
            ]
            violation = number(others.get("violation", ""), "violation")
            read.append(_Result(line, point, values, constraints, violation, str(others.get("failure", ""))))
        self._judged = "violation" in layout.others
        return self._judge(read, layout)

    def _judge(self, rows: list[_Result], layout: _Layout) -> Iterator[_Entry]:
        """Each row's evaluation under the present limits, which may not be those of its `violation`."""
        # A constraint that is met at or below 0 adds to the violation. A column that does not had a limit.
        dropped = {
            name
            for row in rows
            for name, it in row.constraints.items()
            if self.has_all_limits and name not in self.limited and it > row.violation * _ROUNDED
        }
        is_renamed = bool(dropped) and any(name not in layout.constraints for name in self.limited)
        for row in rows:
            constraints = {name: it for name, it in row.constraints.items() if name not in dropped}
            evaluation = self.evaluation(sum(row.values), constraints)
            if self.objectives.signs:
                evaluation = replace(evaluation, objectives=tuple(row.values))
            # Only the table's own verdict knows of ranges that are not given here.
            if row.violation >= 0 and (is_renamed or not (self.limited or dropped)):
                violation = max(row.violation, is_renamed and evaluation.violation)
                evaluation = replace(evaluation, violation=violation)
            if math.isnan(evaluation.value):
                evaluation = replace(evaluation, failure=row.failure or "is known to give no value")
            yield _Entry(row.line, row.point, evaluation)

    def _is_whole(self, point: Any) -> bool:
        try:
            self.space.encode(point)
        except InputError as error:
            return not error.cause.endswith("is missing") and len(point) > 0
        return True

    def _own_rows(self, sheet: Sheet, layout: _Layout, rows: list[Row]) -> list[Row]:
        """The rows of this problem, since a study's evaluations.csv may have several problems."""
        place = layout.others.get("problem")
        if place is None or len({row.cells[place] for row in rows}) <= 1:
            return rows
        if own := [row for row in rows if row.cells[place] == self.label]:
            return own
        hint = f"none is called {self.label!r}" if self.label else "only one problem's rows can be used"
        raise sheet.source.error(f"holds several problems, and {hint}")

    def _constraint(self, name: str | int, cell: Any, number: Number) -> float:
        if (truth := _truth(cell)) is None:
            return number(cell, str(name))
        return float(truth if name in self.limited else not truth)


def _case_key(cells: Sequence[Any], sheet: Sheet, line: int) -> tuple[str, ...]:
    """The same for a case and for its cells in a file or a frame."""
    values = (sheet.any_number(it, line, "") if isinstance(it, str) and is_float(it) else it for it in cells)
    return tuple(f"{it:.12g}" if is_number(it) else str(it).casefold() for it in values)


def is_path(given: Any) -> bool:
    """Whether this names a file or a folder, by itself or as a dict's `file`."""
    return isinstance(given.get("file") if isinstance(given, Mapping) else given, str | PathLike)


def sources_in(known: Any) -> list[Any]:
    """The tables that `known` gives, which may be a list of paths, frames and results."""

    def is_source(given: Any) -> bool:
        return is_path(given) or hasattr(given, "columns") or hasattr(given, "evaluations")

    sources = known if isinstance(known, list) and all(map(is_source, known)) else [known]
    return [it.evaluations if hasattr(type(it), "evaluations") else it for it in sources]


def _is_columns(given: Any) -> bool:
    """Whether this is a table as a dict of columns, such as scikit-learn's `cv_results_`."""
    if not isinstance(given, Mapping) or not all(isinstance(it, list | np.ndarray) for it in given.values()):
        return False
    return len(set(map(len, given.values()))) == 1


def _output_spellings(name: str) -> list[str]:
    return [CONSTRAINT + name, f"outputs.{name}", name, *(it + name for it in ("user_attrs_", *_METRICS))]


def _truth(cell: Any) -> bool | None:
    return TRUTHS.get(str(cell).lower()) if isinstance(cell, str | bool | np.bool_) else None


def _blank_if_missing(cell: Any) -> Any:
    return "" if cell is None or cell is np.ma.masked or _is_nan(cell) else cell


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
