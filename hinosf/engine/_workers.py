"""Evaluating points in other processes. The points are chosen first, so workers never change a result."""

import functools
import multiprocessing
import numbers
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.engine._arguments import has_cases
from hinosf.engine._objective import joined_until_error
from hinosf.evaluation import Evaluations, Problem

_BLOCKS_PER_WORKER = 16  # Enough to even out slow and quick points, and few enough to keep messages cheap.

_adopted: Problem  # In a worker process: the problem, sent once rather than with every point.


class Workers:
    """Evaluates a problem's points: here, unless it is given a map-like function."""

    def __init__(
        self, problem: Problem, spread: Callable[[list[Any]], Any] | None = None, count: int = 0
    ) -> None:
        self.problem, self._spread, self._count = problem, spread, count
        self._vectorized = getattr(problem, "vectorized", False)
        self.evaluate = self._evaluate_in_blocks if spread else _evaluator(problem)
        """Takes the cells and, for a problem with cases, each one's case and draw."""
        self.likes_batches = bool(spread or self._vectorized)
        """Whether many points at once take less time than one after another."""
        self.submit: Callable[[tuple[np.ndarray, ...]], Future[Evaluations]] | None = None
        """Starts the evaluation of some points without waiting for it, where that is possible."""

    def _evaluate_in_blocks(self, *columns: np.ndarray) -> Evaluations:
        assert self._spread
        size = len(columns[0])
        most = self._count if self._vectorized else _BLOCKS_PER_WORKER * self._count or size
        blocks = (np.array_split(it.copy(), min(size, most or _usable_cores())) for it in columns)
        batch = joined_until_error(self._spread(list(zip(*blocks, strict=True))))
        if len(batch) != size:
            raise InputError(f"the map returned {len(batch)} results for {size} points", key="workers")
        return batch


@contextmanager
def open_workers(problem: Problem, workers: Any) -> Iterator[Workers]:
    """Workers for a number of processes (-1 for every core), or for a map-like callable."""
    if callable(workers):
        yield Workers(problem, functools.partial(workers, functools.partial(_portable, problem)))
        return
    if not isinstance(workers, numbers.Integral) or (workers != -1 and int(workers) < 1):
        raise InputError(f"must be at least 1, -1 or a map-like callable, got {workers!r}", key="workers")
    count = _usable_cores() if workers == -1 else int(workers)
    if count == 1:
        yield Workers(problem)
        return
    import loky

    # Where Python forks, workers inherit a function that cannot be pickled, and they start at once.
    method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    context = multiprocessing.get_context("fork") if method == "fork" else None
    pool = loky.ProcessPoolExecutor(count, context=context, initializer=_adopt, initargs=(problem,))
    try:
        opened = Workers(problem, functools.partial(pool.map, _evaluate), count)
        if not getattr(problem, "vectorized", False):
            opened.submit = functools.partial(pool.submit, _evaluate)
        yield opened
    finally:
        pool.shutdown(kill_workers=True)


def _usable_cores() -> int:
    import loky

    return int(loky.cpu_count())


def _adopt(problem: Problem) -> None:
    global _adopted
    _adopted = problem
    np.random.seed()  # Forked workers would otherwise all draw the same noise.


def _evaluator(problem: Problem) -> Callable[..., Evaluations]:
    return problem.evaluate_cases if has_cases(problem) else problem.evaluate_batch


def _evaluate(columns: tuple[np.ndarray, ...]) -> Evaluations:
    return _portable(_adopted, columns)


def _portable(problem: Problem, columns: tuple[np.ndarray, ...]) -> Evaluations:
    batch = _evaluator(problem)(*columns)
    if gradient := batch.gradient:
        batch.gradient = [gradient(i) for i in range(len(batch))].__getitem__
    return batch
