"""The Steiner tree. A cell has a bit for each vertex; its tree spans those and the terminals."""

from typing import Any

import numpy as np

from hinosf.problems._kinds.compiled import reals, used_vertices
from hinosf.problems._kinds.search import SearchedProblem, rounded_up
from hinosf.problems._kinds.steiner.bounds import dual_ascent
from hinosf.problems._kinds.steiner.forest import evaluate, new_forest, new_graph, new_paths, repair
from hinosf.problems._kinds.steiner.search import TreeSearch
from hinosf.spaces import Binary


class SteinerTree(SearchedProblem):
    """The cheapest tree that joins the terminals. The violation counts the joins that are missing."""

    _search = TreeSearch

    def __init__(
        self,
        name: str,
        vertices: int,
        ends: np.ndarray,
        cost: np.ndarray,
        terminals: np.ndarray,
        fixed_cost: float,
    ) -> None:
        """`ends` and `terminals` count from 0. `fixed_cost` is added to the cost of every tree."""
        self._fixed_cost, self._used = fixed_cost, used_vertices(vertices, np.append(ends, terminals))
        if (used := self._used) is not None:
            vertices, ends, terminals = len(used), used.searchsorted(ends), used.searchsorted(terminals)
        self.name, self.space = name, Binary(vertices)
        self._graph = new_graph(vertices, ends, cost, terminals)
        self.evaluation_work = len(cost) + 4 * vertices

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        evaluate(self._graph, new_forest(self._graph), cells, values, violations)
        values += self._fixed_cost

    def _edge_cost(self, cell: np.ndarray) -> tuple[float, float]:
        """A cell's value without the fixed cost, and its violation."""
        cost, violation = reals(), reals()
        evaluate(self._graph, new_forest(self._graph), cell[None], cost, violation)
        return cost.item(), violation.item()

    def _bound(self) -> float:
        return rounded_up(dual_ascent(self._graph), self._graph.cost) + self._fixed_cost

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        repair(self._graph, new_forest(self._graph), new_paths(self._graph), cells, rng)

    def _edges(self, x: np.ndarray) -> list[tuple[int, int, float]]:
        """The ends of each edge of the cell's tree, by the file's numbers, and its cost."""
        graph, forest = self._graph, new_forest(self._graph)
        evaluate(graph, forest, self.space.encode(x, "x")[None], reals(), reals())
        edges = forest.edges.items[: forest.edges.size[0]]
        ends = np.sort(np.column_stack((graph.tail[edges], graph.head[edges])))
        numbers = ((ends if self._used is None else self._used[ends]) + 1).tolist()
        return sorted((u, v, cost) for (u, v), cost in zip(numbers, graph.cost[edges].tolist(), strict=True))

    def solution(self, x: np.ndarray) -> list[list[int]]:
        return [[u, v] for u, v, _ in self._edges(x)]

    def point(self, solution: Any) -> np.ndarray:
        vertices = np.arange(self.space.size) if self._used is None else self._used
        return np.isin(vertices + 1, solution).astype(np.uint8)

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each edge of the tree."""
        return [{"from": u, "to": v, "cost": cost} for u, v, cost in self._edges(x)]

    def describe(self, x: np.ndarray) -> str:
        return " ".join(f"{u}-{v}" for u, v, _ in self._edges(x)) or "no edges"
