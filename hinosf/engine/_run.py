"""Driving an optimiser on a problem, whole or by slices. Slicing never changes a result."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from hinosf._operators import TABLES
from hinosf.engine._objective import Objective
from hinosf.engine._optimizer import Optimizer
from hinosf.engine._result import Result
from hinosf.engine._settings import resolve
from hinosf.problem import Problem
from hinosf.spaces import Box


def start(problem: Problem, **options: Any) -> Optimizer:
    """An optimiser for the problem, with the keywords of `solve`. It keeps no reference to the problem."""
    return Optimizer(problem, **options)


def advance(
    optimizer: Optimizer,
    problem: Problem,
    *,
    generations: int | None = None,
    seconds: float | None = None,
    callback: Callable[[Result], Any] | None = None,
) -> None:
    """Go on until the run is over, or for this many more generations or seconds."""
    optimizer.advance(
        problem, None, generations, seconds, callback and functools.partial(_asks_to_stop, callback)
    )


def _asks_to_stop(callback: Callable[[Result], Any], result: Result) -> bool:
    try:
        return bool(callback(result))
    except StopIteration:
        return True


@functools.cache
def _set_up_numba() -> None:
    numba.njit(lambda: None)()


def load_libraries(problem: Problem, **settings: Any) -> None:
    """The slow part of `warm_up` that leaves the kernels' cache alone, so processes can do it at once."""
    _set_up_numba()
    if not callable(generator := resolve(settings, problem).generator):
        TABLES["generator"][generator].function(0, 1, False)


def warm_up(problem: Problem, **settings: Any) -> None:
    """Compile or load the kernels that a run will use. A user's objective is not called."""
    if not type(problem).__module__.startswith("hinosf.problems."):
        problem = Objective(_waves, problem.space)
    optimizer = start(problem, **{**settings, "seed": 0, "max_evaluations": 100})
    advance(optimizer, problem)
    if isinstance(problem.space, Box) and optimizer._settings.local_search != "none":
        # Searches that a large problem comes to only late: a small one meets them all at once.
        small = Objective(_waves, [(0, 9)] * 2)
        built_in = {name: value for name, value in settings.items() if not callable(value)}
        advance(
            start(small, **{**built_in, "seed": 0, "max_evaluations": 2000, "share_by_gain": False}), small
        )


def _waves(x: np.ndarray) -> float:
    return float(np.sum(np.sin(x)))
