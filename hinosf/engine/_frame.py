"""Evaluations as a pandas frame: written for `result.evaluations`, and read back for `known`.

The frame has a column for each variable (x0, x1 and so on, if they have no names) and for each keyword of the
cases, then `value`, `violation`, `constraints.NAME` for each constraint, the other outputs, and `failure` if
any evaluation failed. Several objectives have a column each in place of `value`: f0, f1 and so on, if they
have no names.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.engine._forbidden import Forbidden
from hinosf.engine._objective import Objective
from hinosf.evaluation import Evaluation, Evaluations, Objectives, Problem
from hinosf.io.cases import Cases
from hinosf.io.known import KnownReader
from hinosf.io.outputs import CONSTRAINT
from hinosf.spaces import Space, variable_names

_RESERVED = ("value", "violation", "failure")


def frame_of(space: Space, batches: Sequence[Evaluations], count: int, labels: Sequence[str] = ()) -> Any:
    """The frame of the first `count` of a run's batches."""
    cells = np.concatenate([batch.points for batch in batches[:count]])
    return _frame(space, cells, [batch[i] for batch in batches[:count] for i in range(len(batch))], labels)


def frame_of_calls(
    space: Space | None,
    cases: Cases,
    calls: Sequence[tuple[Any, int, Evaluation]],
    count: int,
    labels: Sequence[str],
) -> Any:
    """The frame of the first `count` calls, each a cell, a case and a row. The cells need a space."""
    cells, indices, rows = zip(*calls[:count], strict=True)
    columns = {name: [cases.rows[i][k] for i in indices] for k, name in enumerate(cases.names)}
    return _frame(space, np.array(cells), rows, labels, columns)


def _frame(
    space: Space | None, cells: np.ndarray, rows: Sequence[Evaluation], labels: Sequence[str], cases: Any = ()
) -> Any:
    import pandas

    parts, reserved = [], {*_RESERVED, *labels}
    if space:
        columns = [f"variables.{name}" if name in reserved else name for name in variable_names(space)]
        parts.append(pandas.DataFrame(space.decode(cells), columns=space.names).set_axis(columns, axis=1))
        reserved |= set(columns)
    # The cases' columns give way to the variables' and the outputs', which tables had before them.
    taken = reserved | {name for row in rows for name in row.outputs}
    own = {f"cases.{name}" if name in taken else name: pandas.Series(it) for name, it in dict(cases).items()}
    results = pandas.DataFrame([_cells(row, reserved, labels) for row in rows])
    return pandas.concat((*parts, *[pandas.DataFrame(own)] * bool(own), results), axis=1)


def _cells(row: Evaluation, taken: set[str], labels: Sequence[str]) -> dict[str, Any]:
    cells: dict[str, Any] = dict(zip(labels, row.objectives, strict=True)) or {"value": row.value}
    cells["violation"] = row.violation
    cells |= {f"{CONSTRAINT}{name}": value for name, value in row.constraints.items()}
    taken = taken | cells.keys()
    cells |= {f"outputs.{key}" if key in taken else key: it for key, it in row.outputs.items()}
    return cells | ({"failure": row.failure} if row.failure else {})


def read_known(
    known: Any,
    space: Space,
    problem: Problem | None,
    objectives: Objectives,
    cases: Cases | None = None,
    forbidden: Forbidden | None = None,
) -> tuple[Evaluations | None, list[int] | None]:
    """The table of a file, of a frame like `result.evaluations`, or of `(points, values)`; and its cases."""
    if known is None:
        return None, None
    try:
        rows = KnownReader(space, objectives.maximize, objectives=objectives, cases=cases).read(known)
    except InputError as error:
        raise InputError(error.cause, error.path, error.line, error.key or "known") from None
    if not (kept := [i for i, cell in enumerate(rows.cells) if not (forbidden and forbidden(cell))]):
        return None, None
    table = Evaluations.of([rows.evaluations[i] for i in kept], np.array(rows.cells)[kept])
    indices = rows.cases and [rows.cases[i] for i in kept]
    if not rows.judged and isinstance(problem, Objective):
        problem.add_separate_constraints(table.points, table, indices)
    return table, indices
