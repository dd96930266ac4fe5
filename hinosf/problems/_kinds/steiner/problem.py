"""The Steiner tree. A cell has a bit for each vertex; its tree spans those and the terminals."""

import numpy as np

from hinosf.problems._kinds.compiled import reals
from hinosf.problems._kinds.search import SearchedProblem
from hinosf.problems._kinds.steiner.forest import evaluate, new_forest, new_graph, new_paths, repair
from hinosf.problems._kinds.steiner.search import TreeSearch
from hinosf.spaces import Binary


class SteinerTree(SearchedProblem):
    """The cheapest tree that joins the terminals. The violation counts the joins that are missing."""

    def __init__(
        self, name: str, vertices: int, ends: np.ndarray, cost: np.ndarray, terminals: np.ndarray
    ) -> None:
        self.name, self.space = name, Binary(vertices)
        self._graph = new_graph(vertices, ends, cost, terminals)
        self.evaluation_work = len(cost) + 4 * vertices

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        evaluate(self._graph, new_forest(self._graph), cells, values, violations)

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        repair(self._graph, new_forest(self._graph), new_paths(self._graph), cells, rng)

    def _new_search(self, rng: np.ndarray) -> TreeSearch:
        return TreeSearch(self, rng)

    def _edges(self, x: np.ndarray) -> list[tuple[int, int, float]]:
        graph, forest = self._graph, new_forest(self._graph)
        evaluate(graph, forest, self.space.encode(x, "x")[None], reals(), reals())
        edges = forest.edges.items[: forest.edges.size[0]]
        ends = np.sort(np.column_stack((graph.tail[edges], graph.head[edges])) + 1).tolist()
        return sorted((u, v, cost) for (u, v), cost in zip(ends, graph.cost[edges].tolist(), strict=True))

    def solution(self, x: np.ndarray) -> list[list[int]]:
        return [[u, v] for u, v, _ in self._edges(x)]

    def describe(self, x: np.ndarray) -> str:
        return " ".join(f"{u}-{v}" for u, v, _ in self._edges(x)) or "no edges"
