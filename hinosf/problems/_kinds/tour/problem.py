"""The travelling salesman's tour, and the schedule of orders. A cell is an order of visits."""

from itertools import pairwise

import numpy as np

from hinosf.problems._kinds.report import columns
from hinosf.problems._kinds.search import SearchedProblem
from hinosf.problems._kinds.tour.assignment import relax
from hinosf.problems._kinds.tour.distances import Cities, from_matrix, lengths, neighbourhood, tabulated
from hinosf.problems._kinds.tour.search import TourSearch
from hinosf.spaces import Permutation

_MAX_ASSIGNED = 3000


class _Route(SearchedProblem):
    """A problem that is searched as a closed tour through `_cities`, which rank tours as `_distances` do."""

    def __init__(self, name: str, size: int, cities: Cities) -> None:
        self.name, self.space = name, Permutation(size)
        self._distances = self._cities = tabulated(cities)
        self._first_tour: np.ndarray | None = None
        if cities.directed and size <= _MAX_ASSIGNED:
            reduced, self._first_tour = relax(cities.data)
            cities = self._cities = cities._replace(data=reduced)
        self._neighbours, self._sweep = neighbourhood(cities)
        self.evaluation_work = 4 * size

    def _new_search(self, rng: np.ndarray) -> TourSearch:
        return TourSearch(self, rng)

    def _tour(self, cell: np.ndarray) -> np.ndarray:
        return cell

    def _cell(self, tour: np.ndarray) -> np.ndarray:
        """The tour from city 0, and if undirected towards its lower neighbour: one cell for each tour."""
        cell = np.roll(tour, -int(tour.argmin())).astype(np.int64)
        if not self._cities.directed and len(cell) > 2 and cell[1] > cell[-1]:
            cell[1:] = cell[:0:-1].copy()
        return cell


class Tour(_Route):
    """The shortest closed tour through every city."""

    def __init__(self, name: str, cities: Cities) -> None:
        super().__init__(name, len(cities.data), cities)

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        legs = lengths(self._distances, cells, np.roll(cells, -1, axis=1))
        values[:] = legs.sum(axis=1) if self.space.size > 1 else 0


class OrderSchedule(_Route):
    """The open sequence with the cheapest changeovers. The violation counts the forbidden ones in it.

    It is a tour through the orders and one more city, which costs nothing to enter or leave.
    """

    def __init__(self, name: str, orders: list[str], costs: np.ndarray) -> None:
        self._orders, self._forbidden = orders, np.isinf(costs)
        self._costs = np.where(self._forbidden, 0.0, costs)
        prohibitive = 1 + 2 * np.abs(self._costs).max(axis=1).sum()
        matrix = np.pad(np.where(self._forbidden, prohibitive, costs), (0, 1))
        super().__init__(name, len(orders), from_matrix(matrix))

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        changeovers = cells[:, :-1], cells[:, 1:]
        values[:] = self._costs[changeovers].sum(axis=1)
        violations[:] = self._forbidden[changeovers].sum(axis=1)

    def _tour(self, cell: np.ndarray) -> np.ndarray:
        return np.append(cell, len(cell))

    def _cell(self, tour: np.ndarray) -> np.ndarray:
        return np.roll(tour, -int(tour.argmax()))[1:].astype(np.int64)

    def describe(self, x: np.ndarray) -> str:
        sequence = self.space.encode(x, "x").tolist()
        rows, total = (
            [("Step", "Order", "Changeover", "Total"), ("1", self._orders[sequence[0]], "", "0")],
            0.0,
        )
        for step, pair in enumerate(pairwise(sequence), start=2):
            total += self._costs[pair]
            cost = "forbidden" if self._forbidden[pair] else f"{self._costs[pair]:.10g}"
            rows.append((str(step), self._orders[pair[1]], cost, f"{total:.10g}"))
        return columns(rows, "><>>")
