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
from hinosf.engine._objective import attach_finished_part, finished_part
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
        self.evaluate = self._evaluate_in_blocks if spread else problem.evaluate_batch
        self.likes_batches = bool(spread or self._vectorized)
        """Whether many points at once take less time than one after another."""
        self.submit: Callable[[np.ndarray], Future[Evaluations]] | None = None
        """Starts the evaluation of some points without waiting for it, where that is possible."""

    def _evaluate_in_blocks(self, cells: np.ndarray) -> Evaluations:
        assert self._spread
        most = self._count if self._vectorized else _BLOCKS_PER_WORKER * self._count or len(cells)
        blocks = np.array_split(cells.copy(), min(len(cells), most or _usable_cores()))
        parts = []
        try:
            for part in self._spread(blocks):
                parts.append(part)
        except BaseException as error:
            if parts := [*parts, *filter(None, [finished_part(error)])]:
                attach_finished_part(error, Evaluations.joined(parts))
            raise
        if len(parts) != len(blocks):
            raise InputError(f"the map returned {len(parts)} results for {len(blocks)} points", key="workers")
        return Evaluations.joined(parts)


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
    forks = (
        multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    ) == "fork"
    context = multiprocessing.get_context("fork") if forks else None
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


def _evaluate(cells: np.ndarray) -> Evaluations:
    return _portable(_adopted, cells)


def _portable(problem: Problem, cells: np.ndarray) -> Evaluations:
    batch = problem.evaluate_batch(cells)
    if gradient := batch.gradient:
        batch.gradient = [gradient(i) for i in range(len(batch))].__getitem__
    return batch
