"""The search for a tour: kicked chains on the best one, then ever larger pools that trade edges."""

from itertools import permutations
from typing import Any

import numpy as np

from hinosf.problems._kinds.compiled import indices
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, generator
from hinosf.problems._kinds.tour.assembly import assemble, count_edges, links_of, new_assembly, tour_of
from hinosf.problems._kinds.tour.assignment import shaken_tour
from hinosf.problems._kinds.tour.chains import improve_tour, nearest_neighbour_tour, start_chains
from hinosf.problems._kinds.tour.distances import lengths

_MAX_ENUMERATED = 7
_MAX_POOLED = 30_000
"""With more cities, a pool needs longer than anyone waits, and the chains go on alone."""
_FIRST_POOL, _MAX_POOL = 30, 300
_MAX_SHAKEN = 2000
"""Up to this size, every other pool of directed tours starts from assignments, not nearest neighbours."""
_PATIENCE = 12
"""A pool ends after this many rounds in a row in which no tour gains."""


def _length(problem: Any, tour: np.ndarray) -> float:
    return float(lengths(problem._cities, tour, np.roll(tour, -1)).sum())


def best_of_all(problem: Any) -> np.ndarray:
    """The best of all cells, by the problem's own values: reduced costs lose small ones beside huge ones."""
    cells = np.array(list(permutations(range(problem.space.size))))
    values, violations = np.empty(len(cells)), np.zeros(len(cells))
    problem._evaluate(cells, values, violations)
    return problem._cell(problem._tour(cells[np.lexsort((values, violations))[0]]))


class TourSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        cities, n = problem._cities, len(problem._cities.data)
        self.length = np.inf
        if n <= _MAX_ENUMERATED:
            self.best, self.finished = best_of_all(problem), True
            return
        tour = self._construct(problem, rng)
        tour = tour if problem._first_tour is None else problem._first_tour
        self._keep(problem, tour)
        # Smaller gains may be rounding errors, and moves that made them could go round in circles.
        self.least_gain = 1e-13 * float(max(cities.data.max(), -cities.data.min(), self.length / n))
        self.chains, self.kicks = start_chains(tour, self.least_gain), n * max(1, n // 2000)
        self.pool: list[np.ndarray] = []
        self.pool_lengths: list[float] = []
        self.pool_size, self.next_pool_size, self.idle, self.pools = 0, _FIRST_POOL, 0, 0
        self.pairs: list[tuple[int, int]] = []
        improve_tour(cities, problem._neighbours, self.chains, 0, 0, rng)
        if n <= _MAX_POOLED:
            self.assembly, links = new_assembly(cities, problem._neighbours), links_of(cities, tour)
            count_edges(self.assembly, links)
            assemble(cities, self.assembly, links, links, 0.0, rng)
            tour_of(cities, self.assembly, links)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        if not self.finished:
            self._keep(problem, problem._tour(cell))

    def _keep(self, problem: Any, tour: np.ndarray) -> None:
        length = _length(problem, tour)
        if length < self.length:
            self.best, self.length = problem._cell(tour), length

    def _construct(self, problem: Any, rng: np.ndarray) -> np.ndarray:
        tour = indices(len(problem._sweep))
        unvisited = links_of(problem._cities._replace(directed=False), problem._sweep)
        nearest_neighbour_tour(problem._cities, problem._neighbours, unvisited, tour, rng)
        return tour

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.pool_size and len(self.pool) == self.pool_size:
            return self._trade(problem, rng)
        chains, n = self.chains, len(self.chains.order)
        steps, self.kicks = improve_tour(problem._cities, problem._neighbours, chains, self.kicks, work, rng)
        self._keep(problem, chains.order)
        if not self.kicks and not chains.awake.size[0]:
            steps += self._next_descent(problem, rng)
        return steps + 4 * n + 10 * CALL_STEPS

    def _next_descent(self, problem: Any, rng: np.ndarray) -> int:
        """Put the tour just finished in the pool, or open a pool, and start on its next member."""
        cities, tour = problem._cities, self.chains.order
        if len(tour) > _MAX_POOLED:
            self.kicks = len(tour)
            return 0
        if self.pool_size:
            self.pool.append(links_of(cities, tour))
            self.pool_lengths.append(_length(problem, tour))
            count_edges(self.assembly, self.pool[-1])
        else:
            self.pool_size, self.next_pool_size = self.next_pool_size, min(2 * self.next_pool_size, _MAX_POOL)
            self.assembly.uses[:], self.idle, self.pools = 0, 0, self.pools + 1
        if cities.directed and len(tour) <= _MAX_SHAKEN and self.pools % 2:
            self.chains = start_chains(shaken_tour(cities.data, generator(rng)), self.least_gain)
            return 10 * len(tour) ** 2 + 100 * CALL_STEPS
        self.chains = start_chains(self._construct(problem, rng), self.least_gain)
        return 30 * len(tour)

    def _trade(self, problem: Any, rng: np.ndarray) -> int:
        """Let one tour take edges from another. In a round, each takes once and gives once."""
        if not self.pairs:
            ring = generator(rng).permutation(self.pool_size).tolist()
            self.pairs, self.idle = list(zip(ring, ring[1:] + ring[:1], strict=True)), self.idle + 1
        (a, b), pool = self.pairs.pop(), self.pool
        gain, steps = assemble(problem._cities, self.assembly, pool[a], pool[b], self.least_gain, rng)
        if gain:
            self.pool_lengths[a] -= gain
            self.idle = 0
            if self.pool_lengths[a] < self.length:
                self._keep(problem, tour_of(problem._cities, self.assembly, self.pool[a]))
        if self.idle > _PATIENCE:
            self.pool, self.pool_lengths, self.pairs, self.pool_size = [], [], [], 0
            self.chains = start_chains(problem._tour(self.best), self.least_gain)
            self.kicks = len(self.best)
        return steps + CALL_STEPS
