"""A random walk over independent sets: the vertices that a cover leaves out.

A vertex with no neighbour in the set joins it, and a vertex with one replaces it. Now and then any
vertex is forced in, at a rate that falls to nothing as the turn runs out. A move costs only the degrees
involved, so this suits large sparse graphs.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.bag import Bag, bag_of, clear, discard, empty_bag, put, sample
from hinosf.problems._kinds.compiled import Lists, indices, ints, members


class Swaps(NamedTuple):
    inside: np.ndarray
    blockers: np.ndarray
    """How many of a vertex's neighbours are inside."""
    sole: np.ndarray
    """Their XOR: where there is one, that neighbour."""
    free: Bag
    swappable: Bag
    size: np.ndarray
    best: np.ndarray
    best_size: np.ndarray
    changed: Bag


def start_swaps(neighbours: Lists, inside: np.ndarray) -> Swaps:
    vertices = len(inside)
    owner = np.repeat(np.arange(vertices), np.diff(neighbours.start))
    blocking = inside[neighbours.items] > 0
    blockers, sole = np.bincount(owner[blocking], minlength=vertices).astype(np.int32), indices(vertices)
    np.bitwise_xor.at(sole, owner[blocking], neighbours.items[blocking])
    return Swaps(
        inside=inside.copy(),
        blockers=blockers,
        sole=sole,
        free=bag_of(np.flatnonzero((blockers == 0) & (inside == 0)), vertices),
        swappable=bag_of(np.flatnonzero(blockers == 1), vertices),
        size=ints(1, int(inside.sum())),
        best=inside.copy(),
        best_size=ints(1, int(inside.sum())),
        changed=empty_bag(vertices),
    )


@inline_kernel
def _enter(neighbours: Lists, state: Swaps, vertex: int) -> int:
    state.inside[vertex] = 1
    state.size[0] += 1
    discard(state.free, vertex)
    put(state.changed, vertex)
    for other in members(neighbours, vertex):
        state.blockers[other] += 1
        state.sole[other] ^= vertex
        if state.blockers[other] == 1:
            discard(state.free, other)
            put(state.swappable, other)
        elif state.blockers[other] == 2:
            discard(state.swappable, other)
    return 10 + len(members(neighbours, vertex))


@inline_kernel
def _leave(neighbours: Lists, state: Swaps, vertex: int) -> int:
    state.inside[vertex] = 0
    state.size[0] -= 1
    put(state.free, vertex)
    put(state.changed, vertex)
    for other in members(neighbours, vertex):
        state.blockers[other] -= 1
        state.sole[other] ^= vertex
        if state.blockers[other] == 0:
            discard(state.swappable, other)
            put(state.free, other)
        elif state.blockers[other] == 1:
            put(state.swappable, other)
    return 10 + len(members(neighbours, vertex))


@inline_kernel
def _force(neighbours: Lists, state: Swaps, vertex: int) -> int:
    steps = 0
    for other in members(neighbours, vertex):
        if state.inside[other]:
            steps += _leave(neighbours, state, other)
    return steps + _enter(neighbours, state, vertex)


@lean_kernel
def swap_vertices(neighbours: Lists, state: Swaps, heat: float, work: int, rng: np.ndarray) -> int:
    """Walk for about `work` steps. `heat` is the chance that a move tries to force a vertex in."""
    steps = 0
    while steps < work:
        if state.free.size[0]:
            steps += _enter(neighbours, state, sample(state.free, rng))
            continue
        if state.size[0] > state.best_size[0]:
            for vertex in state.changed.items[: state.changed.size[0]]:
                state.best[vertex] = state.inside[vertex]
            clear(state.changed)
            state.best_size[0] = state.size[0]
        if state.swappable.size[0] and uniform(rng) >= heat:
            vertex = sample(state.swappable, rng)
            steps += _leave(neighbours, state, state.sole[vertex]) + _enter(neighbours, state, vertex)
        else:
            vertex = below(rng, len(state.inside))
            steps += 4
            if state.blockers[vertex] == 2 or (state.blockers[vertex] > 2 and uniform(rng) < heat):
                steps += _force(neighbours, state, vertex)
    return steps
