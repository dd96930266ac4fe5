"""A problem's logged evaluations as points of the unit cube, seen from its best point."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy import ndarray as Array
from pydantic import TypeAdapter

from hinosf.spaces import Box
from studies._analysis.answer import is_noisy
from studies._model.definitions import ObjectiveDefinition
from studies._model.variables import ProblemVariable, as_box
from studies._record.entries import RecordedProblem, RunEntry, RunSummary
from studies._record.journal import Entry
from studies._record.logs import evaluations_of, named_point
from studies._record.record import Record

STEP = 0.1
"""A share of a range: the step whose effect is shown, and the least between distinct designs."""
_MOST_VARIABLES, _ENOUGH_LOGGED = 60, 1000


class Surroundings:
    """The evaluations of one problem. Arrays have a row for each, and NaN where a variable is absent."""

    def __init__(self, problem: RecordedProblem, box: Box, best: RunEntry, entries: list[Entry]) -> None:
        self.problem, self.box, self.best, self.entries = problem, box, best, entries
        self.names, self.noisy = list(box.names or ()), is_noisy(problem, best)
        self.value = best.best or 0.0
        self.best_cell = self._cell(best.solution)
        self.cells = np.array([self._cell(entry["x"]) for entry in entries])
        self._low, high = self._warped(box.low), self._warped(box.high)
        self._span = np.where(high > self._low, high - self._low, 1.0)
        self.points = self.unit(self.cells)
        self.values = np.array([float(entry.get("value", math.nan)) for entry in entries])
        violations = np.array([float(entry.get("violation", math.inf)) for entry in entries])
        ranked = np.lexsort((problem.sense.loss(self.values), violations))
        self.ranked = ranked[np.isfinite(self.values[ranked])]
        """The places of the evaluations that gave a value, best first."""

    def unit(self, cells: Array) -> Array:
        """Cells as points of the unit cube."""
        return (self._warped(cells) - self._low) / self._span

    def gaps(self, points: Array, other: Array) -> Array:
        """The distance in each variable. Another choice counts as 1, and an absent variable as 0."""
        gaps = np.nan_to_num(np.abs(points - other))
        return np.where(self.box.categorical, gaps > 0, gaps)

    def steps(self, cell: Array, i: int) -> list[float]:
        """The coordinates one step from a cell in variable `i`: down and up, or each other choice."""
        box, here = self.box, cell[i]
        if box.categorical[i]:
            return [float(it) for it in range(int(box.high[i]) + 1) if it != here]
        ends = self._warped(cell)[i] + STEP * self._span[i] * np.array([-1, 1])
        ends = np.exp(ends) if box.geometric[i] else ends
        if box.integer[i]:
            ends = np.array([min(round(ends[0]), here - 1), max(round(ends[1]), here + 1)])
        ends = ends.clip(box.low[i], box.high[i])
        return [it for it in ends.tolist() if abs(it - here) > 1e-9 * self._span[i]]

    def outputs(self) -> dict[Any, Array]:
        """The value, under None, and each constraint that the best point has, under its name."""
        constraints = [dict(map(tuple, entry.get("constraints", ()))) for entry in self.entries]
        names = (it.name for it in self.best.constraints)
        return {None: self.values} | {
            name: np.array([float(own.get(name, math.nan)) for own in constraints]) for name in names
        }

    def _warped(self, cells: Array) -> Array:
        return np.log(cells, out=cells.astype(float), where=self.box.geometric)

    def _cell(self, x: Any) -> Array:
        point, cell = named_point(self.problem, x), np.full(self.box.size, math.nan)
        for i, name in enumerate(self.names):
            if name in point:
                with suppress(ValueError):  # An array holds a choice of true as 1.0.
                    cell[i] = self.box.place(i, point[name])
        return cell


def surroundings(record: Record, best: RunSummary) -> Surroundings | None:
    """The logged evaluations around a problem's best point. None without a log, or without a box."""
    problem = record.problems[best.problem]
    variables = variables_of(problem)
    if (
        best.best is None
        or problem.definition.objectives
        or not 0 < sum("value" not in it for it in variables.values()) <= _MOST_VARIABLES
    ):
        return None
    logged = [it for *_, own in evaluations_of(record, best.problem) for it in own]
    valued = sum(math.isfinite(float(it.get("value", "nan"))) for it in logged)
    if 2 * valued < min(best.evaluations - best.failed_evaluations, _ENOUGH_LOGGED) or not valued:
        return None
    box = as_box(TypeAdapter(dict[str, ProblemVariable]).validate_python(variables))
    return Surroundings(problem, box, record.detail(best), logged)


def variables_of(problem: RecordedProblem) -> dict[str, Entry]:
    """The keys of each variable, by its name."""
    given = [variable.stored for variable in problem.definition.own.variables]
    if isinstance(definition := problem.definition, ObjectiveDefinition):
        whole = np.broadcast_to(definition.integrality, problem.dimension).tolist()
        for i, variable in enumerate(definition.bounds):
            given.append({"name": f"x{i}"} | variable.stored | ({"integer": True} if whole[i] else {}))
    for keys in (keys for keys in given if keys.get("integer")):
        keys["low"], keys["high"] = math.ceil(keys["low"]), math.floor(keys["high"])
    return {keys.pop("name"): keys for keys in given}
