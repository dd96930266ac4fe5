"""The loops that evaluate a run's points, to its end or for one slice. Slicing never changes a result."""

import math
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

import numpy as np

from hinosf.engine._objective import finished_part
from hinosf.engine._run import Run, padded
from hinosf.engine._window import Window
from hinosf.problem import Evaluations, Problem

Evaluate = Callable[[np.ndarray], Evaluations]
_BETWEEN_CALLS = 10  # Evaluations between the calls of a watcher. Making a result costs about as much as ten.


@dataclass
class Slice:
    """How far a loop goes, in the run's own counts, and who watches it."""

    run: Run
    evaluations: float = math.inf
    generations: float = math.inf
    seconds: float = math.inf
    watcher: Callable[[], object] | None = None
    """Called after each generation, and between them. It stops the run by returning something true."""

    def __post_init__(self) -> None:
        budget = self.run.context.budget
        self.unwatched = (
            self.watcher is None and min(self.evaluations, self.generations, self.seconds) == math.inf
        )
        self._watched = budget.evaluations, budget.generations
        self._between_calls = min(_BETWEEN_CALLS, budget.max_evaluations / 100)

    def ends(self) -> bool:
        """Call the watcher if it is due, and say whether the slice is over."""
        budget = self.run.context.budget
        evaluations, generations = self._watched
        if self.watcher and (
            budget.generations > generations or budget.evaluations >= evaluations + self._between_calls
        ):
            self._watched = budget.evaluations, budget.generations
            if self.watcher():
                self.run.stop("stopped by the callback")
        return (
            budget.evaluations >= self.evaluations
            or budget.generations >= self.generations
            or (self.seconds < math.inf and budget.stopwatch.seconds() >= self.seconds)
        )


def by_batches(run: Run, problem: Problem, evaluate: Evaluate, until: Slice) -> None:
    """One whole task at a time. This is the quick way, for a run without `parallel` or a cache."""
    budget, ask, record, deliver = run.context.budget, run.ask, run.record, run.deliver
    unwatched = until.unwatched
    while not run.message:
        task = ask(problem)
        points = task.points
        if cut := len(points) > budget.room:
            points = points[: int(budget.room)]
        try:
            batch = evaluate(points)
        except BaseException as error:
            if (part := finished_part(error)) is not None:
                record(points[: len(part)], part, task.name)
            raise
        record(points, batch, task.name)
        deliver(task, padded(batch, len(task.points)) if cut else batch)
        if not unwatched and until.ends():
            break


def by_new_points(run: Run, window: Window, problem: Problem, evaluate: Evaluate, until: Slice) -> None:
    """Like `by_batches`, but only the points that the cache lacks are evaluated."""
    while not run.message and (numbers := window.take(problem, None)):
        try:
            window.settle(numbers, evaluate(window.cells(numbers)))
        except BaseException as error:
            if (part := finished_part(error)) is not None:
                window.settle(numbers[: len(part)], part)
            raise
        if until.ends():
            break


def by_sliding_window(
    run: Run, window: Window, problem: Problem, evaluate: Evaluate, until: Slice, together: bool
) -> None:
    """Keep `parallel` points out, and tell them in order.

    With `together`, all that wait are evaluated at once.
    """
    ready: dict[int, Evaluations] = {}
    ending = False
    while True:
        if not run.message:
            window.take(problem, run.context.parallel - len(window.flights))
        if not window.flights or (not ready and (ending or _is_out_of_time(run))):
            return
        if not ready:
            numbers = list(window.flights) if together else [next(iter(window.flights))]
            try:
                ready = dict(zip(numbers, evaluate(window.cells(numbers)).split(), strict=True))
            except BaseException as error:
                if (part := finished_part(error)) is not None:
                    window.settle(numbers[: len(part)], part)
                raise
        oldest = next(iter(ready))
        window.settle([oldest], ready.pop(oldest))
        ending = (until.ends() or ending) and not run.message


def by_futures(
    run: Run,
    window: Window,
    problem: Problem,
    submit: Callable[[np.ndarray], "Future[Evaluations]"],
    until: Slice,
    synchronous: bool,
) -> None:
    """Like `by_sliding_window`, but no worker waits for another.

    Unless `synchronous`, points are told as they arrive.
    """
    futures: dict[Future[Evaluations], int] = {}
    while True:
        if not run.message:
            for number in window.take(problem, run.context.parallel - len(futures)):
                futures[submit(window.cells([number]))] = number
        if not futures or _is_out_of_time(run):
            return
        future = next(iter(futures if synchronous else wait(futures, return_when=FIRST_COMPLETED).done))
        window.settle([futures.pop(future)], future.result())
        until.ends()


def _is_out_of_time(run: Run) -> bool:
    """After any other end, the points that are out are still evaluated, so that workers never change a
    result.
    """
    budget = run.context.budget
    return bool(run.message) and budget.stopwatch.seconds() >= budget.max_seconds
