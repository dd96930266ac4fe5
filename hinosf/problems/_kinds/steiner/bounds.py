"""A lower bound on a Steiner tree's cost, by Wong's dual ascent (1984).

Direct the tree away from one terminal, the root. Every set of vertices that holds a terminal but not the
root is entered by an arc of the tree. So the cheapest arc into such a set is added to the bound, and taken
off all arcs into it. A terminal's set is the vertices that reach it along arcs that are used up.
"""

import numpy as np

from hinosf._core.jit import inline_kernel, lean_kernel
from hinosf.problems._kinds.compiled import ints, members
from hinosf.problems._kinds.steiner.forest import Graph, across

_WORK = 150_000_000
"""The arcs that the ascent may look at, which takes about a second. It is a bound wherever it stops."""
_WIDENING = 1.2
"""Sets with few arcs into them give the most, so those with more wait while a limit grows by this factor."""


def dual_ascent(graph: Graph) -> float:
    """The bound; infinity if the terminals cannot be joined."""
    n, active = len(graph.is_terminal), graph.is_terminal.copy()
    active[graph.terminals[0]] = 0
    scratch = ints(n), ints(n), ints(n), ints(2 * len(graph.cost))
    return _ascend(graph, graph.cost.repeat(2), active, *scratch)


@inline_kernel
def _arc_into(graph: Graph, edge: int, vertex: int) -> int:
    return 2 * edge + (graph.head[edge] == vertex)


@inline_kernel
def _find_cut(
    graph: Graph,
    left: np.ndarray,
    active: np.ndarray,
    terminal: int,
    seen: np.ndarray,
    mark: int,
    queue: np.ndarray,
    cut: np.ndarray,
) -> tuple[int, int]:
    """List the arcs into a terminal's set. Returns their count, or -1 if it needs none, and the steps."""
    queue[0], seen[terminal], size, done, steps, count = terminal, mark, 1, 0, 1, 0
    while done < size:
        vertex, done = queue[done], done + 1
        for edge in members(graph.edges_at, vertex):
            other, steps = across(graph, edge, vertex), steps + 2
            if seen[other] != mark and left[_arc_into(graph, edge, vertex)] <= 0:
                if active[other] or other == graph.terminals[0]:
                    return -1, steps
                queue[size], seen[other], size = other, mark, size + 1
    for vertex in queue[:size]:
        for edge in members(graph.edges_at, vertex):
            if seen[across(graph, edge, vertex)] != mark:
                cut[count], count = _arc_into(graph, edge, vertex), count + 1
    return count, steps


@lean_kernel
def _ascend(
    graph: Graph,
    left: np.ndarray,
    active: np.ndarray,
    seen: np.ndarray,
    queue: np.ndarray,
    last_count: np.ndarray,
    cut: np.ndarray,
) -> float:
    """`left` is what remains of each arc's cost, and `active` marks the terminals that still have a set."""
    bound, work, limit, mark, waiting = 0.0, 0, 1.0, 0, True
    while waiting and work < _WORK:
        waiting, raised, work = False, False, work + len(graph.terminals)
        for terminal in graph.terminals:
            if active[terminal] and last_count[terminal] <= limit and work < _WORK:
                mark += 1
                count, steps = _find_cut(graph, left, active, terminal, seen, mark, queue, cut)
                active[terminal], last_count[terminal], work = count >= 0, count, work + steps
                if count == 0:
                    return np.inf
                if 0 < count <= limit:
                    least = np.inf
                    for arc in cut[:count]:
                        least = min(least, left[arc])
                    for arc in cut[:count]:
                        left[arc] -= least
                    bound, raised = bound + least, True
            waiting |= active[terminal] > 0
        limit *= 1.0 if raised else _WIDENING
    return bound
