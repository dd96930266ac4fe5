"""Cutting pieces from billets, and the search for a plan that needs less steel.

An attempt picks a number of billets and a length that would beat the best plan. It deals the pieces out
in well-filled patterns, then shares pieces between pairs of billets afresh until none is overfull.
"""

from typing import Any, NamedTuple

import numpy as np

from hinosf._random import below, uniform
from hinosf.problems._kinds.compiled import (
    Bag,
    discard,
    empty_bag,
    entry,
    inline,
    ints,
    put,
    sample,
)
from hinosf.problems._kinds.search import CALL_STEPS, Search, generator

_MAX_SHARED = 8
"""A move tries every way to share this many pieces between two billets."""


class Order(NamedTuple):
    pieces: np.ndarray
    """Each piece's length, with its kerf."""
    shortest: int
    longest: int


@entry
def cut_plan(pieces: np.ndarray, cell: np.ndarray, length: int, billet_of: np.ndarray) -> int:
    """Cut in the cell's order. Notes the billet at each place, and returns the number of billets."""
    billet, left = 0, length
    for at, piece in enumerate(cell):
        if pieces[piece] > left:
            billet, left = billet + 1, length
        left -= pieces[piece]
        billet_of[at] = billet
    return billet + 1


@entry
def _size_cells(order: Order, cells: np.ndarray, scratch: np.ndarray, sizes: np.ndarray) -> None:
    for k in range(len(cells)):
        cell, full = cells[k], 0
        count, length = cut_plan(order.pieces, cell, order.shortest, scratch), order.shortest
        for piece in cell:
            full += order.pieces[piece]
            if full > order.longest:
                break
            if full > order.shortest:
                needed = cut_plan(order.pieces, cell, full, scratch)
                if needed * full <= count * length:
                    count, length = needed, full
        sizes[0, k], sizes[1, k] = count, length


def size_cells(order: Order, cells: np.ndarray) -> np.ndarray:
    """Two rows: each cell's number of billets, and their length."""
    sizes = np.zeros((2, len(cells)), np.int64)
    _size_cells(order, cells, ints(len(order.pieces)), sizes)
    return sizes


class _Packing(NamedTuple):
    length: int
    load: np.ndarray
    first: np.ndarray
    """A billet's pieces are a linked list: `first`, then `following`, until -1."""
    following: np.ndarray
    overfull: Bag
    hand: np.ndarray


@inline
def _place(pieces: np.ndarray, state: _Packing, piece: int, billet: int) -> None:
    state.following[piece], state.first[billet] = state.first[billet], piece
    state.load[billet] += pieces[piece]
    if state.load[billet] > state.length:
        put(state.overfull, billet)


@inline
def _lift(state: _Packing, billet: int, held: int) -> int:
    """Move a billet's pieces to the hand, and return how many that then holds."""
    while state.first[billet] >= 0:
        state.hand[held], held = state.first[billet], held + 1
        state.first[billet] = state.following[state.first[billet]]
    state.load[billet] = 0
    discard(state.overfull, billet)
    return held


@inline
def _draw(
    pieces: np.ndarray, waiting: np.ndarray, left: int, length: int, rng: np.ndarray
) -> tuple[int, int]:
    """Draw pieces that fit to the end of `waiting[:left]`. Returns where they start, and their length."""
    load, misses = 0, 0
    while left and misses < 6:
        at = below(rng, left)
        if load + pieces[waiting[at]] <= length:
            load, left = load + pieces[waiting[at]], left - 1
            waiting[at], waiting[left] = waiting[left], waiting[at]
        else:
            misses += 1
    return left, load


@entry
def _deal(pieces: np.ndarray, state: _Packing, waiting: np.ndarray, tries: int, rng: np.ndarray) -> int:
    """Fill each billet with a draw as good as any of `tries`, and give what is left to light billets."""
    left, steps = len(waiting), 0
    for billet in range(len(state.load)):
        start, fullest = left, 0
        for attempt in range(3 * tries):
            start, load = _draw(pieces, waiting, left, state.length, rng)
            steps += 3 * (6 + left - start)
            if load == state.length or (attempt >= tries and load >= fullest):
                break
            fullest = max(fullest, load)
        for piece in waiting[start:left]:
            _place(pieces, state, piece, billet)
        left = start
    for piece in waiting[:left]:
        one, other = below(rng, len(state.load)), below(rng, len(state.load))
        _place(pieces, state, piece, one if state.load[one] < state.load[other] else other)
    return steps


@inline
def _best_split(pieces: np.ndarray, hand: np.ndarray, room: int, other_room: int, rng: np.ndarray) -> int:
    """The pieces, as bits, that the first billet takes for the least overflow, by a Gray code.

    Without overflow, half the moves gather the free room in one billet, where a piece may then fit.
    """
    total, gather = 0, below(rng, 2)
    for piece in hand:
        total += pieces[piece]
    taken, subset, best, least = 0, 0, 0, (np.int64(2**62), np.int64(0))
    for code in range(1, 1 + (1 << len(hand))):
        overflow = max(0, taken - room) + max(0, total - taken - other_room)
        merit = overflow, -gather * abs(room - taken - other_room + total - taken)
        if merit < least:
            best, least = subset, merit
        bit = 0
        while not code >> bit & 1:
            bit += 1
        if bit < len(hand):
            subset ^= 1 << bit
            taken += pieces[hand[bit]] if subset >> bit & 1 else -pieces[hand[bit]]
    return best


@entry
def _reshare(pieces: np.ndarray, state: _Packing, work: int, rng: np.ndarray) -> int:
    """Share the pieces of pairs of billets afresh, until none is overfull or `work` steps are taken."""
    steps, billets, hand = 0, len(state.load), state.hand
    while steps < work and state.overfull.size[0] and billets > 1:
        one = sample(state.overfull, rng) if below(rng, 2) else below(rng, billets)
        other = (one + 1 + below(rng, billets - 1)) % billets
        from_one = _lift(state, one, 0)
        held, shared = _lift(state, other, from_one), 0
        wanted = min(held, 3 + below(rng, _MAX_SHARED - 2))
        for at in range(held):
            piece = hand[at]
            if below(rng, held - at) < wanted - shared:
                slot = below(rng, shared + 1)
                hand[shared] = hand[slot]
                hand[slot], shared = piece, shared + 1
            else:
                _place(pieces, state, piece, one if at < from_one else other)
        room, other_room = state.length - state.load[one], state.length - state.load[other]
        subset = _best_split(pieces, hand[:shared], room, other_room, rng)
        if uniform(rng) < 0.01 / billets:  # A rare worse move frees a plan that is stuck.
            subset ^= 3
        for at in range(shared):
            _place(pieces, state, hand[at], one if subset >> at & 1 else other)
        steps += 30 + 4 * held + (2 << shared)
    return steps


@entry
def _write_cell(state: _Packing, billets: np.ndarray, cell: np.ndarray) -> None:
    at = 0
    for billet in billets:
        piece = state.first[billet]
        while piece >= 0:
            cell[at], piece, at = piece, state.following[piece], at + 1


class BilletSearch(Search):
    def __init__(self, order: Order, rng: np.ndarray) -> None:
        self.order, self.total = order, int(order.pieces.sum())
        # A billet's useful length is a sum of pieces, and so a multiple of this.
        self.grain = int(np.gcd.reduce(order.pieces))
        self.steel, self.attempts, self.left = 2**62, 0, 0
        self.offer(None, np.arange(len(order.pieces)))
        self._start(1, order.longest, 1, rng)
        _reshare(order.pieces, self.packing, 0, rng)
        _write_cell(self.packing, ints(0), self.best)
        self.left = 0

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        steel = int(size_cells(self.order, cell[None]).prod())
        if steel < self.steel:
            self.best, self.steel = cell.copy(), steel

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.left <= 0:
            return self._next_attempt(rng)
        packing = self.packing
        steps = CALL_STEPS + _reshare(self.order.pieces, packing, min(work, self.left), rng)
        self.left = self.left - steps if len(packing.load) > 1 else 0
        if not packing.overfull.size[0]:
            cell, self.left = ints(len(clone)), 0
            _write_cell(packing, np.argsort(-packing.load, kind="stable"), cell)
            self.offer(problem, cell)
            steps += problem._evaluation_work
        return steps

    def _next_attempt(self, rng: np.ndarray) -> int:
        order, steel = self.order, self.steel - 1
        counts = np.arange(
            -(-self.total // order.longest), min(len(order.pieces), steel // order.shortest) + 1
        )
        lengths = np.minimum(steel // counts, order.longest) // self.grain * self.grain
        possible = np.flatnonzero(counts * lengths >= self.total)
        if not len(possible):
            self.finished = True
            return CALL_STEPS
        # Few, long billets have the most ways to be filled, so they are tried most.
        choice = possible[int(len(possible) * uniform(rng) ** 2)]
        self.attempts += 1
        steps = self._start(int(counts[choice]), int(lengths[choice]), 1 << below(rng, 7), rng)
        self.left = (20_000 + 500 * len(order.pieces)) * (self.attempts & -self.attempts)
        return steps + 10 * (len(order.pieces) + CALL_STEPS)

    def _start(self, count: int, length: int, tries: int, rng: np.ndarray) -> int:
        pieces = self.order.pieces
        n = len(pieces)
        self.packing = _Packing(length, ints(count), ints(count, -1), ints(n), empty_bag(count), ints(n))
        return _deal(pieces, self.packing, generator(rng).permutation(n), tries, rng)
