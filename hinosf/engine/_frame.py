"""Evaluations as a pandas frame: written for `result.evaluations`, and read back for `known`.

The frame has a column for each variable (x0, x1 and so on, if they have no names), then `value`, `violation`,
`constraints.NAME` for each constraint, the other outputs, and `failure` if any evaluation failed. Several
objectives have a column each in place of `value`: f0, f1 and so on, if they have no names.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.evaluation import Evaluation, Evaluations, Objectives, Problem
from hinosf.io.known import KnownReader
from hinosf.io.outputs import CONSTRAINT
from hinosf.spaces import Space

_RESERVED = ("value", "violation", "failure")


def frame_of(space: Space, batches: Sequence[Evaluations], count: int, labels: Sequence[str] = ()) -> Any:
    """The frame of the first `count` of a run's batches."""
    import pandas

    names = space.names or [f"x{i}" for i in range(space.size)]
    columns = [f"variables.{name}" if name in (*_RESERVED, *labels) else name for name in names]
    points = space.decode(np.concatenate([batch.points for batch in batches[:count]]))
    variables = pandas.DataFrame(points, columns=space.names).set_axis(columns, axis=1)
    taken = {*columns, *_RESERVED, *labels}
    rows = [_cells(batch[i], taken, labels) for batch in batches[:count] for i in range(len(batch))]
    return pandas.concat((variables, pandas.DataFrame(rows)), axis=1)


def _cells(row: Evaluation, taken: set[str], labels: Sequence[str]) -> dict[str, Any]:
    cells: dict[str, Any] = dict(zip(labels, row.objectives, strict=True)) or {"value": row.value}
    cells["violation"] = row.violation
    cells |= {f"{CONSTRAINT}{name}": value for name, value in row.constraints.items()}
    cells |= {
        f"outputs.{key}" if key in taken or key in cells else key: it for key, it in row.outputs.items()
    }
    return cells | ({"failure": row.failure} if row.failure else {})


def read_known(
    known: Any, space: Space, problem: Problem | None, objectives: Objectives | None = None
) -> Evaluations | None:
    """The table of a file, of a frame like `result.evaluations`, or of `(points, values)`."""
    if known is None:
        return None
    objectives = objectives or Objectives(bool(problem and problem.maximize))
    try:
        rows = KnownReader(space, objectives.maximize, objectives=objectives).read(known)
    except InputError as error:
        raise InputError(error.cause, error.path, error.line, error.key or "known") from None
    if not rows.cells:
        return None
    table = Evaluations.of(rows.evaluations, np.array(rows.cells))
    if not rows.judged and (complete := getattr(problem, "add_separate_constraints", None)):
        complete(table.points, table)
    return table
