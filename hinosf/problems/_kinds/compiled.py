"""The small structures that the compiled searches share.

A search's state is a named tuple of arrays, with each counter in an array of one element. Counting
references to all those arrays at every call would cost more than most moves do, so the searches are
compiled without Numba's runtime. They can therefore allocate nothing.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numba
import numpy as np

_MAX_UNUSED = 10_000
"""A graph keeps a bit for each vertex unless it declares this many more than its edges could name."""

wide = cast(Callable[[int], int], np.int64)
"""Widens an index read from an array, so that the kernel it is passed to is compiled for one type only."""


def ints(size: int = 1, fill: int = 0) -> np.ndarray:
    return np.full(size, fill, np.int64)


def indices(size: int, fill: int = 0) -> np.ndarray:
    return np.full(size, fill, np.int32)


def reals(size: int = 1, fill: float = 0.0) -> np.ndarray:
    return np.full(size, fill, np.float64)


def flags(size: int, fill: int = 0) -> np.ndarray:
    return np.full(size, fill, np.uint8)


def distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique` for integers from 0. NumPy's own hashes them, which takes many times longer."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) > 0]


def used_vertices(declared: int, named: np.ndarray) -> np.ndarray | None:
    """The vertices that are `named`, if a file declares so many more that memory must not follow it."""
    if declared <= _MAX_UNUSED + named.size:
        return None
    return distinct(named.ravel()) if named.size else ints()


class Lists(NamedTuple):
    """List i is `items[start[i] : start[i + 1]]`."""

    start: np.ndarray
    items: np.ndarray


def lists_of(lengths: np.ndarray, items: np.ndarray) -> Lists:
    return Lists(np.concatenate((ints(), np.cumsum(lengths, dtype=np.int64))), items.astype(np.int32))


def grouped(owners: np.ndarray, items: np.ndarray, count: int) -> Lists:
    """Each item in its owner's list, in the order given."""
    return lists_of(np.bincount(owners, minlength=count), items[np.argsort(owners, kind="stable")])


@numba.njit(inline="always")
def members(lists: Lists, i: int) -> np.ndarray:
    return lists.items[lists.start[i] : lists.start[i + 1]]
