"""Annealing over trees. A move cuts out the key paths near a vertex and joins the parts again.

A key path runs between terminals or forks. Cutting one is a key-path exchange, and cutting those at a
fork eliminates it. A move may also plant a vertex outside the tree as a part of its own, or add one and
span the tree afresh, which can drop dear edges far away.
"""

import math
from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.bag import Bag, clear, empty_bag, holds, put, sample
from hinosf.problems._kinds.compiled import flags, indices, members, reals
from hinosf.problems._kinds.steiner import forest as forests
from hinosf.problems._kinds.steiner.forest import Forest, Graph, Paths, across, cut, link, prune, write_cell


class TreeAnnealing(NamedTuple):
    forest: Forest
    paths: Paths
    kept: Bag
    """The edges of the tree before the move."""
    ends: np.ndarray
    cell: np.ndarray
    best: np.ndarray
    best_cost: np.ndarray


def new_annealing(graph: Graph) -> TreeAnnealing:
    n, m = len(graph.is_terminal), len(graph.cost)
    forest, paths = forests.new_forest(graph), forests.new_paths(graph)
    ends, best_cost = indices(2 * m + 2), reals(1, np.inf)
    return TreeAnnealing(forest, paths, empty_bag(m), ends, flags(n, 1), flags(n, 1), best_cost)


@inline_kernel
def _wander(graph: Graph, vertex: int, hops: int, rng: np.ndarray) -> int:
    """Follow random edges, mostly cheap ones."""
    for _ in range(hops):
        edges = members(graph.edges_at, vertex)
        lean = uniform(rng) if len(edges) > 12 else 1.0
        vertex = across(graph, edges[int(len(edges) * lean * uniform(rng))], vertex)
    return vertex


@inline_kernel
def _near_the_tree(graph: Graph, forest: Forest, hops: int, rng: np.ndarray) -> int:
    edge = sample(forest.edges, rng)
    return _wander(graph, graph.tail[edge] if below(rng, 2) else graph.head[edge], hops, rng)


@inline_kernel
def _ruin(graph: Graph, state: TreeAnnealing, centre: int, rng: np.ndarray) -> int:
    """Cut edges of the tree along random walks from `centre`, then prune. Returns the steps."""
    forest, count, steps = state.forest, 0, 0
    vertex = centre
    for _ in range(1 + int(24 * uniform(rng) ** 3)):
        all_edges = not graph.is_terminal[vertex] or below(rng, 2) == 0
        for edge in members(graph.edges_at, vertex) if forest.degree[vertex] else graph.edges_at.items[:0]:
            steps += 1
            if holds(forest.edges, edge) and (all_edges or below(rng, 2) == 0):
                cut(graph, forest, edge)
                state.ends[count], state.ends[count + 1] = graph.tail[edge], graph.head[edge]
                count += 2
        vertex = _wander(graph, centre if below(rng, 3) == 0 else vertex, 1, rng)
    for vertex in state.ends[:count]:
        prune(graph, forest, vertex)
    return steps


@inline_kernel
def _match(graph: Graph, state: TreeAnnealing, accept: bool) -> None:
    """Make `kept` equal to the forest if the move is accepted, and else the forest equal to `kept`."""
    forest, kept = state.forest, state.kept
    if accept:
        clear(kept)
    for at in range(forest.edges.size[0] - 1, -1, -1):
        edge = forest.edges.items[at]
        if accept:
            put(kept, edge)
        elif not holds(kept, edge):
            cut(graph, forest, edge)
    for edge in kept.items[: kept.size[0]]:
        if not holds(forest.edges, edge):
            link(graph, forest, edge)


@inline_kernel
def _rejoin(graph: Graph, state: TreeAnnealing, limit: float, rng: np.ndarray) -> tuple[bool, int]:
    """Ruin the tree near a vertex and join it up again. Returns whether that worked, and the steps."""
    forest = state.forest
    centre = _near_the_tree(graph, forest, below(rng, 4), rng)
    insert = forest.degree[centre] == 0 and below(rng, 2) == 0
    steps = _ruin(graph, state, centre, rng)
    forests.find_parts(graph, forest)
    if insert:
        forests.plant(forest, centre)
    joined, cost = forests.join(graph, forest, state.paths, limit, 0.3 * uniform(rng) ** 2, rng)
    prune(graph, forest, centre)
    return joined, steps + cost


@inline_kernel
def _insert(graph: Graph, state: TreeAnnealing, rng: np.ndarray) -> int:
    """Add a vertex or two that touch the tree thrice, and span it afresh. Returns the steps."""
    forest, steps = state.forest, len(graph.cost) // 2 + len(state.cell)
    write_cell(graph, forest, state.cell)
    for _ in range(30):
        one = _near_the_tree(graph, forest, 1, rng)
        if state.cell[one]:
            continue
        other, touches = _wander(graph, one, below(rng, 2), rng), 0
        for vertex in (one, other):
            for edge in members(graph.edges_at, vertex)[:8]:
                touches += not state.cell[vertex] and forest.degree[across(graph, edge, vertex)] > 0
            state.cell[vertex] = 1
        steps += 20
        if touches >= 3:
            break
        state.cell[one], state.cell[other] = 0, forest.degree[other] > 0
    forests.span(graph, forest, state.cell)
    return steps


@lean_kernel
def anneal(graph: Graph, state: TreeAnnealing, temperature: float, work: int, rng: np.ndarray) -> int:
    """Move the tree in `state.forest` for about `work` steps, keeping the best one's vertices."""
    forest, steps, inserting = state.forest, 0, 0
    _match(graph, state, True)
    while steps < work:
        limit = forest.cost[0] * (1 + 1e-12) - temperature * math.log(1 - uniform(rng))
        upkeep = 100 + 6 * state.kept.size[0]
        if 3 * inserting < steps:
            joined, cost = True, _insert(graph, state, rng) + upkeep
            inserting += cost + upkeep
        else:
            joined, cost = _rejoin(graph, state, limit, rng)
        steps += cost + upkeep
        _match(graph, state, joined and forest.cost[0] <= limit)
        if forest.cost[0] < state.best_cost[0] * (1 - 1e-11):
            state.best_cost[0] = forest.cost[0]
            write_cell(graph, forest, state.best)
            steps += len(state.best) // 4
    return steps
