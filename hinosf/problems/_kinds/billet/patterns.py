"""Gilmore and Gomory's relaxation: how many billets to cut to each pattern, if fractions were allowed.

Longer billets never need to be more numerous. So no length in a range uses less steel than the range's
shortest length times the count that its longest needs, and ranges are split, the most hopeful first.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

_BOUND_WORK = 150_000_000
"""The steps that the relaxation may take for a bound: about a second."""
_MAX_ENTRIES = 3_000_000
"""A larger table of patterns makes each round of pricing slower than packing without it."""
_CORE = 200
"""The most patterns that one round of pricing adds to the linear programme."""


class Draft(NamedTuple):
    """A length, a number of billets, and some pieces that are already dealt to their `owners`."""

    length: int
    billets: int
    dealt: np.ndarray
    owners: np.ndarray


class Patterns:
    """Every way to cut a billet, and the ranges of billet lengths that are still to be relaxed."""

    def __init__(self, pieces: np.ndarray, shortest: int, longest: int) -> None:
        sizes, self.demand = np.unique(pieces, return_counts=True)
        self.by_size = np.split(np.argsort(pieces, kind="stable"), self.demand.cumsum()[:-1])
        self.table = _every_pattern(sizes, self.demand, longest)
        self.load = self.table @ sizes
        self.lengths = np.unique(np.maximum(self.load, shortest)).tolist()
        self.ranges = [(0, 0, len(self.lengths) - 1)] if len(self.table) else []
        """A heap of ranges of `lengths`, by their bounds. It starts empty if patterns are too many."""

    def split(self) -> tuple[Draft | None, int]:
        """Take the most hopeful range. Returns a draft if it is a single length, and the steps."""
        _, low, high = heapq.heappop(self.ranges)
        middle = (low + high) // 2
        amounts, patterns, steps = self._relax(self.lengths[middle])
        count = math.ceil(amounts.sum() - 1e-6)
        if low < high:
            top, _, more = self._relax(self.lengths[high])
            upper = math.ceil(top.sum() - 1e-6) * self.lengths[middle + 1]
            heapq.heappush(self.ranges, (count * self.lengths[low], low, middle))
            heapq.heappush(self.ranges, (upper, middle + 1, high))
            return None, steps + more
        # One billet of each pattern is held back, to leave the packing some choice.
        whole = patterns.repeat(np.maximum(np.floor(amounts + 1e-6).astype(int) - 1, 0), axis=0)
        pairs = zip(whole.T, self.demand, strict=True)
        owners = [np.arange(len(whole)).repeat(column)[:wanted] for column, wanted in pairs]
        dealt = [pieces[: len(owner)] for pieces, owner in zip(self.by_size, owners, strict=True)]
        return Draft(self.lengths[low], count, np.concatenate(dealt), np.concatenate(owners)), steps

    def _relax(self, length: int) -> tuple[np.ndarray, np.ndarray, int]:
        """The billets to cut to each of some patterns, those patterns, and the steps."""
        table, steps = self.table[self.load <= length], 0
        core = table.sum(axis=1) == 1
        while True:
            result = linprog(np.ones(core.sum()), A_ub=-table[core].T, b_ub=-self.demand)
            worth = np.where(core, 0, (table * -result.ineqlin.marginals).sum(axis=1))
            best = np.argsort(-worth, kind="stable")[:_CORE]
            steps += 500_000 + 5 * table.size + 200 * int(core.sum()) * len(self.demand)
            if worth[best[0]] <= 1 + 1e-9:
                return result.x, table[core], steps
            core[best] = True


def least_steel(pieces: np.ndarray, shortest: int, longest: int) -> int:
    """A lower bound on the billets' total length: by the pieces' own, and by the relaxation."""
    total, grain = int(pieces.sum()), int(np.gcd.reduce(pieces))
    # No two pieces of over half the longest billet can share one.
    counts = np.arange(max(-(-total // longest), int((2 * pieces > longest).sum())), len(pieces) + 1)
    by_length = int((counts * np.maximum(shortest, -(-total // (counts * grain)) * grain)).min())
    patterns, relaxed, work = Patterns(pieces, shortest, longest), math.inf, 0
    if not patterns.ranges:
        return by_length
    while patterns.ranges and patterns.ranges[0][0] < relaxed and work < _BOUND_WORK:
        draft, steps = patterns.split()
        relaxed, work = min(relaxed, draft.billets * draft.length if draft else math.inf), work + steps
    return int(max(by_length, min(relaxed, patterns.ranges[0][0] if patterns.ranges else math.inf)))


def _every_pattern(sizes: np.ndarray, demand: np.ndarray, longest: int) -> np.ndarray:
    """A row of counts for each way to cut the longest billet; no rows if there are too many."""
    table, load = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
    for size, wanted in zip(sizes, demand, strict=True):
        ways = np.minimum((longest - load) // size, wanted) + 1
        if ways.sum() * len(sizes) > _MAX_ENTRIES:
            return np.zeros((0, len(sizes)), np.int64)
        counts = np.arange(ways.sum()) - (ways.cumsum() - ways).repeat(ways)
        table, load = np.column_stack((table.repeat(ways, axis=0), counts)), load.repeat(ways) + counts * size
    return table
