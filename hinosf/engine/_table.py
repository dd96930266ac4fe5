"""Evaluations as a pandas frame: written for `result.evaluations`, and read back for `known`.

The frame has a column for each variable (x0, x1 and so on, if they have no names), then `value`, `violation`,
`constraints.NAME` for each constraint, the other outputs, and `failure` if any evaluation failed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError
from hinosf.io.known import KnownReader
from hinosf.io.outputs import CONSTRAINT
from hinosf.problem import Evaluations, Limits, Problem
from hinosf.spaces import Space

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
        names = [f"{CONSTRAINT}{name}" for name in limits.names] if limits else []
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
    """The cells and evaluations of a file, a frame like `result.evaluations`, or `(points, values)`."""
    if known is None:
        return None
    try:
        rows = KnownReader(space, bool(problem and problem.maximize)).read(known)
    except InputError as error:
        raise InputError(error.cause, error.path, error.line, error.key or "known") from None
    if not rows.cells:
        return None
    cells, batch = np.array(rows.cells), Evaluations.of(rows.evaluations)
    if not rows.judged and (complete := getattr(problem, "add_separate_constraints", None)):
        complete(cells, batch)
    return Known(cells, batch, rows.judged)
