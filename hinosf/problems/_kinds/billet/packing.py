"""Cutting pieces from billets, and packing them into a given number of a given length.

The pieces are dealt out in well-filled patterns. Pairs of billets then share theirs afresh, until none is
overfull.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.bag import Bag, discard, empty_bag, put, sample
from hinosf.problems._kinds.compiled import ints

_MAX_SHARED = 8
"""A move tries every way to share this many pieces between two billets."""


class Order(NamedTuple):
    pieces: np.ndarray
    """Each piece's length, with its kerf."""
    shortest: int
    longest: int


@lean_kernel
def cut_plan(pieces: np.ndarray, cell: np.ndarray, length: int, billet_of: np.ndarray) -> int:
    """Cut in the cell's order. Notes the billet at each place, and returns the number of billets."""
    billet, left = 0, length
    for at, piece in enumerate(cell):
        if pieces[piece] > left:
            billet, left = billet + 1, length
        left -= pieces[piece]
        billet_of[at] = billet
    return billet + 1


@kernel
def size_cells(order: Order, cells: np.ndarray) -> np.ndarray:
    """Two rows: each cell's number of billets, and their length."""
    sizes, scratch = np.empty((2, len(cells)), np.int64), np.empty(len(order.pieces), np.int64)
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
    return sizes


class Packing(NamedTuple):
    length: int
    load: np.ndarray
    first: np.ndarray
    """A billet's pieces are a linked list: `first`, then `following`, until -1."""
    following: np.ndarray
    overfull: Bag
    hand: np.ndarray


def empty_packing(pieces: int, count: int, length: int) -> Packing:
    return Packing(length, ints(count), ints(count, -1), ints(pieces), empty_bag(count), ints(pieces))


@inline_kernel
def _place(pieces: np.ndarray, state: Packing, piece: int, billet: int) -> None:
    state.following[piece], state.first[billet] = state.first[billet], piece
    state.load[billet] += pieces[piece]
    if state.load[billet] > state.length:
        put(state.overfull, billet)


@inline_kernel
def _lift(state: Packing, billet: int, held: int) -> int:
    """Move a billet's pieces to the hand, and return how many that then holds."""
    while state.first[billet] >= 0:
        state.hand[held], held = state.first[billet], held + 1
        state.first[billet] = state.following[state.first[billet]]
    state.load[billet] = 0
    discard(state.overfull, billet)
    return held


@inline_kernel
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


@lean_kernel
def place_all(pieces: np.ndarray, state: Packing, dealt: np.ndarray, owners: np.ndarray) -> None:
    for k in range(len(dealt)):
        _place(pieces, state, dealt[k], owners[k])


@lean_kernel
def deal(pieces: np.ndarray, state: Packing, waiting: np.ndarray, tries: int, rng: np.ndarray) -> int:
    """Fill each empty billet with a draw as good as any of `tries`; the rest goes to light billets."""
    left, steps = len(waiting), 0
    for billet in range(len(state.load)):
        if state.load[billet]:
            continue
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


@inline_kernel
def _best_split(pieces: np.ndarray, hand: np.ndarray, room: int, other_room: int, rng: np.ndarray) -> int:
    """The pieces, as bits, that the first billet takes for the least overflow, by a Gray code.

    Without overflow, half the moves gather the free room in one billet, where a piece may then fit.
    """
    total, gather = 0, below(rng, 2)
    for piece in hand:
        total += pieces[piece]
    taken, subset, best, least = 0, 0, 0, (2**62, 0)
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


@lean_kernel
def reshare(pieces: np.ndarray, state: Packing, work: int, rng: np.ndarray) -> int:
    """Share the pieces of pairs of billets afresh, until none is overfull or `work` steps are taken."""
    steps, billets, hand = 0, len(state.load), state.hand
    while steps < work and state.overfull.size[0] and billets > 1:
        one = sample(state.overfull, rng) if below(rng, 2) else below(rng, billets)
        # Dealing fills the last billets worst, so they are the partner more often.
        other = billets - 1 - int((billets - 1) * uniform(rng) ** 3)
        other = other if other != one else 0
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


@lean_kernel
def write_cell(state: Packing, billets: np.ndarray, cell: np.ndarray) -> None:
    at = 0
    for billet in billets:
        piece = state.first[billet]
        while piece >= 0:
            cell[at], piece, at = piece, state.following[piece], at + 1
