"""A problem's logged evaluations as points of the unit cube, seen from its best point."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf.spaces import Box, UnitCube
from studies._analysis.answer import is_noisy
from studies._analysis.cells import box_of, cells_of
from studies._record.entries import RecordedProblem, RunEntry, RunSummary
from studies._record.journal import Entry
from studies._record.logs import named_point, points_of
from studies._record.record import Record

STEP = 0.1
"""A share of a range: the step whose effect is shown, and the least between distinct designs."""
_ENOUGH_LOGGED = 1000


class Surroundings:
    """The evaluations of one problem. Arrays have a row for each, and NaN where a variable is absent."""

    def __init__(self, problem: RecordedProblem, box: Box, best: RunEntry, entries: list[Entry]) -> None:
        self.problem, self.box, self.best, self.entries = problem, box, best, entries
        self.names, self.noisy = list(box.names or ()), is_noisy(problem, best)
        self.value = best.best or 0.0
        self._cube = UnitCube(replace(box, conditions=()))  # A cell has NaN where a variable is absent.
        self._low, high = self._places(box.low), self._places(box.high)  # A whole value has a margin.
        self._span = np.where(high > self._low, high - self._low, 1.0)
        cells = cells_of(
            box, [named_point(problem, x) for x in (best.solution, *(it["x"] for it in entries))]
        )
        self.best_cell, self.cells = cells[0], cells[1:]
        self.points = self.unit(self.cells)
        self.values = np.array([float(entry.get("value", math.nan)) for entry in entries])
        violations = np.array([float(entry.get("violation", math.inf)) for entry in entries])
        ranked = np.lexsort((problem.sense.loss(self.values), violations))
        self.ranked = ranked[np.isfinite(self.values[ranked])]
        """The places of the evaluations that gave a value, best first."""

    def unit(self, cells: Array) -> Array:
        """Cells as shares of the ranges, in all their digits."""
        return (self._places(cells) - self._low) / self._span

    def _places(self, cells: Array) -> Array:
        return np.stack([self._cube.places(i, cells[..., i]) for i in range(self.box.size)], axis=-1)

    def gaps(self, points: Array, other: Array) -> Array:
        """The distance in each variable. Another choice counts as 1, and an absent variable as 0."""
        gaps = np.nan_to_num(np.abs(points - other))
        return np.where(self.box.categorical, gaps > 0, gaps)

    def steps(self, cell: Array, i: int) -> list[float]:
        """The coordinates one step from a cell in variable `i`: down and up, or each other choice."""
        box, here = self.box, cell[i]
        if box.categorical[i]:
            return [float(it) for it in range(int(box.high[i]) + 1) if it != here]
        down, up = self._cube.cells(self._places(cell) + STEP * self._span * np.array([[-1], [1]]))[:, i]
        ends = np.clip(
            [min(down, here - 1), max(up, here + 1)] if box.integer[i] else [down, up],
            box.low[i],
            box.high[i],
        )
        return [it for it in ends.tolist() if abs(it - here) > 1e-9 * (box.high[i] - box.low[i])]

    def outputs(self) -> dict[Any, Array]:
        """The value, under None, and each constraint that the best point has, under its name."""
        constraints = [dict(map(tuple, entry.get("constraints", ()))) for entry in self.entries]
        names = (it.name for it in self.best.constraints)
        return {None: self.values} | {
            name: np.array([float(own.get(name, math.nan)) for own in constraints]) for name in names
        }


def surroundings(record: Record, best: RunSummary) -> Surroundings | None:
    """The logged points around a problem's best one. None without a log, or without a box."""
    problem = record.problems[best.problem]
    if best.best is None or problem.definition.objectives or problem.variables != "real":
        return None
    if not (box := box_of(problem)):
        return None
    points = points_of(record, best.problem)
    valued = sum(math.isfinite(float(it.get("value", "nan"))) for it in points)
    # With cases most calls go to points that lose their race, so the points are not counted against them.
    wanted = (
        0 if problem.definition.cases else min(best.evaluations - best.failed_evaluations, _ENOUGH_LOGGED)
    )
    return (
        Surroundings(problem, box, record.detail(best), points) if valued and 2 * valued >= wanted else None
    )
