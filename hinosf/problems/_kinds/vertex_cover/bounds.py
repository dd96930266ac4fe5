"""A lower bound on the size of a vertex cover.

The vertices that the reductions settle count exactly. On the rest, the bound is the better of two: a cover
leaves out at most one vertex of each clique; and it is no smaller than the linear relaxation, which is half
of a largest matching in the graph's bipartite double.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

from hinosf._core.jit import lean_kernel
from hinosf.problems._kinds.compiled import Lists, ints, members
from hinosf.problems._kinds.vertex_cover.reduction import IN, OPEN, adjacency, settle

_MAX_MATCHED = 200_000
"""With more edges, the matching takes over a second."""


def cover_bound(edges: np.ndarray, neighbours: Lists) -> int:
    status, left = settle(edges, neighbours)
    n = int((status == OPEN).sum())
    kernel = adjacency(left, n)
    # Generated graphs often number their cliques in a row; in others, low degrees first finds more.
    orders = np.arange(n), np.argsort(np.diff(kernel.start), kind="stable")
    cliques = min(_count_cliques(kernel, order, ints(n, -1), ints(n), ints(n)) for order in orders)
    relaxed = (_double_matching(left, n) + 1) // 2 if 0 < len(left) <= _MAX_MATCHED else 0
    return int((status == IN).sum()) + max(n - cliques, relaxed)


@lean_kernel
def _count_cliques(
    neighbours: Lists, order: np.ndarray, clique_of: np.ndarray, size: np.ndarray, hits: np.ndarray
) -> int:
    """Put each vertex in the largest clique so far whose members are all its neighbours, or in a new one."""
    count = 0
    for vertex in order:
        chosen = count
        for other in members(neighbours, vertex):
            clique = clique_of[other]
            if clique >= 0:
                hits[clique] += 1
                if hits[clique] == size[clique] and size[clique] > size[chosen]:
                    chosen = clique
        for other in members(neighbours, vertex):
            if clique_of[other] >= 0:
                hits[clique_of[other]] = 0
        clique_of[vertex], count = chosen, count + (chosen == count)
        size[chosen] += 1
    return count


def _double_matching(edges: np.ndarray, n: int) -> int:
    """The size of a largest matching between two copies of the vertices, as a flow."""
    (u, v), everyone, source, sink = edges.T, np.arange(n), 2 * n, 2 * n + 1
    tails = np.concatenate((u, v, np.full(n, source), everyone + n)).astype(np.int32)
    heads = np.concatenate((v + n, u + n, everyone, np.full(n, sink))).astype(np.int32)
    network = coo_array((np.ones(len(tails), np.int32), (tails, heads)), shape=(sink + 1, sink + 1))
    return int(maximum_flow(network.tocsr(), source, sink).flow_value)
