"""The three kinds of variables: a box of real or integer numbers, bits, and an order."""

import numbers
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hinosf._errors import InputError


def _numbers(x: Any, size: int, name: str) -> np.ndarray:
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

    def __post_init__(self) -> None:
        if isinstance(self.size, bool) or not isinstance(self.size, numbers.Integral) or self.size < 1:
            raise InputError(f"{type(self).__name__} needs a whole size of at least 1, got {self.size!r}")
        object.__setattr__(self, "size", int(self.size))


@dataclass(frozen=True)
class Binary(_Discrete):
    """`size` variables that are each 0 or 1."""

    _variables: ClassVar[str] = "binary"
    _dtype: ClassVar[type] = np.uint8

    def _cell(self, x: Any, name: str) -> np.ndarray:
        array = _numbers(x, self.size, name)
        if not np.isin(array, (0, 1)).all():
            raise InputError("every variable must be 0 or 1", key=name)
        return array.astype(np.uint8)

    def _plain(self, x: np.ndarray) -> list[Any]:
        return (np.flatnonzero(x) + 1).tolist()


@dataclass(frozen=True)
class Permutation(_Discrete):
    """An order of the numbers 0 .. size - 1."""

    _variables: ClassVar[str] = "permutation"
    _dtype: ClassVar[type] = np.int64

    def _cell(self, x: Any, name: str) -> np.ndarray:
        array = _numbers(x, self.size, name)
        if not np.array_equal(np.sort(array), np.arange(self.size)):
            raise InputError(f"expected each of 0 .. {self.size - 1} once", key=name)
        return array.astype(np.int64)

    def _plain(self, x: np.ndarray) -> list[Any]:
        return (np.asarray(x) + 1).tolist()


@dataclass(frozen=True, eq=False)
class Box:
    """Real variables between bounds. Those marked in `integer` take whole values."""

    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray

    _variables: ClassVar[str] = "real"
    _dtype: ClassVar[type] = np.float64

    @property
    def size(self) -> int:
        return len(self.low)

    def _cell(self, x: Any, name: str) -> np.ndarray:
        array = _numbers(x, self.size, name)
        outside = np.flatnonzero(~((self.low <= array) & (array <= self.high)))
        if len(outside):
            i = outside[0]
            cause = f"variable {i} is {array[i]:g}, outside its bounds [{self.low[i]:g}, {self.high[i]:g}]"
            raise InputError(cause, key=name)
        return np.where(self.integer, np.rint(array), array)

    def _plain(self, x: np.ndarray) -> list[Any]:
        return [int(value) if whole else float(value) for value, whole in zip(x, self.integer, strict=True)]


Space = Box | Binary | Permutation


def as_space(space: Any, integrality: Any = None) -> Space:
    """Check what a user gave as the space: pairs of bounds, SciPy's Bounds, Binary or Permutation."""
    if isinstance(space, Box | Binary | Permutation):
        if integrality is not None:
            raise InputError("applies only to variables given by bounds", key="integrality")
        return space
    low, high = _bounds(space)
    integer = _flags(False if integrality is None else integrality, len(low))
    for i, (a, b) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        if not np.isfinite(b - a):
            raise InputError(f"variable {i} has bounds ({a:g}, {b:g}); both must be finite", key="bounds")
        if a > b:
            raise InputError(
                f"variable {i} has reversed bounds ({a:g}, {b:g}); low comes first", key="bounds"
            )
        if integer[i] and np.ceil(a) > b:
            raise InputError(f"variable {i} is an integer, but none lies in ({a:g}, {b:g})", key="bounds")
    return Box(np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high), integer)


def _flags(integrality: Any, size: int) -> np.ndarray:
    """Only true and false: a list of the integer variables' indices must not pass for flags."""
    with suppress(TypeError, ValueError):
        flags = np.broadcast_to(np.asarray(integrality, dtype=float), size)
        if np.isin(flags, (0, 1)).all():
            return flags == 1
    raise InputError(f"expected {size} flags, each true or false, got {integrality!r:.80}", key="integrality")


def _bounds(space: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        given = np.column_stack(np.broadcast_arrays(space.lb, space.ub)) if hasattr(space, "lb") else space
        pairs = np.array(list(given), dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"expected a (low, high) pair for each variable, got {space!r:.80}", key="bounds")
    return pairs[:, 0].copy(), pairs[:, 1].copy()
