"""Linear algebra that gives the same digits on any number of cores."""

import functools
from typing import Any


@functools.cache
def _controller() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def one_thread() -> Any:
    """A context in which BLAS and LAPACK use one thread. More would change the rounding."""
    return _controller().limit(limits=1)
