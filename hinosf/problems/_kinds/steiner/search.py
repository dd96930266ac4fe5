"""The search for a tree: rounds of annealing of varying length and heat, on the graph or on a window."""

from typing import Any

import numpy as np

from hinosf._core.random import below, uniform
from hinosf.problems._kinds.compiled import flags
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, turn_length
from hinosf.problems._kinds.steiner.annealing import anneal, new_annealing
from hinosf.problems._kinds.steiner.forest import new_forest, new_paths, repair
from hinosf.problems._kinds.steiner.window import TreeWindow, around, road_map

_COOLING_STAGES = 40
_WINDOW_SHARE = 8
"""On a large tree, windows get this many steps for each step on the whole graph."""
_WINDOW = 40
"""The fewest vertices of the tree in a window; the most is three times this."""


def _round_length(edges: int) -> int:
    """The steps of four moves for each edge of the tree."""
    return 4 * edges * (1000 + 6 * edges)


class TreeSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        self.graph, self.roads = problem._graph, road_map(problem._graph)
        self.best, self.state = flags(problem.space.size), new_annealing(self.graph)
        problem._repair(self.best[None], rng)
        self.cost, violation = problem._edge_cost(self.best)
        self.finished = bool(violation or self.cost == 0)
        self.window: TreeWindow | None = None
        self.rounds, self.length, self.left, self.heat = 0, 0, 0, 0.0
        self.window_credit = _WINDOW_SHARE * _round_length(int(self.best.sum()))
        """Steps that windows may take before the next round on the whole graph."""
        anneal(self.graph, self.state, 0.0, 0, rng)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        """Take an equal tree too, so that the search drifts across a plateau."""
        cost, violation = problem._edge_cost(cell)
        if not violation and cost <= self.cost:
            self.best, self.cost = cell.copy(), cost
            self.finished |= cost == 0

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.left <= 0:
            return self._start_round(problem, clone, rng)
        before, temperature = self.state.best_cost[0], self.heat * self.left / self.length
        work = min(work, max(self.length // _COOLING_STAGES, 100_000))
        steps = CALL_STEPS + anneal(self.graph, self.state, temperature, work, rng)
        self.left -= steps
        if self.state.best_cost[0] < before:
            self.offer(problem, self.window.whole(self.state.best) if self.window else self.state.best)
            steps += problem.evaluation_work
        return steps

    def _start_round(self, problem: Any, clone: np.ndarray, rng: np.ndarray) -> int:
        whole, forest, tree = problem._graph, new_forest(problem._graph), self.best.copy()
        repair(whole, forest, new_paths(whole), tree[None], rng)
        edges = forest.edges.items[: forest.edges.size[0]]
        large = len(edges) > 3 * _WINDOW
        self.heat = 0.015 * 16 ** uniform(rng) * self.cost / len(edges)
        if large and self.window_credit >= 0:
            centre = whole.tail[edges[below(rng, len(edges))]]
            self.window = around(whole, self.roads, tree, edges, centre, _WINDOW + below(rng, 2 * _WINDOW))
            self.graph, start = self.window.graph, self.window.cell()
        else:
            self.window, self.graph, self.rounds = None, whole, self.rounds + 1
            start = (tree, clone.copy(), flags(len(clone)))[below(rng, 3)]
        self.state = new_annealing(self.graph)
        repair(self.graph, self.state.forest, self.state.paths, start[None], rng)
        size = int(self.state.forest.edges.size[0])
        self.length = self.left = _round_length(size) * (1 if self.window else turn_length(self.rounds))
        self.window_credit += -self.length if self.window else _WINDOW_SHARE * self.length
        return 20 * problem.evaluation_work + 100 * CALL_STEPS
