"""A graph, and a forest in it that can be pruned and joined up along shortest paths."""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, inner_kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.bag import Bag, clear, discard, empty_bag, holds, put, sample
from hinosf.problems._kinds.compiled import Lists, flags, grouped, indices, ints, members, reals


class Graph(NamedTuple):
    """Edges are numbered by rising cost, and so each vertex's list of them is sorted too."""

    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    edges_at: Lists
    terminals: np.ndarray
    is_terminal: np.ndarray


def new_graph(vertices: int, ends: np.ndarray, cost: np.ndarray, terminals: np.ndarray) -> Graph:
    order = np.argsort(cost, kind="stable")
    order = order[ends[order, 0] != ends[order, 1]]
    ends = ends[order].astype(np.int32)
    is_terminal = flags(vertices)
    is_terminal[terminals] = 1
    edges_at = grouped(ends.ravel(), np.arange(len(order)).repeat(2), vertices)
    terminals = np.unique(terminals).astype(np.int32)
    return Graph(ends[:, 0].copy(), ends[:, 1].copy(), cost[order], edges_at, terminals, is_terminal)


class Forest(NamedTuple):
    edges: Bag
    cost: np.ndarray
    degree: np.ndarray
    sole: np.ndarray
    """The XOR of a vertex's edges in the forest: a leaf's one edge."""
    vertices: Bag
    parts: Bag
    """A root for each connected part. `leader` and `size` are a union-find; `ring` lists each part."""
    leader: np.ndarray
    size: np.ndarray
    ring: np.ndarray


def new_forest(graph: Graph) -> Forest:
    n = len(graph.is_terminal)
    return Forest(
        empty_bag(len(graph.cost)), reals(), indices(n), indices(n), empty_bag(n), empty_bag(n),
        indices(n), indices(n), indices(n),
    )  # fmt: skip


class Paths(NamedTuple):
    """Dijkstra's scratch space. A vertex's entries are valid while `seen` equals `round`."""

    distance: np.ndarray
    via: np.ndarray
    seen: np.ndarray
    round: np.ndarray
    heap: np.ndarray
    keys: np.ndarray


def new_paths(graph: Graph) -> Paths:
    n, room = len(graph.is_terminal), 2 * len(graph.cost) + 1
    return Paths(reals(n), indices(n), ints(n), ints(), indices(room), reals(room))


@inline_kernel
def across(graph: Graph, edge: int, vertex: int) -> int:
    return graph.tail[edge] + graph.head[edge] - vertex


@inline_kernel
def _attach(graph: Graph, forest: Forest, edge: int, change: int) -> None:
    forest.cost[0] += change * graph.cost[edge]
    for vertex in (graph.tail[edge], graph.head[edge]):
        forest.degree[vertex] += change
        forest.sole[vertex] ^= edge


@inline_kernel
def link(graph: Graph, forest: Forest, edge: int) -> None:
    put(forest.edges, edge)
    _attach(graph, forest, edge, 1)


@inline_kernel
def cut(graph: Graph, forest: Forest, edge: int) -> None:
    discard(forest.edges, edge)
    _attach(graph, forest, edge, -1)


@inline_kernel
def prune(graph: Graph, forest: Forest, vertex: int) -> None:
    """Cut the branch that ends at `vertex` back to a terminal or a fork."""
    while forest.degree[vertex] == 1 and not graph.is_terminal[vertex]:
        edge = forest.sole[vertex]
        cut(graph, forest, edge)
        vertex = across(graph, edge, vertex)


@inline_kernel
def root_of(forest: Forest, vertex: int) -> int:
    while forest.leader[vertex] != vertex:
        forest.leader[vertex] = forest.leader[forest.leader[vertex]]
        vertex = forest.leader[vertex]
    return vertex


@inline_kernel
def plant(forest: Forest, vertex: int) -> None:
    """Make `vertex` a part by itself, unless it is in one."""
    if not holds(forest.vertices, vertex):
        put(forest.vertices, vertex)
        put(forest.parts, vertex)
        forest.leader[vertex], forest.size[vertex], forest.ring[vertex] = vertex, 1, vertex


@inline_kernel
def _unite(forest: Forest, u: int, v: int) -> bool:
    u, v = root_of(forest, u), root_of(forest, v)
    if u == v:
        return False
    small, large = (u, v) if forest.size[u] < forest.size[v] else (v, u)
    forest.leader[small] = large
    forest.size[large] += forest.size[small]
    forest.ring[small], forest.ring[large] = forest.ring[large], forest.ring[small]
    discard(forest.parts, small)
    return True


@inner_kernel
def find_parts(graph: Graph, forest: Forest) -> None:
    clear(forest.vertices)
    clear(forest.parts)
    for vertex in graph.terminals:
        plant(forest, vertex)
    for edge in forest.edges.items[: forest.edges.size[0]]:
        plant(forest, graph.tail[edge])
        plant(forest, graph.head[edge])
        _unite(forest, graph.tail[edge], graph.head[edge])


@inner_kernel
def span(graph: Graph, forest: Forest, cell: np.ndarray) -> None:
    """Kruskal's forest on the terminals and the cell's vertices, without its idle branches."""
    while forest.edges.size[0]:
        cut(graph, forest, forest.edges.items[0])
    clear(forest.vertices)
    clear(forest.parts)
    for vertex in range(len(cell)):
        if cell[vertex] or graph.is_terminal[vertex]:
            plant(forest, vertex)
    for edge in range(len(graph.cost)):
        u, v = graph.tail[edge], graph.head[edge]
        if holds(forest.vertices, u) and holds(forest.vertices, v) and _unite(forest, u, v):
            link(graph, forest, edge)
    for vertex in forest.vertices.items[: forest.vertices.size[0]]:
        prune(graph, forest, vertex)
    find_parts(graph, forest)
    forest.cost[0] = 0.0  # Summed afresh, so that it does not depend on the forest's past.
    for edge in forest.edges.items[: forest.edges.size[0]]:
        forest.cost[0] += graph.cost[edge]


@inline_kernel
def write_cell(graph: Graph, forest: Forest, cell: np.ndarray) -> None:
    for vertex in range(len(cell)):
        cell[vertex] = graph.is_terminal[vertex] or forest.degree[vertex] > 0


@inline_kernel
def _push(paths: Paths, size: int, vertex: int, key: float) -> None:
    while size and paths.keys[(size - 1) // 2] > key:
        parent = (size - 1) // 2
        paths.heap[size], paths.keys[size] = paths.heap[parent], paths.keys[parent]
        size = parent
    paths.heap[size], paths.keys[size] = vertex, key


@inline_kernel
def _pop(paths: Paths, size: int) -> None:
    """Remove the top of a heap, which then has `size` entries."""
    at, key = 0, paths.keys[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += paths.keys[child + 1] < paths.keys[child]
        if paths.keys[child] >= key:
            break
        paths.heap[at], paths.keys[at] = paths.heap[child], paths.keys[child]
        at = child
    paths.heap[at], paths.keys[at] = paths.heap[size], key


@inner_kernel
def _nearest_part(
    graph: Graph, forest: Forest, paths: Paths, root: int, reach: float, noise: float, rng: np.ndarray
) -> tuple[int, int]:
    """The nearest vertex of another part within `reach`, or -1, and the steps. Costs shrink by noise."""
    paths.round[0] += 1
    now, vertex, found, waiting, steps = paths.round[0], root, -1, 0, 0
    sources = forest.size[root]
    for _ in range(sources):
        paths.seen[vertex], paths.distance[vertex], paths.via[vertex] = now, 0.0, -1
        vertex = forest.ring[vertex]
    while sources or waiting:
        if sources:
            vertex, sources, distance = forest.ring[vertex], sources - 1, 0.0
        else:
            vertex, distance, waiting = paths.heap[0], paths.keys[0], waiting - 1
            _pop(paths, waiting)
            if distance >= reach:
                break
        steps += 12
        if distance > paths.distance[vertex]:
            continue
        for edge in members(graph.edges_at, vertex):
            if distance + graph.cost[edge] * (1 - noise) > reach:
                break
            other, steps = across(graph, edge, vertex), steps + 4
            further = distance + graph.cost[edge] * (1 - noise * uniform(rng))
            if further <= reach and (paths.seen[other] != now or further < paths.distance[other]):
                paths.seen[other], paths.distance[other], paths.via[other] = now, further, edge
                if holds(forest.vertices, other):
                    found, reach = other, further
                else:
                    _push(paths, waiting, other, further)
                    waiting += 1
    return found, steps


@inner_kernel
def join(
    graph: Graph, forest: Forest, paths: Paths, limit: float, noise: float, rng: np.ndarray
) -> tuple[bool, int]:
    """Join the parts by shortest paths, while the cost stays within `limit`. Returns success and steps."""
    steps = 0
    while forest.parts.size[0] > 1:
        # The smaller of two parts, since a search starts from every vertex of its part.
        first = below(rng, forest.parts.size[0])
        root, other = forest.parts.items[first], sample(forest.parts, rng)
        if other == root:
            other = forest.parts.items[first - 1 if first else 1]
        root = other if forest.size[other] < forest.size[root] else root
        vertex, cost = _nearest_part(graph, forest, paths, root, limit - forest.cost[0], noise, rng)
        steps += cost
        if vertex < 0:
            return False, steps
        while paths.via[vertex] >= 0:
            edge = paths.via[vertex]
            previous = across(graph, edge, vertex)
            plant(forest, previous)
            _unite(forest, vertex, previous)
            link(graph, forest, edge)
            vertex = previous
    return True, steps


@lean_kernel
def evaluate(
    graph: Graph, forest: Forest, cells: np.ndarray, values: np.ndarray, violations: np.ndarray
) -> None:
    for k in range(len(cells)):
        span(graph, forest, cells[k])
        values[k], violations[k] = forest.cost[0], forest.parts.size[0] - 1


@lean_kernel
def repair(graph: Graph, forest: Forest, paths: Paths, cells: np.ndarray, rng: np.ndarray) -> None:
    """Join the parts by shortest paths, and clear the bits of vertices that the tree does not use."""
    for k in range(len(cells)):
        span(graph, forest, cells[k])
        join(graph, forest, paths, np.inf, 0.0, rng)
        write_cell(graph, forest, cells[k])
