"""Distances between cities, by TSPLIB's rules, and each city's likely neighbours in a good tour."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, inner_kernel, lean_kernel
from hinosf.problems._kinds.compiled import Lists, distinct, grouped, wide

MATRIX, EUCLIDEAN, CEILING, ATT, MANHATTAN, MAXIMUM, GEO, GEOM, XRAY1, XRAY2 = range(10)

_NEAREST = 7
_NEAREST_IN_MATRIX = 8
_MAX_NEIGHBOURS = 16


class Cities(NamedTuple):
    rule: int
    data: np.ndarray
    """The matrix, or a row of three coordinates for each city."""
    directed: bool


@inline_kernel
def distance(cities: Cities, a: int, b: int) -> float:
    data = cities.data
    if cities.rule == MATRIX:
        return data[a, b]
    if cities.rule == EUCLIDEAN:
        x, y, z = data[a, 0] - data[b, 0], data[a, 1] - data[b, 1], data[a, 2] - data[b, 2]
        return np.floor(math.sqrt(x * x + y * y + z * z) + 0.5)
    return _rarer_distance(cities, wide(a), wide(b))


@inner_kernel
def _rarer_distance(cities: Cities, a: int, b: int) -> float:
    rule, data = cities.rule, cities.data
    x, y, z = abs(data[a, 0] - data[b, 0]), abs(data[a, 1] - data[b, 1]), abs(data[a, 2] - data[b, 2])
    if rule == CEILING:
        return np.ceil(math.sqrt(x * x + y * y))
    if rule == ATT:
        return np.ceil(math.sqrt((x * x + y * y) / 10))
    if rule == MANHATTAN:
        return np.floor(x + y + z + 0.5)
    if rule == MAXIMUM:
        return np.floor(max(x, y, z) + 0.5)
    if rule in (XRAY1, XRAY2):  # The time for a diffractometer's three motors, in hundredths.
        x = min(x, abs(x - 360))
        return np.floor(100 * (max(x, y, z) if rule == XRAY1 else max(x / 1.25, y / 1.5, z / 1.15)) + 0.5)
    turn = math.cos(y)
    cosine = 0.5 * ((1 + turn) * math.cos(x) - (1 - turn) * math.cos(data[a, 0] + data[b, 0]))
    radius = 6378.388 if rule == GEO else 6378388.0
    return np.floor(radius * math.acos(max(-1.0, min(1.0, cosine))) + 1)


@lean_kernel
def _measure(cities: Cities, starts: np.ndarray, ends: np.ndarray, lengths: np.ndarray) -> None:
    for k in range(len(lengths)):
        lengths[k] = distance(cities, starts[k], ends[k])


def lengths(cities: Cities, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    result = np.empty(starts.shape)
    _measure(cities, starts.astype(np.int64).ravel(), ends.astype(np.int64).ravel(), result.ravel())
    return result


def from_matrix(matrix: np.ndarray) -> Cities:
    matrix = np.array(matrix, np.float64, order="C")
    np.fill_diagonal(matrix, 0)
    return Cities(MATRIX, matrix, not np.array_equal(matrix, matrix.T))


def from_points(rule: int, points: np.ndarray) -> Cities:
    data = np.zeros((len(points), 3))
    data[:, : points.shape[1]] = points
    if rule == GEO:  # Degrees and minutes, and TSPLIB's own value of pi.
        data = 3.141592 * (np.trunc(data) + 5 * (data - np.trunc(data)) / 3) / 180
    return Cities(rule, np.radians(data) if rule == GEOM else data, False)


def as_matrix(cities: Cities) -> Cities:
    """The same distances, computed once."""
    everyone = np.arange(len(cities.data))
    return from_matrix(np.array([lengths(cities, np.full_like(everyone, a), everyone) for a in everyone]))


def neighbourhood(cities: Cities) -> tuple[Lists, np.ndarray]:
    """Each city's candidates to follow it, nearest first, and an order that keeps near cities close."""
    n = len(cities.data)
    starts, ends, sweep = _pairs_in_matrix(cities) if cities.rule == MATRIX else _pairs_in_space(cities)
    starts, ends = np.divmod(distinct((starts.astype(np.int64) * n + ends)[starts != ends]), n)
    order = np.lexsort((lengths(cities, starts, ends), starts))
    starts, ends = starts[order], ends[order]
    near = np.arange(len(starts)) - np.searchsorted(starts, starts) < _MAX_NEIGHBOURS
    return grouped(starts[near], ends[near], n), sweep.astype(np.int32)


def _pairs_in_matrix(cities: Cities) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nearest few, and the few that are nearest for a city that is far from everything."""
    n = len(cities.data)
    count, everyone = min(_NEAREST_IN_MATRIX, n), np.arange(n)
    approach = np.partition(cities.data, min(2, n - 1), axis=0)[min(2, n - 1)]
    # Without noise, ties would give every city the same few neighbours.
    noise = np.random.default_rng(0).random(2 * n) * 1e-9 * (1 + np.abs(approach).max())
    nearest = [
        np.argpartition(row + noise[a : a + n] - discount, count - 1)[:count].copy()
        for a, row in enumerate(cities.data)
        for discount in (0, approach)
    ]
    starts, ends = everyone.repeat(2 * count), np.concatenate(nearest)
    if cities.directed:
        sources = [np.argpartition(column, min(3, n - 1))[:4].copy() for column in cities.data.T]
        return np.append(starts, sources), np.append(ends, everyone.repeat(min(4, n))), everyone
    return np.append(starts, ends), np.append(ends, starts), everyone


def _pairs_in_space(cities: Cities) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nearest few, and the Delaunay edges, which join clusters that the nearest never would."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    points, n = cities.data, len(cities.data)
    flat = not points[:, 2].any()
    if cities.rule in (GEO, GEOM):
        latitude, longitude = points[:, 0], points[:, 1]
        ring = np.cos(latitude)
        points = np.column_stack((ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)))
    # A slight shake parts the cities that coincide or lie on a grid, which slow both libraries down.
    shake = np.random.default_rng(0).normal(size=(n, 3)) * 1e-7 * (np.ptp(points, axis=0).max() or 1)
    tree = KDTree(points + shake)
    count = min(n, 1 + _NEAREST * (1 if flat else 2))
    starts, ends = np.arange(n).repeat(count), tree.query(tree.data, range(1, count + 1))[1].ravel()
    if flat and n > count:
        with suppress(QhullError):
            plane = (cities.data + shake)[:, :2]
            first, others = Delaunay(plane - plane.mean(axis=0)).vertex_neighbor_vertices
            starts, ends = np.append(starts, np.arange(n).repeat(np.diff(first))), np.append(ends, others)
    return starts, ends, tree.indices
