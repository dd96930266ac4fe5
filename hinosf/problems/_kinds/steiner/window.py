"""A small Steiner problem cut from a large one: the graph near a vertex, with the rest of the tree fixed.

A move costs time in step with the tree's size, and a round of annealing is kept or lost as a whole.
Both favour improving a large tree a window at a time.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from hinosf.problems._kinds.steiner.forest import Graph, new_graph


class TreeWindow(NamedTuple):
    graph: Graph
    inside: np.ndarray
    """The whole graph's vertices that are the window's first ones. Each fixed part is one more."""
    tree: np.ndarray
    """The whole tree's cell."""

    def cell(self) -> np.ndarray:
        cell = self.graph.is_terminal.copy()
        cell[: len(self.inside)] = self.tree[self.inside]
        return cell

    def whole(self, cell: np.ndarray) -> np.ndarray:
        tree = self.tree.copy()
        tree[self.inside] = cell[: len(self.inside)]
        return tree


def _cheapest_between(u: np.ndarray, v: np.ndarray, vertices: int) -> np.ndarray:
    """Of edges in order of cost, the first between each two vertices."""
    return np.unique(np.minimum(u, v).astype(np.int64) * vertices + np.maximum(u, v), return_index=True)[1]


def road_map(graph: Graph) -> csr_array:
    """The graph as SciPy's shortest paths want it."""
    n = len(graph.is_terminal)
    edges = _cheapest_between(graph.tail, graph.head, n)
    return coo_array((graph.cost[edges], (graph.tail[edges], graph.head[edges])), shape=(n, n)).tocsr()


def around(
    graph: Graph, roads: csr_array, tree: np.ndarray, edges: np.ndarray, centre: int, size: int
) -> TreeWindow:
    """The window of the vertices nearest to `centre`, `size` of which are in the tree with these edges."""
    n = len(tree)
    nearest = np.argsort(dijkstra(roads, directed=False, indices=centre), kind="stable")
    inside = nearest[: np.searchsorted(tree[nearest].cumsum(), size) + 1]
    # Paths that replace the window's edges may run further, through vertices that the tree does not use.
    further = nearest[len(inside) :]
    inside = np.append(inside, further[tree[further] == 0][: 2 * len(inside)])
    number = np.full(n, -1)
    number[inside] = np.arange(len(inside))
    fixed = edges[(number[graph.tail[edges]] < 0) & (number[graph.head[edges]] < 0)]
    forest = coo_array((np.ones(len(fixed)), (graph.tail[fixed], graph.head[fixed])), shape=(n, n))
    outside = np.flatnonzero((number < 0) & (tree > 0))
    parts, part_of = np.unique(connected_components(forest, directed=False)[1][outside], return_inverse=True)
    number[outside], vertices = len(inside) + part_of, len(inside) + len(parts)
    u, v = number[graph.tail], number[graph.head]
    present = np.flatnonzero((u >= 0) & (v >= 0))
    kept = present[_cheapest_between(u[present], v[present], vertices)]
    terminals = np.append(number[graph.terminals], number[outside])
    window = new_graph(vertices, np.column_stack((u[kept], v[kept])), graph.cost[kept], terminals)
    return TreeWindow(window, inside, tree)
