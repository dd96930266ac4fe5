"""Edge assembly between two tours (Nagata and Kobayashi, 2013), one alternating cycle at a time.

Where tours A and B differ, their edges form cycles that alternate between them. Trading one cycle's
A-edges for its B-edges splits A into subtours, which are joined again at least cost. A takes the trade
that gains most for the variety of edges that the pool of tours loses by it.

A directed tour is handled as an undirected one through twice as many nodes: city c is entered at node
c + n and left at node c, and the edge between those is never cut.
"""

import math
from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, inner_kernel, lean_kernel
from hinosf._core.random import below
from hinosf.problems._kinds.compiled import Lists, grouped, indices, ints, members, wide
from hinosf.problems._kinds.tour.distances import Cities, distance

_TRADES = 30
_MAX_CYCLE = 400
_NO_EDGE = 1e100


class Assembly(NamedTuple):
    near: Lists
    uses: np.ndarray
    """How many tours of the pool use an edge, by its hash."""
    order: np.ndarray
    place: np.ndarray
    spare: np.ndarray
    """For A and for B, each node's edges that the other lacks and no cycle has taken; -1 for none."""
    path: np.ndarray
    path_place: np.ndarray
    cycles: Lists
    cuts: np.ndarray
    """The places in A after which the trade cuts it, rising. Piece k ends at cut k."""
    subtour: np.ndarray
    subtour_size: np.ndarray
    subtour_node: np.ndarray
    mark: np.ndarray
    log: np.ndarray
    """The trade's changes: a node, its old neighbour and its new one."""
    counters: np.ndarray


_LOGGED, _STAMP, _STEPS = range(3)


def new_assembly(cities: Cities, near: Lists) -> Assembly:
    n = nodes = len(cities.data)
    if cities.directed:
        nodes, starts, ends = 2 * n, np.arange(n).repeat(np.diff(near.start)), near.items + n
        near = grouped(np.append(starts, ends), np.append(ends, starts), nodes)
    return Assembly(
        near=near,
        uses=np.zeros(1 << (64 * nodes).bit_length(), np.int16),
        order=indices(nodes),
        place=indices(nodes),
        spare=np.zeros((2, nodes, 2), np.int32),
        path=indices(2 * nodes + 2),
        path_place=np.full((nodes, 2), -1, np.int32),
        cycles=Lists(ints(nodes + 1), indices(2 * nodes)),
        cuts=ints(_MAX_CYCLE),
        subtour=ints(_MAX_CYCLE),
        subtour_size=ints(_MAX_CYCLE),
        subtour_node=ints(_MAX_CYCLE),
        mark=ints(nodes),
        log=np.zeros((4 * _MAX_CYCLE, 3), np.int32),
        counters=ints(3),
    )


def links_of(cities: Cities, tour: np.ndarray) -> np.ndarray:
    """Each node's two neighbours."""
    nodes = np.column_stack((tour + len(tour), tour)).ravel() if cities.directed else tour
    links = np.empty((len(nodes), 2), np.int32)
    links[nodes, 0], links[nodes, 1] = np.roll(nodes, 1), np.roll(nodes, -1)
    return links


def tour_of(cities: Cities, state: Assembly, links: np.ndarray) -> np.ndarray:
    _lay_out(links, state.order, state.place)
    if not cities.directed:
        return state.order.copy()
    tour = state.order[::2]
    return (tour[::-1] if state.order[1] == len(tour) else tour).copy()


@lean_kernel
def _lay_out(links: np.ndarray, order: np.ndarray, place: np.ndarray) -> None:
    node, previous = 0, links[0, 0]
    for at in range(len(order)):
        order[at], place[node] = node, at
        node, previous = links[node, 0] + links[node, 1] - previous, node


@inline_kernel
def _slot(state: Assembly, u: int, v: int) -> int:
    return (min(u, v) * 64 + (max(u, v) * 2654435761 >> 9) % 64) & (len(state.uses) - 1)


@lean_kernel
def count_edges(state: Assembly, links: np.ndarray) -> None:
    for u in range(len(links)):
        for v in links[u]:
            state.uses[_slot(state, u, v)] += u < v


@inline_kernel
def _length(cities: Cities, u: int, v: int) -> float:
    if not cities.directed:
        return distance(cities, u, v)
    n, low, high = len(cities.data), min(u, v), max(u, v)
    return cities.data[low, high - n] if low < n <= high else _NO_EDGE


@inline_kernel
def _take_spare(state: Assembly, parent: int, node: int, rng: np.ndarray) -> int:
    spare = state.spare[parent]
    side = below(rng, 2)
    side = side if spare[node, side] >= 0 else 1 - side
    other = spare[node, side]
    spare[node, side] = spare[other, int(spare[other, 1] == node)] = -1
    return other


@inner_kernel
def _find_cycles(state: Assembly, a: np.ndarray, b: np.ndarray, rng: np.ndarray) -> int:
    """Split the edges that differ into cycles, each starting with an A-edge. Returns their number."""
    nodes, path, cycles, count = len(a), state.path, state.cycles, 0
    for node in range(nodes):
        for side in range(2):
            in_a, in_b = a[node, side], b[node, side]
            state.spare[0, node, side] = -1 if in_a == b[node, 0] or in_a == b[node, 1] else in_a
            state.spare[1, node, side] = -1 if in_b == a[node, 0] or in_b == a[node, 1] else in_b
    first = below(rng, nodes)
    for start in range(first - nodes, first):
        path[0], at = start + nodes * (start < 0), 0
        state.path_place[path[0], 0] = 0
        while at or max(state.spare[0, path[0], 0], state.spare[0, path[0], 1]) >= 0:
            node, at = _take_spare(state, at & 1, path[at], rng), at + 1
            path[at], earlier = node, state.path_place[node, at & 1]
            if earlier < 0:
                state.path_place[node, at & 1] = at
                continue
            for k in range(at - earlier):
                cycles.items[cycles.start[count] + k] = path[earlier + (earlier & 1) + k]
            for k in range(earlier + 1, at):
                state.path_place[path[k], k & 1] = -1
            cycles.start[count + 1] = cycles.start[count] + at - earlier
            count, at = count + 1, earlier
        state.path_place[path[0], 0] = -1
    return count


@inline_kernel
def _relink(state: Assembly, links: np.ndarray, node: int, old: int, new: int) -> None:
    links[node, int(links[node, 1] == old)] = new
    at = state.counters[_LOGGED]
    state.log[at, 0], state.log[at, 1], state.log[at, 2] = node, old, new
    state.counters[_LOGGED] += 1


@inline_kernel
def _piece_of(state: Assembly, pieces: int, node: int) -> int:
    low, high = 0, pieces
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if state.cuts[middle] < state.place[node] else (low, middle)
    return low if low < pieces else 0


@inline_kernel
def _label_subtours(state: Assembly, links: np.ndarray, pieces: int) -> int:
    """Follow the links from piece to piece, without visiting the nodes inside. Returns the subtours."""
    nodes, count, order = len(links), 0, state.order
    state.subtour[:pieces] = -1
    for first in range(pieces):
        if state.subtour[first] >= 0:
            continue
        piece, node = first, order[state.cuts[first]]
        previous = links[node, 0]
        state.subtour_size[count], state.subtour_node[count] = 0, node
        while state.subtour[piece] < 0:
            high = state.cuts[piece]
            low = state.cuts[piece - 1] + 1 if piece else state.cuts[pieces - 1] + 1 - nodes
            state.subtour[piece] = count
            state.subtour_size[count] += high - low + 1
            if low < high:
                far, inwards = (low, 1) if node == order[high] else (high, -1)
                node, previous = order[far], order[far + inwards]
            node, previous = links[node, 0] + links[node, 1] - previous, node
            piece = _piece_of(state, pieces, node)
        count += 1
    return count


@inner_kernel
def _cheapest_join(
    cities: Cities, state: Assembly, links: np.ndarray, start: int, size: int
) -> tuple[float, int, int, int, int]:
    """The least that it costs to replace u-u2 in a subtour and v-v2 outside it by u-v and u2-v2."""
    state.counters[_STAMP] += 1
    stamp, node, previous = state.counters[_STAMP], start, links[start, 0]
    for k in range(size):
        state.mark[node], state.path[k] = stamp, node
        node, previous = links[node, 0] + links[node, 1] - previous, node
    twin, best = len(cities.data) if cities.directed else -1, (_NO_EDGE / 2, 0, 0, 0, 0)
    for u in state.path[:size]:
        for v in members(state.near, u):
            state.counters[_STEPS] += 1
            if state.mark[v] == stamp:
                continue
            state.counters[_STEPS] += 20
            joined = _length(cities, u, v)
            for u2 in links[u]:
                for v2 in links[v]:
                    if abs(u - u2) != twin and abs(v - v2) != twin:
                        added = joined + _length(cities, u2, v2)
                        cost = added - _length(cities, u, u2) - _length(cities, v, v2)
                        if cost < best[0]:
                            best = cost, wide(u), wide(u2), wide(v), wide(v2)
    return best


@inner_kernel
def _trade(cities: Cities, state: Assembly, links: np.ndarray, cycle: np.ndarray) -> float:
    """Apply a cycle and join the subtours, logging each change. Returns the gain."""
    gain, pieces, nodes = 0.0, len(cycle) // 2, len(links)
    state.counters[_LOGGED] = 0
    for k in range(pieces):
        before, u, v = cycle[2 * k - 1], cycle[2 * k], cycle[2 * k + 1]
        after = cycle[(2 * k + 2) % len(cycle)]
        gain += _length(cities, u, v) - _length(cities, v, after)
        _relink(state, links, u, v, before)
        _relink(state, links, v, u, after)
        low, high = min(state.place[u], state.place[v]), max(state.place[u], state.place[v])
        cut, at = low if high - low == 1 else nodes - 1, k
        while at and state.cuts[at - 1] > cut:
            state.cuts[at], at = state.cuts[at - 1], at - 1
        state.cuts[at] = cut
    subtours, sizes = _label_subtours(state, links, pieces), state.subtour_size
    for _ in range(subtours - 1):
        small = 0
        for other in range(subtours):
            small = other if sizes[other] < sizes[small] else small
        cost, x, x2, y, y2 = _cheapest_join(cities, state, links, state.subtour_node[small], sizes[small])
        if x == y:
            return -np.inf
        gain -= cost
        for node, old, new in ((x, x2, y), (x2, x, y2), (y, y2, x), (y2, y, x2)):
            _relink(state, links, node, old, new)
        large = state.subtour[_piece_of(state, pieces, y)]
        sizes[large], sizes[small] = sizes[large] + sizes[small], 2 * nodes
        for piece in range(pieces):
            state.subtour[piece] = large if state.subtour[piece] == small else state.subtour[piece]
    state.counters[_STEPS] += 100 * pieces
    return gain


@inline_kernel
def _recount(state: Assembly, sign: int) -> float:
    """Enter the trade in `uses`, or take it out. Returns the rise in the sum of f log f: variety lost."""
    loss = 0.0
    for at in range(state.counters[_LOGGED]):
        node = state.log[at, 0]
        for other, change in ((state.log[at, 1], -sign), (state.log[at, 2], sign)):
            if node < other:
                slot = _slot(state, node, other)
                old, new = state.uses[slot], state.uses[slot] + change
                loss += new * math.log(max(new, 1)) - old * math.log(max(old, 1))
                state.uses[slot] = new
    return loss


@lean_kernel
def assemble(
    cities: Cities, state: Assembly, a: np.ndarray, b: np.ndarray, least_gain: float, rng: np.ndarray
) -> tuple[float, int]:
    """Improve the tour `a` with edges of `b`. Returns the gain and the steps."""
    state.counters[_STEPS] = 8 * len(a)
    _lay_out(a, state.order, state.place)
    count = _find_cycles(state, a, b, rng)
    choice, best_merit, first = -1, 0.0, below(rng, count)
    for k in range(min(count, _TRADES) if count > 1 else 0):
        index = (first + k * 7919) % count
        cycle = members(state.cycles, index)
        if len(cycle) > _MAX_CYCLE:
            continue
        gain = _trade(cities, state, a, cycle)
        if gain > least_gain:
            merit = gain / max(_recount(state, 1), 1e-6)
            _recount(state, -1)
            if merit > best_merit:
                choice, best_merit = index, merit
        for at in range(state.counters[_LOGGED] - 1, -1, -1):
            node, old, new = state.log[at, 0], state.log[at, 1], state.log[at, 2]
            a[node, int(a[node, 1] == new)] = old
    if choice < 0:
        return 0.0, state.counters[_STEPS]
    gain = _trade(cities, state, a, members(state.cycles, choice))
    _recount(state, 1)
    return gain, state.counters[_STEPS]
