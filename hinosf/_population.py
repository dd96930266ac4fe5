"""The cells, always best first, with steps 6 (compress) and 7 (age). Lower values are better here."""

import math
from typing import NamedTuple

import numpy as np

from hinosf._jit import kernel, vector_kernel
from hinosf._spaces import Box, Space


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


class Population:
    def __init__(self, space: Space, size: int) -> None:
        self.size = size
        self.alive = 0
        self.cells: np.ndarray = np.zeros((size, space.size), space._dtype)
        self.values = np.full(size, math.nan)
        self.violations = np.zeros(size)
        self.ages = np.zeros(size, np.int64)
        self.scale = unit_scale(space)
        self._spare = np.zeros_like(self.cells)
        self._table = np.zeros((0, 5))
        self._order = np.zeros(0, np.int64)

    def compress(self, points: np.ndarray, values: np.ndarray, violations: np.ndarray, near: float) -> int:
        """Keep the best of the cells and the points, skipping any within squared distance `near` of one kept.

        Returns the index of the point that is now the best cell, if it is strictly better; else -1.
        """
        if len(self._order) < self.size + len(points):
            self._order = np.zeros(self.size + len(points), np.int64)
            self._table = np.zeros((len(self._order), 5))
        self.alive, winner = _compress(
            self.cells, self.values, self.violations, self.ages, self.alive,
            points, values, violations, self.scale, near, self._spare, self._table, self._order,
        )  # fmt: skip
        return winner

    def age(self, max_age: int) -> None:
        """Make the cells a generation older, and remove those at the maximum age, except the best."""
        self.alive = _age(self.cells, self.values, self.violations, self.ages, self.alive, max_age)

    def best(self, count: int) -> Cells:
        count = min(count, self.alive)
        return Cells(self.cells[:count].copy(), self.values[:count].copy(), self.violations[:count].copy())


@kernel
def rank_key(value: float, violation: float) -> tuple[float, float]:
    """Cells sort by this pair: feasible before infeasible, and NaN last."""
    if math.isnan(value) or math.isnan(violation):
        return math.inf, math.inf
    return violation, value


@kernel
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


@kernel
def _sort(table: np.ndarray, order: np.ndarray, count: int) -> None:
    """Shell sort of `order` by the table's first two columns, then by index."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            item, j = order[i], i
            first, second = table[item, 0], table[item, 1]
            while j >= gap:
                other = order[j - gap]
                if (table[other, 0], table[other, 1], other) < (first, second, item):
                    break
                order[j] = other
                j -= gap
            order[j] = item
        gap //= 3


@kernel
def _compress(
    cells: np.ndarray,
    cell_values: np.ndarray,
    cell_violations: np.ndarray,
    ages: np.ndarray,
    alive: int,
    points: np.ndarray,
    values: np.ndarray,
    violations: np.ndarray,
    scale: np.ndarray,
    near: float,
    kept: np.ndarray,
    table: np.ndarray,
    order: np.ndarray,
) -> tuple[int, int]:
    # The points come first in the table, so that a tie goes to the clone and plateaus can be crossed.
    new = len(points)
    for i in range(new + alive):
        if i < new:
            table[i, 2], table[i, 3], table[i, 4] = values[i], violations[i], 0
        else:
            table[i, 2], table[i, 3], table[i, 4] = (
                cell_values[i - new],
                cell_violations[i - new],
                ages[i - new],
            )
        table[i, 0], table[i, 1] = rank_key(table[i, 2], table[i, 3])
        order[i] = i
    _sort(table, order, new + alive)
    first = order[0]
    improved = not alive or (table[first, 0], table[first, 1]) < (table[new, 0], table[new, 1])
    for i in range(alive):
        for k in range(len(scale)):
            kept[i, k] = cells[i, k]
    count = 0
    for position in range(new + alive):
        i = order[position]
        distinct = True
        for j in range(count):
            if i < new:
                distinct = squared_distance(points, i, cells, j, scale) > near
            else:
                distinct = squared_distance(kept, i - new, cells, j, scale) > near
            if not distinct:
                break
        if distinct:
            for k in range(len(scale)):
                cells[count, k] = points[i, k] if i < new else kept[i - new, k]
            cell_values[count], cell_violations[count], ages[count] = table[i, 2], table[i, 3], table[i, 4]
            count += 1
            if count == len(cells):
                break
    return count, first if improved else -1


@kernel
def _age(
    cells: np.ndarray, values: np.ndarray, violations: np.ndarray, ages: np.ndarray, alive: int, max_age: int
) -> int:
    count = 0
    for i in range(alive):
        if i == 0 or ages[i] + 1 < max_age:
            if count < i:
                for k in range(cells.shape[1]):
                    cells[count, k] = cells[i, k]
            values[count], violations[count], ages[count] = values[i], violations[i], ages[i] + 1
            count += 1
    return count
