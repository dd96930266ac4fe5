"""Evaluating a batch in parallel. The points are chosen first, so workers never change a result."""

import functools
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.problem import Evaluations, Problem

_adopted: Problem  # In a worker process: the problem, sent once rather than with every point.


class _Spread(Problem):
    """A problem whose points are evaluated by `evaluate_all`."""

    def __init__(self, problem: Problem, evaluate_all: Callable[[list[np.ndarray]], Iterable[Any]]) -> None:
        self._problem, self._evaluate_all = problem, evaluate_all
        self.evaluation_work = problem.evaluation_work

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        outcomes = list(self._evaluate_all(list(cells.copy())))
        if len(outcomes) != len(cells):
            raise InputError(
                f"the map returned {len(outcomes)} results for {len(cells)} points", key="workers"
            )
        return Evaluations(*zip(*outcomes, strict=True))

    def repair(self, cells: np.ndarray, rng: Any) -> None:
        self._problem.repair(cells, rng)

    def new_search(self, rng: Any) -> Any:
        return self._problem.new_search(rng)

    def improve(self, state: Any, cell: np.ndarray, best: np.ndarray, work: int, rng: Any) -> int:
        return self._problem.improve(state, cell, best, work, rng)


@contextmanager
def spread(problem: Problem, workers: Any) -> Iterator[Problem]:
    """The problem, evaluated by a number of processes (-1 for every core) or through a map-like callable."""
    if callable(workers):
        yield _Spread(problem, functools.partial(workers, problem.evaluate))
        return
    if not isinstance(workers, numbers.Integral) or (workers != -1 and int(workers) < 1):
        raise InputError(f"must be at least 1, -1 or a map-like callable, got {workers!r}", key="workers")
    count = _usable_cores() if workers == -1 else int(workers)
    if count == 1:
        yield problem
        return
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_adopt, initargs=(problem,))
    try:
        yield _Spread(
            problem, lambda cells: pool.map(_evaluate, cells, chunksize=1 + len(cells) // (16 * count))
        )
    finally:
        pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _adopt(problem: Problem) -> None:
    global _adopted
    _adopted = problem
    np.random.seed()  # Forked workers would otherwise all draw the same noise.


def _evaluate(cell: np.ndarray) -> tuple[float, float]:
    return _adopted.evaluate(cell)
