"""The cells, always best first, with steps 6 (compress) and 7 (age). Lower values are better here."""

import math
from typing import Any, NamedTuple

import numpy as np

from hinosf._core.jit import lean_kernel, vector_kernel
from hinosf._core.resumable import Resumable
from hinosf.spaces import Box, Space


class Cells(NamedTuple):
    """Evaluated points, a row each."""

    points: np.ndarray
    values: np.ndarray
    violations: np.ndarray


def unit_scale(space: Space) -> np.ndarray:
    """What a difference in each variable is multiplied by, so that its whole range counts as 1."""
    if not isinstance(space, Box):
        return np.ones(space.size)
    width = space.high - space.low
    return np.divide(1.0, width, out=np.zeros(space.size), where=width > 1e-300)


_VALUE, _VIOLATION, _AGE, _FITNESS = range(4)  # The rows of a population's table.
_FIRST_KEY, _SECOND_KEY = 3, 4  # The candidates' table has these in place of the fitness.


class Population(Resumable):
    def __init__(self, space: Space, size: int) -> None:
        self.size = size
        self.alive = 0
        self.cells: np.ndarray = np.zeros((size, space.size), space.dtype)
        self.scale = unit_scale(space)
        self._table = np.zeros((4, size))
        self._link()

    def _link(self) -> None:
        self.values, self.violations, self.ages, self.fitness = self._table
        self._spare = np.zeros_like(self.cells)
        self._candidates, self._order = np.zeros((5, 0)), np.zeros(0, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("size", "alive", "cells", "scale", "_table")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._link()

    def compress(
        self, points: np.ndarray, values: np.ndarray, violations: np.ndarray, near: float, max_age: int = 0
    ) -> int:
        """Keep the best of the cells and the points, skipping any within squared distance `near` of one kept.

        With `max_age` the cells then grow a generation older, and those at that age die, except the best.
        Returns the index of the point that is now the best cell, if it is strictly better; else -1.
        """
        if len(self._order) < self.size + len(points):
            self._order = np.zeros(self.size + len(points), np.int64)
            self._candidates = np.zeros((5, len(self._order)))
        self.alive, winner = _survive(
            self.cells, self._table, self.alive, points, values, violations,
            self.scale, near, max_age, self._spare, self._candidates, self._order,
        )  # fmt: skip
        return winner

    def best(self, count: int) -> Cells:
        count = min(count, self.alive)
        return Cells(self.cells[:count].copy(), self.values[:count].copy(), self.violations[:count].copy())


@lean_kernel
def rank_key(value: float, violation: float) -> tuple[float, float]:
    """Cells sort by this pair: feasible before infeasible, and NaN last."""
    if math.isnan(value) or math.isnan(violation):
        return math.inf, math.inf
    return violation, value


@lean_kernel
def best_of(values: np.ndarray, violations: np.ndarray) -> int:
    best = 0
    for i in range(1, len(values)):
        if rank_key(values[i], violations[i]) < rank_key(values[best], violations[best]):
            best = i
    return best


@vector_kernel
def squared_distance(a: np.ndarray, i: int, b: np.ndarray, j: int, scale: np.ndarray) -> float:
    """Between rows a[i] and b[j], in ranges. For bits and orders it counts the places that differ."""
    total = 0.0
    for k in range(len(scale)):
        step = (np.float64(a[i, k]) - np.float64(b[j, k])) * scale[k]
        square = step * step
        total += square if square < 1.0 else 1.0
    return total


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
    max_age: int,
    parents: np.ndarray,
    candidates: np.ndarray,
    order: np.ndarray,
) -> tuple[int, int]:
    # The points come first among the candidates, so that a tie goes to the clone and plateaus can be crossed.
    new = len(points)
    for i in range(new):
        candidates[_VALUE, i], candidates[_VIOLATION, i], candidates[_AGE, i] = values[i], violations[i], 0.0
    for i in range(alive):
        _copy_row(cells, i, parents, i)
        _copy_column(table, i, candidates, new + i)
    _sort(candidates, order, new + alive)
    first = order[0]
    improved = not alive or _key(candidates, first) < _key(candidates, new)

    # 6. Compress.
    count = 0
    for position in range(new + alive):
        i = order[position]
        source, row = (points, i) if i < new else (parents, i - new)
        taken = 0
        while taken < count and squared_distance(source, row, cells, taken, scale) > near:
            taken += 1
        if taken == count:
            _copy_row(source, row, cells, count)
            _copy_column(candidates, i, table, count)
            count += 1
            if count == len(cells):
                break
    # 7. Age.
    if max_age:
        count = _age(cells, table, count, max_age)
    _rate(table, count)
    return count, first if improved else -1


@lean_kernel
def _key(candidates: np.ndarray, i: int) -> tuple[float, float]:
    return candidates[_FIRST_KEY, i], candidates[_SECOND_KEY, i]


@lean_kernel
def _copy_row(source: np.ndarray, i: int, target: np.ndarray, j: int) -> None:
    for k in range(source.shape[1]):
        target[j, k] = source[i, k]


@lean_kernel
def _copy_column(source: np.ndarray, i: int, target: np.ndarray, j: int) -> None:
    for row in (_VALUE, _VIOLATION, _AGE):
        target[row, j] = source[row, i]


@lean_kernel
def _sort(candidates: np.ndarray, order: np.ndarray, count: int) -> None:
    """A stable sort that counts the better candidates. It has no branches, so it wins on small batches."""
    mixed = False
    for i in range(count):
        first, second = rank_key(candidates[_VALUE, i], candidates[_VIOLATION, i])
        candidates[_FIRST_KEY, i], candidates[_SECOND_KEY, i], order[i] = first, second, -1
        mixed |= first != 0
    for i in range(count):
        (first, second), place = _key(candidates, i), 0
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


@lean_kernel
def _age(cells: np.ndarray, table: np.ndarray, alive: int, max_age: int) -> int:
    count = 0
    for i in range(alive):
        table[_AGE, i] += 1
        if i == 0 or table[_AGE, i] < max_age:
            if count < i:
                _copy_row(cells, i, cells, count)
                _copy_column(table, i, table, count)
            count += 1
    return count


@lean_kernel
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
