"""Strings of bits, and orders."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hinosf._errors import InputError, is_whole

_LARGEST = 10**7  # A population of larger cells would not fit in memory.


def as_numbers(x: Any, size: int, name: str) -> np.ndarray:
    """The point that a user gave under `name`, as `size` floats."""
    try:
        array = np.array(x, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"expected {size} numbers, got {x!r}", key=name) from None
    if array.shape != (size,):
        raise InputError(f"expected {size} numbers, got shape {array.shape}", key=name)
    return array


@dataclass(frozen=True)
class _Discrete:
    size: int

    names: ClassVar[None] = None

    def __post_init__(self) -> None:
        if not is_whole(self.size, 1):
            raise InputError(f"{type(self).__name__} needs a whole size of at least 1, got {self.size!r}")
        if self.size > _LARGEST:
            raise InputError(f"{type(self).__name__} may have a size of {_LARGEST:,}, got {self.size:,}")
        object.__setattr__(self, "size", int(self.size))

    @property
    def searched(self) -> int:
        """The number of variables, from which default budgets follow."""
        return self.size

    def decode(self, cells: np.ndarray) -> np.ndarray:
        """A copy of a cell, or of rows of cells, as int64: sums and differences of bytes would wrap round."""
        return cells.astype(np.int64)


@dataclass(frozen=True)
class Binary(_Discrete):
    """`size` variables that are each 0 or 1."""

    kind: ClassVar[str] = "binary"
    dtype: ClassVar[type] = np.uint8

    def encode(self, x: Any, name: str = "x") -> np.ndarray:
        """The cell of a point that a user gave under `name`, which an error quotes."""
        array = as_numbers(x, self.size, name)
        if not np.isin(array, (0, 1)).all():
            raise InputError("every variable must be 0 or 1", key=name)
        return array.astype(np.uint8)

    def solution(self, x: np.ndarray) -> list[Any]:
        """The numbers of the bits that are 1, counted from 1."""
        return (np.flatnonzero(x) + 1).tolist()


@dataclass(frozen=True)
class Permutation(_Discrete):
    """An order of the numbers 0 .. size - 1."""

    kind: ClassVar[str] = "permutation"
    dtype: ClassVar[type] = np.int64

    def encode(self, x: Any, name: str = "x") -> np.ndarray:
        """The cell of a point that a user gave under `name`, which an error quotes."""
        array = as_numbers(x, self.size, name)
        if not np.array_equal(np.sort(array), np.arange(self.size)):
            raise InputError(f"expected each of 0 .. {self.size - 1} once", key=name)
        return array.astype(np.int64)

    def solution(self, x: np.ndarray) -> list[Any]:
        """The order as a list, counted from 1."""
        return (np.asarray(x) + 1).tolist()
