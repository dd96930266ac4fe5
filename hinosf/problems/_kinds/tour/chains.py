"""Iterated local search on a tour kept as an array, with each city's place in it.

Two moves start from a city. A Lin-Kernighan chain reverses one stretch after another while the gain so
far stays positive. An exchange of two adjacent stretches (Or-opt of any length) keeps their direction,
so it serves directed tours too. At a local optimum, a kick exchanges two short stretches at random; if
the descent from there ends longer, a log of the reversals undoes it.
"""

from typing import NamedTuple

import numpy as np

from hinosf._core.jit import inline_kernel, inner_kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.bag import Bag, bag_of, discard, put, sample
from hinosf.problems._kinds.compiled import Lists, indices, ints, members, reals, wide
from hinosf.problems._kinds.tour.distances import Cities, distance

_BREADTH = (5, 3, 2)
"""How many continuations a chain tries at its first levels; deeper down, only the best."""
_MAX_DEPTH = 25
_MAX_TRIAL_REVERSAL = 1500
_KICK_SPAN = 50
_LOG = 2**14


class Chains(NamedTuple):
    order: np.ndarray
    place: np.ndarray
    awake: Bag
    """The cities from which a move may still succeed."""
    log: np.ndarray
    logged: np.ndarray
    gain: np.ndarray
    """Since the last kick."""
    least_gain: float
    trail: np.ndarray
    """For each level of a chain: its loose end, the city joined to that, and the continuations tried."""
    trail_gain: np.ndarray
    steps: np.ndarray


def start_chains(tour: np.ndarray, least_gain: float) -> Chains:
    n = len(tour)
    place = indices(n)
    place[tour] = np.arange(n)
    trail = np.zeros((_MAX_DEPTH + 1, 3), np.int64)
    return Chains(
        tour.astype(np.int32), place, bag_of(tour, n), np.zeros((_LOG, 2), np.int32), ints(), reals(),
        least_gain, trail, reals(_MAX_DEPTH + 1), ints(),
    )  # fmt: skip


@inline_kernel
def _wrap(at: int, n: int) -> int:
    return at + n if at < 0 else at - n if at >= n else at


@inline_kernel
def _beside(state: Chains, city: int, side: int) -> int:
    return wide(state.order[_wrap(state.place[city] + side, len(state.order))])


@inline_kernel
def _ahead(state: Chains, a: int, b: int, side: int) -> int:
    """How many places `b` lies from `a`, going towards `side`."""
    return _wrap((state.place[b] - state.place[a]) * side, len(state.order))


@inner_kernel
def _reverse(order: np.ndarray, place: np.ndarray, first: int, count: int) -> None:
    n = len(order)
    last = _wrap(first + count - 1, n)
    for _ in range(count // 2):
        a, b = order[first], order[last]
        order[first], order[last], place[a], place[b] = b, a, last, first
        first, last = first + 1 if first + 1 < n else 0, last - 1 if last else n - 1


@inline_kernel
def _reverse_logged(state: Chains, first: int, count: int) -> None:
    _reverse(state.order, state.place, first, count)
    state.log[state.logged[0], 0], state.log[state.logged[0], 1] = first, count
    state.logged[0] += 1
    state.steps[0] += 5 + count // 3


@inline_kernel
def _undo(state: Chains, down_to: int) -> None:
    while state.logged[0] > down_to:
        state.logged[0] -= 1
        first, count = wide(state.log[state.logged[0], 0]), wide(state.log[state.logged[0], 1])
        _reverse(state.order, state.place, first, count)
        state.steps[0] += 5 + count // 3


@inner_kernel
def _exchange(state: Chains, first: int, one: int, two: int) -> None:
    """Exchange the `one` cities from place `first` with the next `two`, or do the same more cheaply."""
    n = len(state.order)
    rest = n - one - two
    if one > max(two, rest):
        first, one, two = _wrap(first + one, n), two, rest
    elif two > rest:
        first, one, two = _wrap(first - rest, n), rest, one
    _reverse_logged(state, first, one + two)
    _reverse_logged(state, first, two)
    _reverse_logged(state, _wrap(first + two, n), one)


@inner_kernel
def _try_exchange(cities: Cities, near: Lists, state: Chains, a: int) -> bool:
    """Turn  a b..c d..e f  into  a d..e b..c f."""
    b = _beside(state, a, 1)
    removed = distance(cities, a, b)
    for d in members(near, a):
        first_gain = removed - distance(cities, a, d)
        if first_gain <= 0:
            break
        c, to_d = _beside(state, d, -1), _ahead(state, b, d, 1)
        first_gain += distance(cities, c, d)
        for f in members(near, c):
            gain = first_gain - distance(cities, c, f)
            state.steps[0] += 5
            if gain <= 0:
                break
            e, to_f = _beside(state, f, -1), _ahead(state, b, f, 1)
            if to_f > to_d > 0:
                gain += distance(cities, e, f) - distance(cities, e, b)
                if gain > state.least_gain:
                    _exchange(state, wide(state.place[b]), to_d, to_f - to_d)
                    state.gain[0] += gain
                    for city in (a, b, c, wide(d), e, wide(f)):
                        put(state.awake, city)
                    return True
    return False


@inline_kernel
def _was_joined(state: Chains, depth: int, a: int, b: int) -> bool:
    for level in range(depth):
        end, joined = state.trail[level, 0], state.trail[level, 1]
        if (end == a and joined == b) or (end == b and joined == a):
            return True
    return False


@inline_kernel
def _continuation(
    cities: Cities, near: Lists, state: Chains, base: int, depth: int
) -> tuple[int, int, float]:
    """The best untried city to join to the loose end, the neighbour that it gives up, and the gain."""
    end, tried = state.trail[depth, 0], state.trail[depth, 2]
    side = 1 if _beside(state, base, 1) == end else -1
    choice, freed, most, bit, n = -1, -1, -np.inf, 0, len(state.order)
    for k, city in enumerate(members(near, end)):
        gain = state.trail_gain[depth] - distance(cities, end, city)
        state.steps[0] += 6
        if gain <= 0:
            break
        other = _beside(state, city, -side)
        if tried >> k & 1 or city == base or other == end:
            continue
        gain += distance(cities, other, city)
        if gain > most and not _was_joined(state, depth, city, other):
            span = _ahead(state, end, other, side)
            if min(span, n - span) <= _MAX_TRIAL_REVERSAL or gain > distance(cities, other, base):
                choice, freed, most, bit = city, other, gain, 1 << k
    state.trail[depth, 2] += bit + (1 << 32)  # The low bits mark the cities tried; the high ones count.
    return choice, freed, most


@inline_kernel
def _reverse_between(state: Chains, base: int, end: int, freed: int) -> None:
    """Reverse the stretch from `end` to `freed`, or the rest of the tour if that is shorter."""
    first, last = (end, freed) if _beside(state, base, 1) == end else (freed, end)
    n, count = len(state.order), _ahead(state, first, last, 1) + 1
    start = wide(state.place[first])
    if 2 * count > n:
        start, count = _wrap(start + count, n), n - count
    _reverse_logged(state, start, count)


@inner_kernel
def _try_chain(cities: Cities, near: Lists, state: Chains, base: int, end: int) -> bool:
    """Break the edge from `base` to `end`, and keep the chain up to its best closing, if that gains."""
    trail, mark, depth, best, best_depth = state.trail, state.logged[0], 0, state.least_gain, 0
    trail[0, 0], trail[0, 2], state.trail_gain[0] = end, 0, distance(cities, base, end)
    while depth >= 0:
        breadth = _BREADTH[depth] if depth < len(_BREADTH) else int(depth < _MAX_DEPTH)
        city, freed, gain = -1, -1, 0.0
        if trail[depth, 2] >> 32 < breadth:
            city, freed, gain = _continuation(cities, near, state, base, depth)
        if city >= 0:
            _reverse_between(state, base, trail[depth, 0], freed)
            trail[depth, 1], depth = city, depth + 1
            trail[depth, 0], trail[depth, 2], state.trail_gain[depth] = freed, 0, gain
            if gain - distance(cities, freed, base) > best:
                best, best_depth = gain - distance(cities, freed, base), depth
        elif best_depth:
            _undo(state, mark + best_depth)
            state.gain[0] += best
            for level in range(best_depth):
                for touched in (base, trail[level, 0], trail[level, 1], trail[level + 1, 0]):
                    put(state.awake, touched)
            return True
        else:
            depth -= 1
            _undo(state, mark + max(depth, 0))
    return False


@inline_kernel
def _kick(cities: Cities, state: Chains, rng: np.ndarray) -> None:
    """A double bridge: three short stretches change places, which no single move above can undo."""
    n = len(state.order)
    span = min(_KICK_SPAN, (n - 1) // 3)
    first, one, two, three = below(rng, n), 1 + below(rng, span), 1 + below(rng, span), 1 + below(rng, span)
    for offset in (0, one, one + two, one + two + three):
        city = state.order[_wrap(first + offset, n)]
        state.gain[0] += distance(cities, _beside(state, city, -1), city)
        put(state.awake, city)
        put(state.awake, _beside(state, city, -1))
    _reverse_logged(state, first, one + two + three)
    for count in (three, two, one):
        _reverse_logged(state, first, count)
        state.gain[0] -= distance(cities, state.order[first - 1], state.order[first])
        first = _wrap(first + count, n)
    state.gain[0] -= distance(cities, state.order[first - 1], state.order[first])


@lean_kernel
def improve_tour(
    cities: Cities, near: Lists, state: Chains, kicks: int, work: int, rng: np.ndarray
) -> tuple[int, int]:
    """Descend, and kick up to `kicks` times, for about `work` steps. Returns the steps and kicks left."""
    state.steps[0] = 0
    while state.steps[0] < work or state.gain[0] < 0:
        state.steps[0] += 20
        if state.awake.size[0] and state.logged[0] < _LOG - 2 * _MAX_DEPTH:
            city = wide(sample(state.awake, rng))
            discard(state.awake, city)
            moved = False
            for side in (1, -1):
                if not moved and not cities.directed:
                    moved = _try_chain(cities, near, state, city, _beside(state, city, side))
            if not moved:
                _try_exchange(cities, near, state, city)
            if state.gain[0] >= 0:
                state.logged[0], state.gain[0] = 0, 0.0
        elif state.gain[0] < 0:
            _undo(state, 0)
            state.gain[0] = 0.0
        elif kicks:
            kicks -= 1
            _kick(cities, state, rng)
        else:
            break
    return state.steps[0], kicks


@lean_kernel
def nearest_neighbour_tour(
    cities: Cities, near: Lists, links: np.ndarray, tour: np.ndarray, rng: np.ndarray
) -> None:
    """Go to a near unvisited city each time. `links` chains the unvisited ones, near ones close."""
    city = below(rng, len(tour))
    for k in range(len(tour)):
        tour[k] = city
        before, after = links[city, 0], links[city, 1]
        links[before, 1], links[after, 0], links[city, 0] = after, before, -1
        following, least = -1, np.inf
        for other in members(near, city):
            if links[other, 0] >= 0:
                following = other
                if uniform(rng) < 0.9:
                    break
        if following < 0:
            for _ in range(min(100, len(tour) - k - 1)):
                for other in (before, after):
                    if distance(cities, city, other) < least:
                        following, least = other, distance(cities, city, other)
                before, after = links[before, 0], links[after, 1]
        city = following
