"""The two loops that evaluate a run's points, to its end or for one slice. Slicing never changes a result."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

from hinosf.engine._case_window import CaseWindow
from hinosf.engine._objective import finished_part
from hinosf.engine._run import Run
from hinosf.engine._window import Window
from hinosf.engine._workers import Workers
from hinosf.evaluation import Evaluations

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
        is_endless = min(self.evaluations, self.generations, self.seconds) == math.inf
        self.unwatched = self.watcher is None and is_endless
        self._watched = budget.evaluations, budget.generations
        self._between_calls = min(_BETWEEN_CALLS, budget.max_evaluations / 100)

    def ends(self) -> bool:
        """Call the watcher if it is due, and say whether the slice is over."""
        budget = self.run.context.budget
        evaluations, generations = self._watched
        is_due = budget.generations > generations or budget.evaluations >= evaluations + self._between_calls
        if self.watcher and is_due and self.run.context.incumbent:
            self._watched = budget.evaluations, budget.generations
            if self.watcher():
                self.run.stop("stopped by the callback")
        return (
            budget.evaluations >= self.evaluations
            or budget.generations >= self.generations
            or (self.seconds < math.inf and budget.stopwatch.seconds() >= self.seconds)
        )


def by_batches(run: Run, workers: Workers, until: Slice) -> None:
    """One whole task at a time. This is the quick way, for a run without `parallel` or a cache."""
    budget, ask, record, deliver = run.context.budget, run.ask, run.record, run.deliver
    problem, evaluate, unwatched = workers.problem, workers.evaluate, until.unwatched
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
        deliver(task, batch.padded(len(task.points)) if cut else batch)
        if not unwatched and until.ends():
            break


def by_window(
    run: Run, window: Window | CaseWindow, workers: Workers, until: Slice, synchronous: bool
) -> None:
    """Keep `parallel` points out, and tell them in order or, unless `synchronous`, as they arrive.

    Without `parallel`, the points that are out are those of one task that the cache lacks.
    """
    width, problem = run.context.parallel, workers.problem
    is_sliding = width > 1 or bool(window.flights)
    submit = workers.submit if width > 1 else None
    # A slice must be able to end after any evaluation, so it makes none ahead of its turn.
    together = workers.likes_batches or not is_sliding or (until.unwatched and not run.context.budget.timed)
    futures: dict[Future[Evaluations], int] = {}
    ready: deque[tuple[list[int], Evaluations]] = deque()
    ending = False
    while True:
        if not run.message:
            numbers = window.take(problem, width - len(window.flights) if is_sliding else None)
            if submit:
                futures |= {submit(window.arguments([number])): number for number in numbers}
        if not window.flights or (not ready and (ending or _is_out_of_time(run))):
            return
        if futures:
            future = next(iter(futures if synchronous else wait(futures, return_when=FIRST_COMPLETED).done))
            ready.append(([futures.pop(future)], future.result()))
        elif not ready:
            numbers = list(window.flights) if together else [next(iter(window.flights))]
            batch = _evaluated(window, workers, numbers)
            if is_sliding and len(numbers) > 1:
                ready += (([number], batch.take(slice(i, i + 1))) for i, number in enumerate(numbers))
            else:
                ready.append((numbers, batch))
        window.settle(*ready.popleft())
        if not until.unwatched:
            ending = (until.ends() or ending) and not run.message
            if ending and not is_sliding:
                return


def _evaluated(window: Window | CaseWindow, workers: Workers, numbers: list[int]) -> Evaluations:
    """The evaluations of some points that are out. After an error, those before it are still settled."""
    try:
        return workers.evaluate(*window.arguments(numbers))
    except BaseException as error:
        if (part := finished_part(error)) is not None:
            window.settle(numbers[: len(part)], part)
        raise


def _is_out_of_time(run: Run) -> bool:
    """Whether a limit in seconds has ended the run. After any other end, the points that are out count."""
    budget = run.context.budget
    return bool(run.message) and budget.stopwatch.seconds() >= budget.max_seconds
