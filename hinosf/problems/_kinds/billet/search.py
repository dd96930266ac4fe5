"""The search for a cutting plan: attempts to pack the pieces into less steel than the best plan's.

An attempt follows one of the relaxation's drafts, or draws a number of billets at random.
"""

from typing import Any

import numpy as np

from hinosf._core.random import below, uniform
from hinosf.problems._kinds.billet import packing
from hinosf.problems._kinds.billet.patterns import Draft, Patterns
from hinosf.problems._kinds.compiled import ints
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch, generator, turn_length


class BilletSearch(KindSearch):
    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        order = self.order = problem._order
        self.patterns = Patterns(*order)
        self.drafts: list[Draft] = []
        self.steel, self.attempts, self.left = 2**62, 0, 0
        self.credit = 0
        """Steps that the relaxation may take. Many patterns make it slow, so packing gets a third."""
        self.offer(None, np.arange(len(order.pieces)))
        self._start(Draft(order.longest, 1, ints(0), ints(0)), rng)
        packing.reshare(order.pieces, self.state, 0, rng)
        packing.write_cell(self.state, ints(0), self.best)
        self.left = 0

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        steel = int(packing.size_cells(self.order, cell[None]).prod())
        if steel < self.steel:
            self.best, self.steel = cell.copy(), steel

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.left <= 0:
            return self._next_attempt(rng)
        state = self.state
        steps = CALL_STEPS + packing.reshare(self.order.pieces, state, min(work, self.left), rng)
        self.credit += steps
        self.left = self.left - steps if len(state.load) > 1 else 0
        if not state.overfull.size[0]:
            cell, self.left = ints(len(clone)), 0
            packing.write_cell(state, np.argsort(-state.load, kind="stable"), cell)
            self.offer(problem, cell)
            steps += problem.evaluation_work
        return steps

    def _next_attempt(self, rng: np.ndarray) -> int:
        ranges = self.patterns.ranges
        self.drafts = [draft for draft in self.drafts if draft.billets * draft.length < self.steel]
        is_open = bool(ranges) and ranges[0][0] < self.steel
        if is_open and self.credit > 0:
            draft, steps = self.patterns.split()
            self.credit -= steps // 2
            self.drafts += [draft] if draft else []
            return steps + (self._start(draft, rng) if draft else 0)
        if self.drafts and below(rng, 2):
            draft = self.drafts[below(rng, len(self.drafts))]
            return self._start(draft._replace(billets=(self.steel - 1) // draft.length), rng)
        unbeatable = len(self.patterns.table) and not self.drafts and not is_open
        draft = None if unbeatable else self._random_draft(rng)
        self.finished = draft is None
        return self._start(draft, rng) if draft else CALL_STEPS

    def _random_draft(self, rng: np.ndarray) -> Draft | None:
        """A number of billets, as long as they can be to beat the best plan; None if none could."""
        (pieces, shortest, longest), steel = self.order, self.steel - 1
        total, grain = pieces.sum(), np.gcd.reduce(pieces)
        counts = np.arange(-(-total // longest), min(len(pieces), steel // shortest) + 1)
        lengths = np.minimum(steel // counts, longest) // grain * grain
        possible = np.flatnonzero(counts * lengths >= total)
        if not len(possible):
            return None
        # Few, long billets have the most ways to be filled, so they are tried most.
        choice = possible[int(len(possible) * uniform(rng) ** 2)]
        return Draft(int(lengths[choice]), int(counts[choice]), ints(0), ints(0))

    def _start(self, draft: Draft, rng: np.ndarray) -> int:
        pieces = self.order.pieces
        self.state = packing.empty_packing(len(pieces), draft.billets, draft.length)
        packing.place_all(pieces, self.state, draft.dealt, draft.owners)
        waiting = generator(rng).permutation(np.delete(np.arange(len(pieces)), draft.dealt))
        self.attempts, self.credit = self.attempts + 1, self.credit + 100 * len(pieces) + 50 * CALL_STEPS
        self.left = (100_000 + 500 * len(pieces)) * turn_length(self.attempts)
        steps = packing.deal(pieces, self.state, waiting, 1 << below(rng, 7), rng)
        return steps + 10 * (len(pieces) + CALL_STEPS)
