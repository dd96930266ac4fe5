"""Batches taken apart and put together again, for points that are evaluated one by one or from a cache."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hinosf.problem import Evaluations, Limits


class Row(NamedTuple):
    """What the searches see of one evaluation. The default stands for a point that was not evaluated."""

    value: float = math.nan
    violation: float = 0.0
    constraints: np.ndarray | None = None
    gradient: np.ndarray | None = None


def rows_of(batch: Evaluations) -> list[Row]:
    """A row for each point. Gradients are worked out now, since a row must be plain data."""
    nothing = [None] * len(batch)
    constraints = nothing if batch.constraints is None else batch.constraints
    gradients = map(batch.gradient, range(len(batch))) if batch.gradient else nothing
    return list(map(Row, batch.values.tolist(), batch.violations.tolist(), constraints, gradients))


def batch_of(rows: Sequence[Row], limits: Limits | None) -> Evaluations:
    """The rows as one batch, with a column for each of the run's constraints."""
    batch = Evaluations([row.value for row in rows], [row.violation for row in rows])
    if limits is not None:
        unknown = np.full(len(limits.names), math.nan)
        batch.constraints = np.array(
            [unknown if row.constraints is None else row.constraints for row in rows]
        )
        batch.limits = limits
    if any(row.gradient is not None for row in rows):
        batch.gradient = lambda i: None if rows[i].gradient is None else np.asarray(rows[i].gradient)
    return batch
