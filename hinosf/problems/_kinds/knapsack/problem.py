"""The 0-1 knapsack, with one limit or several. A cell has a bit for each item."""

from typing import Any

import numpy as np

from hinosf._core.random import below, counter_of, uniform
from hinosf.problems._kinds.compiled import flags, reals
from hinosf.problems._kinds.knapsack.branching import MAX_BRANCHED, Tree, branch, start_tree
from hinosf.problems._kinds.knapsack.frontier import Frontier
from hinosf.problems._kinds.knapsack.items import evaluate, priced_items, repair
from hinosf.problems._kinds.knapsack.tabu import start_tabu, walk
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, SearchedProblem, generator, rounded_up
from hinosf.spaces import Binary


class Knapsack(SearchedProblem):
    """The most profitable items within every limit. The violation sums the excess over the limits."""

    maximize = True

    def __init__(self, name: str, profit: np.ndarray, use: np.ndarray, limit: np.ndarray) -> None:
        self.name, self.space = name, Binary(len(profit))
        self._items = priced_items(profit, use, limit)
        self.evaluation_work = use.size + len(profit)
        # The least by which a better choice is better.
        usable = profit[self._items.order]
        self._grain = 1.0 if (usable == np.floor(usable)).all() else 1e-12 * float(usable.sum())

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        evaluate(self._items, reals(len(self._items.limit)), cells, values, violations)

    def _repair(self, cells: np.ndarray, rng: np.ndarray) -> None:
        repair(self._items, reals(len(self._items.limit)), cells)

    def new_search(self, rng: np.random.Generator) -> KindSearch:
        return _KnapsackSearch(self, counter_of(rng))

    def _bound(self) -> float:
        """The linear relaxation: the limits at their prices, and each item's profit above its priced uses."""
        items = self._items
        profit, use = items.profit[items.order], items.use[items.order]
        relaxed = items.prices @ items.limit + np.maximum(profit - use @ items.prices, 0).sum()
        return 0.0 - rounded_up(-float(relaxed), profit)

    def plan(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A row for each chosen item, with its profit and its weight, or its use of each resource."""
        items, resources = self._items, len(self._items.limit)
        keys = ["weight"] if resources == 1 else [f"resource {k + 1}" for k in range(resources)]
        return [
            {"item": i + 1, "profit": items.profit.item(i)}
            | dict(zip(keys, items.use[i].tolist(), strict=True))
            for i in np.flatnonzero(self.space.encode(x, "x")).tolist()
        ]


class _KnapsackSearch(KindSearch):
    """Dynamic programming if there is one limit; where that proves nothing, tabu walks on cores.

    With few items, branch and bound takes as many steps as the walks do.
    """

    def __init__(self, problem: Knapsack, rng: np.ndarray) -> None:
        items = problem._items
        self.best, self.profit = flags(len(items.profit)), 0.0
        problem._repair(self.best[None], rng)
        self.greedy = self.best.copy()
        self.offer(problem, self.greedy)
        self.finished = bool(self.best.sum() == len(items.order))
        self.frontier = Frontier(items) if len(items.limit) == 1 else None
        self.reduced = items.profit - (items.use * items.prices).sum(axis=1)
        self.tabu = start_tabu(items, self.best, items.order[:0], rng)
        self.core, self.start, self.turn_left = items.order, self.best, 0
        walk(self.tabu, 0.0, 0, rng)
        self.tree = start_tree(items) if len(items.order) <= MAX_BRANCHED else None
        self.tree_credit = 0
        if self.tree is not None:
            branch(items, self.tree, 0.0, 0)

    def offer(self, problem: Knapsack, cell: np.ndarray) -> None:
        profit, violation = reals(), reals()
        problem._evaluate(cell[None], profit, violation)
        if not violation[0] and profit[0] > self.profit:
            self.best, self.profit = cell.copy(), float(profit[0])

    def advance(self, problem: Knapsack, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.frontier is not None:
            steps, cell = self.frontier.widen(problem._items, self.profit + problem._grain)
            if cell is not None:
                self.offer(problem, cell)
            if self.frontier.exhausted:
                self.finished, self.frontier = self.frontier.complete, None
            return steps
        if self.tree is not None and self.tree_credit > 0:
            return self._branch(problem, self.tree, min(work, self.tree_credit))
        if self.turn_left <= 0:
            return self._start_walk(problem, clone, rng)
        steps, found = walk(self.tabu, self.profit + problem._grain, min(work, self.turn_left), rng)
        self.turn_left, self.tree_credit = self.turn_left - steps, self.tree_credit + steps
        if found:
            cell = self.start.copy()
            cell[self.core] = self.tabu.chosen
            self.offer(problem, cell)
        return steps

    def _branch(self, problem: Knapsack, tree: Tree, work: int) -> int:
        steps, found = branch(problem._items, tree, self.profit + problem._grain, work)
        if found:
            cell, decided = flags(len(self.best)), tree.sequence[: tree.depth[0]]
            cell[decided] = tree.chosen[decided]
            self.offer(problem, cell)
        self.finished, self.tree_credit = bool(tree.depth[0] < 0), self.tree_credit - steps
        return steps

    def _start_walk(self, problem: Knapsack, clone: np.ndarray, rng: np.ndarray) -> int:
        """Free the items that the prices are least sure of, with noise, and fix the others."""
        items = problem._items
        self.start = (self.best, clone, self.greedy)[below(rng, 3)].copy()
        reduced = self.reduced[items.order]
        doubt = np.abs(reduced) * np.exp(uniform(rng) * generator(rng).normal(size=len(reduced)))
        doubt[(reduced > 0) != self.start[items.order]] *= 0.2
        size = min(len(items.limit), 40) + 15 + below(rng, 35)
        self.core = items.order[np.argsort(doubt, kind="stable")[:size]]
        self.tabu = start_tabu(items, self.start, self.core, rng)
        self.turn_left = 300 * size**2 * (1 + len(items.limit) // 8) * (1 + below(rng, 4))
        return problem.evaluation_work + 30 * len(reduced) + 40 * CALL_STEPS
