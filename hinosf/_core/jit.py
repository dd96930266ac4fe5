"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, fastmath: Any = False, allocates: bool = True) -> F:
    # An option left unset is inherited from the first caller, and rounding would depend on which that is.
    options = {"error_model": "numpy", "fastmath": fastmath, "_nrt": allocates}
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
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def lean_kernel(function: F) -> F:
    """A kernel that cannot allocate. Without reference counts, a call costs about half as much."""
    return _compile(function, allocates=False)
