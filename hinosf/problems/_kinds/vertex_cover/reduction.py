"""Vertices whose place in some minimum cover is certain.

If every neighbour of v is also a neighbour of its neighbour u, some minimum cover holds u. That settles
leaves and triangles, and with them most of a sparse network.
"""

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf.problems._kinds.bag import Bag, bag_of, discard, put
from hinosf.problems._kinds.compiled import Lists, distinct, flags, lists_of, members

OPEN, IN, OUT = 0, 1, 2
_MAX_DEGREE = 40
"""Vertices of higher degree are not examined: they cost most, and are seldom dominated."""


def adjacency(edges: np.ndarray, vertices: int) -> Lists:
    """Each vertex's neighbours, in rising order."""
    u, v = edges.astype(np.int64).T
    owner, other = np.divmod(distinct(np.concatenate((u * vertices + v, v * vertices + u))), max(vertices, 1))
    return lists_of(np.bincount(owner, minlength=vertices), other)


def settle(edges: np.ndarray, neighbours: Lists) -> tuple[np.ndarray, np.ndarray]:
    """OPEN, IN or OUT for each vertex, and the edges among the open ones, which are numbered afresh."""
    degree = np.diff(neighbours.start)
    status = flags(len(degree), OPEN)
    loops = edges[edges[:, 0] == edges[:, 1], 0]
    _settle(neighbours, loops, status, degree, bag_of(np.arange(len(degree)), len(degree)))
    left = np.searchsorted(np.flatnonzero(status == OPEN), edges[(status[edges] == OPEN).all(axis=1)])
    return status, left


@inline_kernel
def _adjacent(neighbours: Lists, u: int, v: int) -> bool:
    low, high = neighbours.start[u], neighbours.start[u + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if neighbours.items[middle] < v else (low, middle)
    return neighbours.items[low] == v


@inline_kernel
def _dominates(neighbours: Lists, status: np.ndarray, u: int, v: int) -> bool:
    for other in members(neighbours, v):
        if status[other] == OPEN and other != u and not _adjacent(neighbours, u, other):
            return False
    return True


@inline_kernel
def _take(neighbours: Lists, vertex: int, status: np.ndarray, degree: np.ndarray, waiting: Bag) -> None:
    status[vertex] = IN
    for other in members(neighbours, vertex):
        degree[other] -= 1
        put(waiting, other)


@lean_kernel
def _settle(
    neighbours: Lists, loops: np.ndarray, status: np.ndarray, degree: np.ndarray, waiting: Bag
) -> None:
    for vertex in loops:
        _take(neighbours, vertex, status, degree, waiting)
    while waiting.size[0]:
        v = waiting.items[waiting.size[0] - 1]
        discard(waiting, v)
        if status[v] != OPEN or degree[v] > _MAX_DEGREE:
            continue
        if degree[v] == 0:
            status[v] = OUT
        for u in members(neighbours, v):
            if status[u] == OPEN and degree[u] >= degree[v] and _dominates(neighbours, status, u, v):
                _take(neighbours, u, status, degree, waiting)
                break
