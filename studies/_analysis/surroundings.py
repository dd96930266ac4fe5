"""A problem's logged evaluations as points of the unit cube, seen from its best point."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf.spaces import Box, UnitCube
from studies._analysis.answer import is_noisy
from studies._analysis.cells import box_of, cells_of, same_rows
from studies._record.entries import RecordedProblem, RunEntry, RunSummary
from studies._record.logs import Point, named_point, points_of
from studies._record.record import Record

STEP = 0.1
"""A share of a range: the step whose effect is shown, and the least between distinct designs."""
NEARLY = 0.05
"""A design is nearly as good if it is worse by at most this share of the best value."""
_OF_THE_WAY = 0.1  # From the best value to the median. A large constant in the value makes nothing near.
_ROUNDING = 1e-6  # Of the way to the first decile. It lets designs tie with a best value of 0.
_GRID = 0.01  # Of points closer than this, one counts, or the last steps of a search would be the median.
_MOST_DESIGNS = 5
_ENOUGH_LOGGED = 1000


class Surroundings:
    """The evaluations of one problem. Arrays have a row for each, and NaN where a variable is absent."""

    def __init__(self, problem: RecordedProblem, box: Box, best: RunEntry, logged: list[Point]) -> None:
        self.problem, self.box, self.best, self.logged = problem, box, best, logged
        self.names, self.noisy = list(box.names or ()), is_noisy(problem, best)
        self.value = best.best or 0.0
        self._cube = UnitCube(replace(box, conditions=()))  # A cell has NaN where a variable is absent.
        self._low, high = self._places(box.low), self._places(box.high)  # A whole value has a margin.
        self._span = np.where(high > self._low, high - self._low, 1.0)
        cells = cells_of(box, [named_point(problem, x) for x in (best.solution, *(it.x for it in logged))])
        self.best_cell, self.cells = cells[0], cells[1:]
        self.points = self.unit(self.cells)
        self.values = np.array([it.evaluation.value for it in logged])
        ranked = np.lexsort((problem.sense.loss(self.values), [it.evaluation.violation for it in logged]))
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
        ends = [min(down, here - 1), max(up, here + 1)] if box.integer[i] else [down, up]
        ends = np.clip(ends, box.low[i], box.high[i]).tolist()
        return [it for it in ends if abs(it - here) > 1e-9 * (box.high[i] - box.low[i])]

    def named_step(self, cell: Array, i: int, end: float) -> tuple[str, Any, Any]:
        """The name of variable `i`, and its values in a cell and at the coordinate `end`."""
        return self.names[i], self.box.value(i, float(cell[i])), self.box.value(i, float(end))

    def outputs(self) -> dict[Any, Array]:
        """The value, under None, and each constraint that the best point has, under its name."""
        rows, names = [it.evaluation.constraints for it in self.logged], self.best.constraints
        limited = {it.name: np.array([row.get(it.name, math.nan) for row in rows]) for it in names}
        return {None: self.values} | limited

    def alternatives(self) -> list[Point]:
        """Feasible evaluations that are nearly as good as the best, and differ from it and each other."""
        squares = same_rows(np.round(self.points[self.ranked] / _GRID))
        distinct = self.ranked[np.sort(np.unique(squares, return_index=True)[1])]
        worse = self.problem.sense.loss(self.values - self.value)
        decile, median = np.abs(np.quantile(worse[distinct], [0.1, 0.5]))
        allowed = min(max(NEARLY * abs(self.value), _ROUNDING * decile), _OF_THE_WAY * median)
        chosen: list[int] = []
        for i in distinct:
            if self.logged[i].evaluation.violation != 0 or worse[i] > allowed or len(chosen) == _MOST_DESIGNS:
                break
            others = np.vstack([self.unit(self.best_cell), self.points[chosen]])
            if self.gaps(others, self.points[i]).max(axis=1).min() >= STEP * (1 - 1e-9):
                chosen.append(i)
        return [self.logged[i] for i in chosen]


def surroundings(record: Record, best: RunSummary) -> Surroundings | None:
    """The logged points around a problem's best one. None without a log, or without a box."""
    problem, keys = record.problems[best.problem], record.problems[best.problem].definition
    if best.best is None or keys.objectives or problem.variables != "real" or not (box := box_of(problem)):
        return None
    points = points_of(record, best.problem)
    valued = sum(math.isfinite(it.evaluation.value) for it in points)
    # With cases most calls go to points that lose their race, so the points are not counted against them.
    wanted = 0 if keys.cases else min(best.evaluations - best.failed_evaluations, _ENOUGH_LOGGED)
    return Surroundings(problem, box, record.detail(best), points) if 2 * valued >= max(wanted, 1) else None
