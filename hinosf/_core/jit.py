"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numpy import ndarray as Array

F = TypeVar("F", bound=Callable[..., Any])
_REORDERING = {"reassoc", "contract", "nsz"}
# Numba's own search for a specialisation takes a quarter of a short run.
_MACHINE_CODE: dict[tuple[Any, ...], Any] = {}


def _compile(function: F, fastmath: Any = False, allocates: bool = True) -> F:
    # An option left unset is inherited from the first caller, and rounding would depend on which that is.
    options = {"error_model": "numpy", "fastmath": fastmath, "_nrt": allocates, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk.

    The cache does not notice an edit to a kernel that this one calls in another file:
    run `make clean` after such an edit.
    """
    return _compile(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they vectorise. NaN and infinity still work."""
    return _compile(function, fastmath=_REORDERING)


def lean_vector_kernel(function: F) -> F:
    """A `vector_kernel` that cannot allocate."""
    return _compile(function, fastmath=_REORDERING, allocates=False)


def finite_vector_kernel(function: F) -> F:
    """A `lean_vector_kernel` that meets no NaN, so that its comparisons vectorise too."""
    return _compile(function, fastmath={"reassoc", "nsz", "nnan"}, allocates=False)


def inner_kernel(function: F, **options: Any) -> F:
    """A `lean_kernel` that only kernels may call: leaving out its Python wrapper saves much compiling."""
    options |= {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def inline_kernel(function: F) -> F:
    """An `inner_kernel` that is too small or too hot to be worth a call."""
    return inner_kernel(function, forceinline=True)


def inner_vector_kernel(function: F) -> F:
    """An `inner_kernel` whose sums may be reordered."""
    return inner_kernel(function, fastmath=_REORDERING)


@inner_vector_kernel
def squared(x: float) -> float:
    """For kernels whose sums may be reordered. There `x ** 2` would round as its first caller chose."""
    return x * x


@inline_kernel
def copy(source: Array, target: Array) -> None:
    """`target[: len(source)] = source`, for kernels that cannot allocate."""
    for i in range(len(source)):
        target[i] = source[i]


@inner_vector_kernel
def dot(a: Array, b: Array) -> float:
    """The inner product without BLAS, whose threads would change the rounding."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def lean_kernel(function: F) -> F:
    """A kernel that cannot allocate. Without reference counts, a call costs about half as much."""
    return _compile(function, allocates=False)


def specialised(function: Any, *examples: Any) -> Any:
    """A kernel's machine code for arrays and numbers like these. Any other callable is returned as it is.

    It saves a fifth of a small kernel's time because it checks no types, so it is for a run's own arrays.
    """
    if not isinstance(function, Dispatcher):
        return function
    types = [(it.dtype, it.ndim, it.flags.num) if isinstance(it, Array) else type(it) for it in examples]
    key = function, *types
    if key not in _MACHINE_CODE:
        _MACHINE_CODE[key] = function.compile(tuple(map(numba.typeof, examples)))
    return _MACHINE_CODE[key]
