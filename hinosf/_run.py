"""Driving an optimiser on a problem, whole or by slices. Slicing never changes a result."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from hinosf._objective import Objective
from hinosf._operators import TABLES
from hinosf._optimizer import Optimizer
from hinosf._problem import Problem
from hinosf._result import Result
from hinosf._settings import resolve
from hinosf._spaces import Box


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
    budget = optimizer._budget
    last = math.inf if generations is None else budget.generations + generations
    until = None if seconds is None else budget.stopwatch.seconds() + seconds
    values = violations = np.zeros(0)
    try:
        while not optimizer._message and budget.generations < last:
            generation = budget.generations
            cells = optimizer._ask(problem)
            if len(cells) == len(values):
                violations.fill(0.0)
            else:
                values, violations = np.empty(len(cells)), np.zeros(len(cells))
            if len(cells):
                problem._evaluate(cells, values, violations)
            optimizer._tell(values, violations)
            if callback and budget.generations > generation and _asks_to_stop(callback, optimizer.result()):
                optimizer._stop("stopped by the callback")
            if until is not None and budget.stopwatch.seconds() >= until:
                break
    finally:
        budget.stopwatch.stop()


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
