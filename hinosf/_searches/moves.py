"""The neighbourhoods of discrete variables. Which of them suit an objective is learnt during the search.

A `table` has a row each for the variables' lowest values, their highest values, and 1 for a category. Bits
are integers from 0 to 1. Variables that stand next to each other often belong together, so some moves take a
stretch.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import inner_vector_kernel, squared
from hinosf._core.random import below, uniform
from hinosf._immune.operators.mutation import carry, reverse, two_places
from hinosf.spaces import Box, Space

COUNT = 6
"""The number of kinds of move, for values and for orders alike."""
_ONE, _TWO, _MANY, _EXCHANGE, _STRETCH, _SHUFFLED_STRETCH = range(COUNT)
_INSERTION, _NEAR_INSERTION, _SWAP, _NEAR_SWAP, _INVERSION, _BLOCK = range(COUNT)
_SHORT = 8  # The longest stretch whose values are drawn afresh. A longer one would hardly ever be right.


def table_of(space: Space) -> Array:
    """The `table` of a space; it has no columns for an order."""
    if isinstance(space, Box):
        return np.array([space.low, space.high, space.categorical], dtype=float)
    return np.repeat([[0.0], [1.0], [0.0]], space.size * (space.kind == "binary"), axis=1)


@inner_vector_kernel
def move(x: Array, kind: int, table: Array, rng: Array) -> None:
    """Change x in place by a move of this kind."""
    if table.shape[1]:
        _change_values(x, kind, table, rng)
    elif len(x) > 1:
        _change_order(x, kind, rng)


@inner_vector_kernel
def _log_uniform(rng: Array, most: float) -> int:
    """A whole number from 1 to `most`, with each doubling about as likely as the next."""
    return int((most + 1.0) ** uniform(rng))


@inner_vector_kernel
def _change_values(x: Array, kind: int, table: Array, rng: Array) -> None:
    size = len(x)
    first = below(rng, size)
    if kind == _EXCHANGE:
        second = below(rng, size)
        for _ in range(size):
            if x[first] != x[second]:
                break
            second = (second + 1) % size
        one, other = x[first], x[second]
        x[first] = min(max(other, table[0, first]), table[1, first])
        x[second] = min(max(one, table[0, second]), table[1, second])
        return
    _change(x, first, table, rng)
    if kind in (_TWO, _MANY):
        for _ in range(1 if kind == _TWO else 1 + _log_uniform(rng, size / 8)):
            _change(x, below(rng, size), table, rng)
    elif kind != _ONE:
        length = _log_uniform(rng, size / 2) if kind == _STRETCH else 1 + below(rng, _SHORT - 1)
        for k in range(first + 1, min(first + 1 + length, size)):
            if kind == _STRETCH or uniform(rng) < 0.5:
                _change(x, k, table, rng)


@inner_vector_kernel
def _change(x: Array, k: int, table: Array, rng: Array) -> None:
    """Give a variable another value: any other choice, or an integer that is more often near than far."""
    low, high, old = table[0, k], table[1, k], np.float64(x[k])
    if table[2, k]:
        x[k] = (old + 1 + below(rng, int(high))) % (high + 1)
        return
    upwards = old == low or (old < high and uniform(rng) < 0.5)
    step = np.floor((high - low + 1.0) ** squared(uniform(rng)))
    x[k] = min(old + step, high) if upwards else max(old - step, low)


@inner_vector_kernel
def _change_order(x: Array, kind: int, rng: Array) -> None:
    size = len(x)
    if kind in (_NEAR_INSERTION, _NEAR_SWAP):
        gap = _log_uniform(rng, max(size / 3, 1.0))
        first = below(rng, size - gap)
        last = first + gap
    else:
        first, last = two_places(size, rng)
    if kind in (_SWAP, _NEAR_SWAP):
        x[first], x[last] = x[last], x[first]
    elif kind == _INVERSION:
        reverse(x, first, last)
    else:
        length = min(1 + _log_uniform(rng, size / 4), last - first) if kind == _BLOCK else 1
        carry(x, first, last, length, rng)
