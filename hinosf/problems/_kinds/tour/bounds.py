"""Lower bounds on a tour's length.

Held and Karp (1971): a tour is a spanning tree and one more edge, in which every city has two edges. With a
price on each city's edges, the cheapest such 1-tree, less the prices, is a bound. Subgradient steps move
the prices until the cities have about two edges each. A directed tour prices leaving and entering apart.
"""

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import ints, reals
from hinosf.problems._kinds.tour import distances
from hinosf.problems._kinds.tour.assignment import MAX_ASSIGNED, relax
from hinosf.problems._kinds.tour.distances import Cities, as_matrix, distance, lengths

_PAIRS = 200_000_000
"""The distances that the whole ascent may look at, which takes about a second."""
_MAX_STEPS = 1000
"""More steps than this add less than 0.1% on TSPLIB's instances."""
_MAX_TABULATED = 2000
"""Up to this many cities, a table of the distances is quicker than computing them at every step."""
_FIRST_STEP, _LAST_STEP = 0.3, 0.001
"""In mean edges of the tree. Prices must first cross the gaps between clusters, and then settle."""
_MOMENTUM = 0.5
"""This part of the last direction is kept, which damps the zigzag of plain subgradients."""
_NORMS = {distances.MANHATTAN: 1, distances.MAXIMUM: np.inf}
_NORMS |= dict.fromkeys((distances.EUCLIDEAN, distances.CEILING, distances.ATT), 2)


def tour_bound(cities: Cities) -> float | None:
    """A length that no tour is below, or None where that would take too long."""
    n, everyone = len(cities.data), np.arange(len(cities.data))
    if n < 3:
        return float(lengths(cities, everyone, everyone[::-1]).sum()) if n > 1 else 0.0
    if cities.rule != distances.MATRIX and n * n > 2 * _PAIRS:
        return _two_nearest(cities) if cities.rule in _NORMS else None
    if cities.rule != distances.MATRIX and n <= _MAX_TABULATED:
        cities = as_matrix(cities)
    offset, size = 0.0, float(np.abs(cities.data).max())
    if cities.directed and n <= MAX_ASSIGNED + 1:  # The assignment's prices are a good start.
        reduced, tour = relax(cities.data)
        legs = tour, np.roll(tour, -1)
        offset, cities = float((cities.data[legs] - reduced[legs]).sum()), cities._replace(data=reduced)
    return offset + _ascend(cities) - 1e-14 * n * size  # Less what rounding could have added.


def _ascend(cities: Cities) -> float:
    n = len(cities.data)
    # Columns of a directed matrix, and trigonometry, cost several times as much as a row does.
    slowness = 8 if cities.rule >= distances.GEO else 3 if cities.directed or cities.rule else 1
    steps = min(max(2 * _PAIRS // (slowness * n * n), 1), _MAX_STEPS)
    prices, direction, best = np.zeros((2, n)), np.zeros((2, n)), -np.inf
    # Most of a tree's reduced costs are 0, so directed prices move on the scale of a city's next choices.
    unit = float(np.sort(cities.data[:: 1 + n // 100])[:, min(3, n - 1)].mean()) if cities.directed else 0.0
    # A short ascent has no time to recover from a long first step.
    for step in np.geomspace(_FIRST_STEP * min(1, steps / 100), _LAST_STEP, steps):
        surplus = np.full((2, n), -1.0)
        bound = _one_tree(cities, prices, surplus, ints(n), ints(n), reals(n)) - prices.sum()
        best, unit = max(best, bound), unit or abs(bound) / n or float(np.abs(cities.data[0]).mean()) / n
        if not cities.directed:
            surplus[:] = surplus.sum(axis=0)
        if not surplus.any():  # The tree is a tour, and so the shortest.
            break
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * surplus
        prices += step * unit * direction
    return float(best)


@inline_kernel
def _priced(cities: Cities, prices: np.ndarray, a: int, b: int) -> float:
    """The length from `a` to `b`, with the prices of leaving `a` and entering `b`."""
    return distance(cities, a, b) + prices[0, a] + prices[1, b]


@inline_kernel
def _cheaper_way(cities: Cities, prices: np.ndarray, a: int, b: int) -> float:
    forward = _priced(cities, prices, a, b)
    return min(forward, _priced(cities, prices, b, a)) if cities.directed else forward


@inline_kernel
def _join(cities: Cities, prices: np.ndarray, surplus: np.ndarray, a: int, b: int) -> None:
    """Count the edge between `a` and `b`, in its cheaper direction."""
    if cities.directed and _priced(cities, prices, b, a) < _priced(cities, prices, a, b):
        a, b = b, a
    surplus[0, a] += 1
    surplus[1, b] += 1


@lean_kernel
def _one_tree(
    cities: Cities,
    prices: np.ndarray,
    surplus: np.ndarray,
    outside: np.ndarray,
    parent: np.ndarray,
    gap: np.ndarray,
) -> float:
    """The priced length of Prim's tree on all cities but the last, and of that city's two cheapest edges.

    Adds to `surplus` how often each city is left, in row 0, and entered, in row 1.
    """
    last = len(outside) - 1
    for k in range(last - 1):
        outside[k], gap[k] = k + 1, np.inf
    total, newest = 0.0, outside[0] - 1
    for count in range(last - 1, 0, -1):
        nearest, least = 0, np.inf
        for k in range(count):
            length = _cheaper_way(cities, prices, newest, outside[k])
            if length < gap[k]:
                gap[k], parent[k] = length, newest
            if gap[k] < least:
                nearest, least = k, gap[k]
        total, newest = total + least, outside[nearest]
        _join(cities, prices, surplus, parent[nearest], newest)
        end = count - 1
        outside[nearest], parent[nearest], gap[nearest] = outside[end], parent[end], gap[end]
    leaving, entering, out_length, in_length = 0, 0, np.inf, np.inf
    for city in range(last):
        length = _priced(cities, prices, last, city)
        if length < out_length:
            leaving, out_length = city, length
    for city in range(last):
        length = _priced(cities, prices, city, last)
        if length < in_length and (cities.directed or city != leaving):
            entering, in_length = city, length
    surplus[0, last] += 1
    surplus[1, last] += 1
    surplus[1, leaving] += 1
    surplus[0, entering] += 1
    return total + out_length + in_length


def _two_nearest(cities: Cities) -> float:
    """Half the sum of each city's distances to its two nearest: all that there is time for in a huge tour."""
    from scipy.spatial import KDTree

    # Cities that coincide would slow the tree down. They count as one, which a tour may reach twice.
    points, counts = np.unique(cities.data.view("V24").ravel(), return_counts=True)
    places = cities._replace(data=points.view(np.float64).reshape(-1, 3))
    if len(points) < 3:
        return 0.0
    nearest = KDTree(places.data, balanced_tree=False).query(places.data, (2, 3), p=_NORMS[cities.rule])[1]
    legs = lengths(places, np.arange(len(points)).repeat(2).reshape(-1, 2), nearest)
    legs[:, 1] = np.where((counts > 1) | (counts[nearest[:, 0]] > 1), legs[:, 0], legs[:, 1])
    return float(legs.sum() / 2)
