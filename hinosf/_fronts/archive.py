"""The feasible evaluations that no other dominates."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf._fronts.indicators import nondominated
from hinosf.evaluation import Evaluations
from hinosf.spaces import Space

_FEWEST_WAITING = 2000  # Rows. Merging fewer would take more time than it saves memory.


def empty_table(space: Space, objectives: int) -> Evaluations:
    """A table of several objectives that has no rows."""
    return Evaluations(np.zeros((0, objectives)), points=np.zeros((0, space.size), space.dtype))


def copy_of(points: Array, batch: Evaluations) -> Evaluations:
    """A copy of the numbers in a batch of several objectives, with its points."""
    table = Evaluations(batch.values.copy(), batch.violations.copy(), points=points.copy())
    table.objectives = batch.objectives.copy()
    if batch.constraints is not None:
        table.constraints, table.limits = batch.constraints.copy(), batch.limits
    return table


def stacked(parts: list[Evaluations]) -> Evaluations:
    """One table with the numbers and the points of several tables of one run."""
    values, violations = np.hstack([(it.values, it.violations) for it in parts])
    table = Evaluations(values, violations, points=np.concatenate([it.points for it in parts]))
    table.objectives = np.concatenate([it.objectives for it in parts])
    if limits := next((it.limits for it in parts if it.limits), None):
        for part in parts:
            part.add_constraints(limits)
        table.constraints, table.limits = np.concatenate([it.constraints for it in parts]), limits
    return table


def front_rows(table: Evaluations, among: Array | bool = True) -> Array:
    """The feasible rows with finite values, `among` some rows, that no other such row dominates."""
    rows = np.flatnonzero((table.violations == 0) & np.isfinite(table.values) & among)
    return rows[nondominated(table.objectives[rows])]


class ParetoArchive(Resumable):
    """An unbounded archive. New rows wait until they outnumber the old, so the time stays near linear."""

    def __init__(self, space: Space, objectives: int) -> None:
        self._parts, self._waiting = [empty_table(space, objectives)], 0

    def add(self, points: Array, batch: Evaluations) -> None:
        self._parts.append(copy_of(points, batch))
        self._waiting += len(batch)
        if self._waiting > max(len(self._parts[0]), _FEWEST_WAITING):
            self.merge()

    def merge(self) -> bool:
        """Drop the dominated rows, and say whether any row that was waiting has stayed."""
        if not self._waiting:
            return False
        old, table = len(self._parts[0]), stacked(self._parts)
        rows = front_rows(table)
        self._parts, self._waiting = [table.take(rows)], 0
        return bool((rows >= old).any())

    @property
    def table(self) -> Evaluations:
        """The rows that no other dominates, oldest first."""
        self.merge()
        return self._parts[0]
