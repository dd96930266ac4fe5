"""Evaluated points, and the best one of a run. Inside a run, lower values are better."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf.evaluation import LAST, Evaluations, Rank


class Cell(NamedTuple):
    """One row of a table of evaluations, with only what the searches need."""

    x: Array
    value: float
    violation: float = 0.0

    @classmethod
    def of(cls, points: Array, batch: Evaluations, i: int) -> "Cell":
        """A copy of one row of an evaluated batch."""
        return cls(points[i].copy(), batch.values.item(i), batch.violations.item(i))

    @property
    def rank(self) -> Rank:
        return LAST if math.isnan(self.value) else (self.violation, self.value)

    @property
    def feasible_value(self) -> float:
        """The value of a feasible point, and infinity for any other."""
        return self.value if self.violation == 0 and self.value < math.inf else math.inf


class Estimate(NamedTuple):
    """The means of the fresh evaluations of one point of a noisy objective."""

    cell: Cell
    stderr: float
    """The standard error of the value; infinity if it is not known."""
    samples: int
    constraints: dict[Any, float]


def cells_of(table: Evaluations) -> list[Cell]:
    """A copy of each row of a table that has points."""
    return list(map(Cell, table.points.copy(), table.values.tolist(), table.violations.tolist()))


def table_of(cells: list[Cell]) -> Evaluations:
    """A table with a row for each cell."""
    points = np.array([it.x for it in cells])
    return Evaluations([it.value for it in cells], [it.violation for it in cells], points=points)


class Incumbent(Resumable):
    """The best point that a run has evaluated or received."""

    def __init__(self) -> None:
        self.cell = Cell(np.zeros(0), math.nan, math.inf)
        self.rank = LAST
        self.value = math.inf
        """The best feasible value; infinity while there is none."""
        self.constraints: dict[Any, float] = {}
        """The value of each constraint at the point, if they are known."""

    def __bool__(self) -> bool:
        return len(self.cell.x) > 0

    def replace(self, cell: Cell, constraints: dict[Any, float]) -> None:
        self.cell, self.rank, self.value, self.constraints = cell, cell.rank, cell.feasible_value, constraints
