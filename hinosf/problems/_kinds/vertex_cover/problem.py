"""Minimum vertex cover. A cell has a bit for each vertex."""

from typing import Any

import numpy as np

from hinosf._core.jit import lean_kernel
from hinosf._core.random import below
from hinosf.problems._kinds.compiled import Lists, distinct, members, used_vertices
from hinosf.problems._kinds.search import SearchedProblem
from hinosf.problems._kinds.vertex_cover.bounds import cover_bound
from hinosf.problems._kinds.vertex_cover.reduction import adjacency
from hinosf.problems._kinds.vertex_cover.search import VertexCoverSearch
from hinosf.spaces import Binary


class VertexCover(SearchedProblem):
    """The fewest vertices that touch every edge. The violation counts the edges left out."""

    _search = VertexCoverSearch

    def __init__(self, name: str, ends: np.ndarray, vertices: int, labels: np.ndarray | None = None) -> None:
        """`ends` count from 0. `labels` are an edge list's own numbers for its vertices."""
        self._from_edge_list = labels is not None
        if (used := used_vertices(vertices, ends)) is not None:
            ends, vertices, labels = np.searchsorted(used, ends), len(used), used + 1
        self.name, self.space, self._labels = name, Binary(vertices), labels
        pairs = distinct(ends.min(axis=1) * vertices + ends.max(axis=1))
        self._edges = np.column_stack(np.divmod(pairs, vertices)).astype(np.int32)
        self._neighbours = adjacency(self._edges, vertices)
        self.evaluation_work = len(pairs) + vertices

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        _evaluate(self._neighbours, cells, values, violations)

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        _repair(self._neighbours, cells, rng)

    def _bound(self) -> float:
        return cover_bound(self._edges, self._neighbours)

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each vertex of the cover, under the file's own number, with its number of edges."""
        cover = np.flatnonzero(self.space.encode(x, "x"))
        numbers = cover + 1 if self._labels is None else self._labels[cover]
        degrees = np.diff(self._neighbours.start)[cover]
        return [{"vertex": v, "edges": d} for v, d in zip(numbers.tolist(), degrees.tolist(), strict=True)]

    def solution(self, x: np.ndarray) -> list[int]:
        """The cover's vertices. Those of an edge list keep their numbers, plus one if those start at 0."""
        if self._labels is None:
            return super().solution(x)
        return (self._labels[np.flatnonzero(x)] + (self._labels[0] == 0)).tolist()

    def point(self, solution: Any) -> np.ndarray:
        everyone = self.solution(np.ones(self.space.size, np.uint8))
        return np.isin(everyone, solution).astype(np.uint8)

    def describe(self, x: np.ndarray) -> str:
        text = " ".join(map(str, self.solution(x)))
        from_zero = self._labels is not None and self._labels[0] == 0
        return f"{text}\n(numbered from 1; the file numbers them from 0)" if from_zero else text


@lean_kernel
def _evaluate(neighbours: Lists, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
    for k in range(len(cells)):
        size, bare = 0, 0
        for vertex in range(cells.shape[1]):
            if cells[k, vertex]:
                size += 1
            else:
                for other in members(neighbours, vertex):
                    bare += other >= vertex and not cells[k, other]
        values[k], violations[k] = size, bare


@lean_kernel
def _repair(neighbours: Lists, cells: np.ndarray, rng: np.ndarray) -> None:
    """Cover each bare edge by its end of higher degree, then drop the vertices that no edge needs."""
    start, vertices = neighbours.start, cells.shape[1]
    for k in range(len(cells)):
        cell, first = cells[k], below(rng, vertices)
        for vertex in range(vertices):
            for other in members(neighbours, vertex):
                if cell[vertex]:
                    break
                if not cell[other]:
                    busier = start[other + 1] - start[other] > start[vertex + 1] - start[vertex]
                    cell[other if busier else vertex] = 1
        for vertex in range(first - vertices, first):
            vertex += vertices * (vertex < 0)
            if cell[vertex]:
                cell[vertex] = 0
                for other in members(neighbours, vertex):
                    if not cell[other]:
                        cell[vertex] = 1
                        break
