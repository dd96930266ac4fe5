"""Evaluations as a pandas frame: written for `result.evaluations`, and read back for `known`.

The frame has a column for each variable (x0, x1 and so on, if they have no names), then `value`, `violation`,
`constraints.NAME` for each constraint, the other outputs, and `failure` if any evaluation failed.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError
from hinosf.problem import Evaluation, Evaluations, Limits, Problem
from hinosf.spaces import Space

_CONSTRAINT = "constraints."
_RESERVED = ("value", "violation", "failure")


class Known(NamedTuple):
    """Evaluations from before the run."""

    cells: Array
    batch: Evaluations
    judged: bool
    """Whether their violations were given, and so hold even where their constraints are missing."""


def _variable_columns(space: Space) -> list[str]:
    names = list(space.names or (f"x{i}" for i in range(space.size)))
    return [f"variables.{name}" if name in _RESERVED else name for name in names]


class EvaluationTable:
    """Collects a run's evaluations."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._cells: list[Array] = []
        self._rows: list[dict[str, Any]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, points: Array, batch: Evaluations, limits: Limits | None, constraints: Any) -> None:
        """Keep a batch, with the constraints as they were reported."""
        self._cells.append(points.copy())
        names = [f"{_CONSTRAINT}{name}" for name in limits.names] if limits else []
        taken = {*_variable_columns(self._space), *_RESERVED, *names}
        for i, (value, violation) in enumerate(
            zip(batch.values.tolist(), batch.violations.tolist(), strict=True)
        ):
            row = {"value": value, "violation": violation}
            if names:
                row |= zip(names, constraints[i].tolist(), strict=True)
            if details := batch.details and batch.details[i]:
                row |= {f"outputs.{key}" if key in taken else key: it for key, it in details.outputs.items()}
                row |= {"failure": details.failure} if details.failure else {}
            self._rows.append(row)

    def frame(self, count: int) -> Any:
        """The first `count` evaluations."""
        import pandas

        points = self._space.decode(np.concatenate(self._cells)[:count])
        variables = pandas.DataFrame(points, columns=self._space.names)
        variables.columns = _variable_columns(self._space)
        return pandas.concat((variables, pandas.DataFrame(self._rows[:count])), axis=1)


def read_known(known: Any, space: Space, problem: Problem | None) -> Known | None:
    """The cells and evaluations of `(points, values)`, or of a frame like `result.evaluations`."""
    if known is None:
        return None
    if hasattr(known, "columns"):
        points, values = _from_frame(known, space)
    elif isinstance(known, tuple | list) and len(known) == 2 and all(map(np.iterable, known)):
        points = known[0].to_dict("records") if space.names and hasattr(known[0], "columns") else known[0]
        points, values = list(getattr(points, "values", points)), list(known[1])
    else:
        raise InputError(
            f"expected (points, values) or an earlier result.evaluations, got {known!r:.80}", key="known"
        )
    if len(points) != len(values):
        raise InputError(f"has {len(points)} points but {len(values)} values", key="known")
    if not points:
        return None
    cells = np.array([space.encode(_present(x), f"known point {i}") for i, x in enumerate(points)])
    batch = Evaluations.of(values)
    judged = "violation" in getattr(known, "columns", ())
    if not judged and (complete := getattr(problem, "add_separate_constraints", None)):
        complete(cells, batch)
    return Known(cells, batch, judged)


def _present(point: Any) -> Any:
    """A table has NaN where a variable was absent."""
    if not isinstance(point, Mapping):
        return point
    return {name: it for name, it in point.items() if not (isinstance(it, float) and math.isnan(it))}


def _from_frame(frame: Any, space: Space) -> tuple[list[Any], list[Any]]:
    columns = _variable_columns(space)
    for name in [*columns, "value"]:
        if name not in frame.columns:
            raise InputError(f"has no column {name!r}", key="known")
    points, values = [], []
    for row in frame.to_dict("records"):
        x = [row[column] for column in columns]
        points.append(dict(zip(space.names, x, strict=True)) if space.names else x)
        named = {
            str(key).removeprefix(_CONSTRAINT): it
            for key, it in row.items()
            if str(key).startswith(_CONSTRAINT)
        }
        constraints = {int(name) if name.isdecimal() else name: it for name, it in named.items()}
        given = Evaluation.of({"value": row["value"], "constraints": constraints})
        violation = float(row.get("violation", given.violation))
        values.append(
            Evaluation(given.value, math.inf if math.isnan(violation) else violation, given.constraints)
        )
    return points, values
