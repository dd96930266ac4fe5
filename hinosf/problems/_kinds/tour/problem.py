"""The travelling salesman's tour. A cell is the order in which the cities are visited."""

from typing import Any

import numpy as np

from hinosf.problems._kinds.search import SearchedProblem, rounded_up
from hinosf.problems._kinds.tour import distances
from hinosf.problems._kinds.tour.assignment import MAX_ASSIGNED, relax
from hinosf.problems._kinds.tour.bounds import tour_bound
from hinosf.problems._kinds.tour.distances import MATRIX, Cities, lengths, neighbourhood
from hinosf.problems._kinds.tour.search import TourSearch
from hinosf.spaces import Permutation

_MAX_TABULATED = 3000
"""Up to this many cities, distances that need trigonometry are computed once."""


class Route(SearchedProblem):
    """A problem that is searched as a closed tour through `_cities`, which rank tours as `_distances` do."""

    def __init__(self, name: str, size: int, cities: Cities) -> None:
        self.name, self.space = name, Permutation(size)
        is_slow = cities.rule >= distances.GEO and size <= _MAX_TABULATED
        self._distances = self._cities = distances.as_matrix(cities) if is_slow else cities
        self._first_tour: np.ndarray | None = None
        if cities.directed and size <= MAX_ASSIGNED:
            reduced, self._first_tour = relax(cities.data)
            cities = self._cities = cities._replace(data=reduced)
        self._neighbours, self._sweep = neighbourhood(cities)
        self.evaluation_work = 4 * size

    def _bound(self) -> float | None:
        cities, bound = self._distances, tour_bound(self._distances)
        return None if bound is None else rounded_up(bound, cities.data if cities.rule == MATRIX else None)

    def _tour(self, cell: np.ndarray) -> np.ndarray:
        """The closed tour that a cell stands for."""
        return cell

    def _cell(self, tour: np.ndarray) -> np.ndarray:
        """The tour from city 0, and if undirected towards its lower neighbour: one cell for each tour."""
        cell = np.roll(tour, -int(tour.argmin())).astype(np.int64)
        if not self._cities.directed and len(cell) > 2 and cell[1] > cell[-1]:
            cell[1:] = cell[:0:-1].copy()
        return cell


class Tour(Route):
    """The shortest closed tour through every city."""

    _search = TourSearch

    def __init__(self, name: str, cities: Cities, first_number: int = 1) -> None:
        super().__init__(name, len(cities.data), cities)
        self._first_number = first_number
        """The file's number for its first city."""

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        legs = lengths(self._distances, cells, np.roll(cells, -1, axis=1))
        values[:] = legs.sum(axis=1) if self.space.size > 1 else 0

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each city, with the distance to the next one; the last leads back to the first."""
        cell = self.space.encode(x, "x")
        legs = lengths(self._distances, cell, np.roll(cell, -1)) * (len(cell) > 1)
        steps = enumerate(zip((cell + self._first_number).tolist(), legs.tolist(), strict=True), start=1)
        return [{"step": step, "city": city, "distance": leg} for step, (city, leg) in steps]
