"""The cells, always best first, with steps 6 (compress) and 7 (age). Lower values are better here."""

import math
from typing import Any

import numpy as np

from hinosf._core.cells import Cell
from hinosf._core.jit import copy, inner_vector_kernel, lean_kernel
from hinosf._core.ranking import rank_key, squared_distance
from hinosf._core.resumable import Resumable
from hinosf._core.scales import distance_scale
from hinosf.evaluation import Evaluations
from hinosf.spaces import Space

_VALUE, _VIOLATION, _AGE, _FITNESS = range(4)  # The rows of a population's table.
_FIRST_KEY, _SECOND_KEY = 3, 4  # The candidates' table has these in place of the fitness.


class Population(Resumable):
    """Up to `size` cells with their values, violations, ages and fitness. The first `alive` rows count."""

    def __init__(self, space: Space, size: int) -> None:
        self.size = size
        self.alive = 0
        self.cells: np.ndarray = np.zeros((size, space.size), space.dtype)
        self.scale = distance_scale(space)
        self._table = np.zeros((4, size))
        self._link()

    def _link(self) -> None:
        """Make the views of the table, which a pickle would turn into copies, and the scratch arrays."""
        self.values, self.violations, self.ages, self.fitness = self._table
        self._spare = np.zeros_like(self.cells)
        self._candidates, self._order = np.zeros((5, 0)), np.zeros(0, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("size", "alive", "cells", "scale", "_table")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._link()

    def compress(
        self,
        points: np.ndarray,
        values: np.ndarray,
        violations: np.ndarray,
        near: float,
        max_age: int = 0,
        alike: float = -1.0,
    ) -> None:
        """Keep the best of the cells and the points, skipping any within squared distance `near` of one kept.

        With `max_age` the cells then grow a generation older, and those at that age die, except the best.
        With `alike`, two points whose values differ by no more than that are taken for one as well.
        """
        if len(self._order) < self.size + len(points):
            self._order = np.zeros(self.size + len(points), np.int64)
            self._candidates = np.zeros((5, len(self._order)))
        self.alive = _survive(
            self.cells, self._table, self.alive, points, values, violations,
            self.scale, near, alike, max_age, self._spare, self._candidates, self._order,
        )  # fmt: skip

    def admit(self, table: Evaluations, near: float, alike: float = -1.0) -> int:
        """Let points from elsewhere compete in compression. Returns how many of them are new and stay."""
        before = {cell.tobytes() for cell in self.cells[: self.alive]}
        points, values, violations = map(np.array, (table.points, table.values, table.violations))
        self.compress(points, values, violations, near, 0, alike)
        return sum(cell.tobytes() not in before for cell in self.cells[: self.alive])

    def best(self, count: int) -> list[Cell]:
        """Copies of the best cells."""
        rows = slice(min(count, self.alive))
        values, violations = self.values[rows].tolist(), self.violations[rows].tolist()
        return list(map(Cell, self.cells[rows].copy(), values, violations))


@lean_kernel
def _survive(
    cells: np.ndarray,
    table: np.ndarray,
    alive: int,
    points: np.ndarray,
    values: np.ndarray,
    violations: np.ndarray,
    scale: np.ndarray,
    near: float,
    alike: float,
    max_age: int,
    parents: np.ndarray,
    candidates: np.ndarray,
    order: np.ndarray,
) -> int:
    # The points come first among the candidates, so that a tie goes to the clone and plateaus can be crossed.
    new = len(points)
    for i in range(new):
        candidates[_VALUE, i], candidates[_VIOLATION, i], candidates[_AGE, i] = values[i], violations[i], 0.0
    for i in range(alive):
        copy(cells[i], parents[i])
        _copy_column(table, i, candidates, new + i)
    _sort(candidates, order, new + alive)

    # 6. Compress.
    count = 0
    for position in range(new + alive):
        i = order[position]
        source, row = (points, i) if i < new else (parents, i - new)
        taken = 0
        while taken < count and squared_distance(source, row, cells, taken, scale) > near:
            if abs(candidates[_VALUE, i] - table[_VALUE, taken]) <= alike:
                break
            taken += 1
        if taken == count:
            copy(source[row], cells[count])
            _copy_column(candidates, i, table, count)
            count += 1
            if count == len(cells):
                break
    # 7. Age.
    if max_age:
        count = _age(cells, table, count, max_age)
    _rate(table, count)
    return count


@inner_vector_kernel
def _copy_column(source: np.ndarray, i: int, target: np.ndarray, j: int) -> None:
    for row in (_VALUE, _VIOLATION, _AGE):
        target[row, j] = source[row, i]


@inner_vector_kernel
def _sort(candidates: np.ndarray, order: np.ndarray, count: int) -> None:
    """A stable sort that counts the better candidates. It has no branches, so it wins on small batches."""
    mixed = False
    for i in range(count):
        first, second = rank_key(candidates[_VALUE, i], candidates[_VIOLATION, i])
        candidates[_FIRST_KEY, i], candidates[_SECOND_KEY, i], order[i] = first, second, -1
        mixed |= first != 0
    for i in range(count):
        first, second, place = candidates[_FIRST_KEY, i], candidates[_SECOND_KEY, i], 0
        if mixed:
            for j in range(count):
                equal = candidates[_FIRST_KEY, j] == first
                place += (candidates[_FIRST_KEY, j] < first) | (equal & (candidates[_SECOND_KEY, j] < second))
        else:
            for j in range(count):
                place += candidates[_SECOND_KEY, j] < second
        while order[place] >= 0:
            place += 1
        order[place] = i


@inner_vector_kernel
def _age(cells: np.ndarray, table: np.ndarray, alive: int, max_age: int) -> int:
    count = 0
    for i in range(alive):
        table[_AGE, i] += 1
        if i == 0 or table[_AGE, i] < max_age:
            if count < i:
                copy(cells[i], cells[count])
                _copy_column(table, i, table, count)
            count += 1
    return count


@inner_vector_kernel
def _rate(table: np.ndarray, alive: int) -> None:
    """The fitness phi = (f_worst - f) / (f_worst - f_best).

    Left open by the paper: equal cells all get 1; among infeasible cells and values that are not
    finite, differences mean nothing, so phi falls evenly with rank.
    """
    worst = table[_VALUE, alive - 1]
    spread = worst - table[_VALUE, 0]
    for j in range(alive):
        if table[_VIOLATION, alive - 1] == 0 and math.isfinite(spread):
            table[_FITNESS, j] = (worst - table[_VALUE, j]) / spread if spread > 0 else 1.0
        else:
            table[_FITNESS, j] = 1.0 - j / max(alive - 1, 1)
