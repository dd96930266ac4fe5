"""Points in flight: tasks are split into single points, and told once all of theirs are back."""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hinosf._core.coordinator import Task
from hinosf._core.resumable import Resumable
from hinosf.engine._checks import Check
from hinosf.engine._run import Run
from hinosf.evaluation import Evaluations, Problem

_MOST_IDLE_BATCHES = 2000  # A run with a cache gives up after this many in a row that were all known already.
_LATE = 3  # The searches stop waiting for a point once this many windows of later points are back.


@dataclass(frozen=True, eq=False)
class Trial:
    """A point that `Optimizer.propose` has handed out."""

    number: int
    """Its place among the run's points, from 0."""
    x: Any
    """The point as the objective takes it: an array, or a dict for named variables."""
    token: int = field(default=0, repr=False)
    """Tells the optimiser that proposed it from all others."""
    case: Any = None
    """With cases, the one to evaluate it on: an item of the list, or a dict."""
    case_index: int | None = None
    draw: int | None = None
    """With cases, a seed that is the same for all points on one case, and changes for a repeat."""


@dataclass(eq=False)
class _Order:
    """A task, and the evaluations that have come back for it."""

    task: Task
    table: Evaluations
    missing: int
    gradients: dict[int, Any] = field(default_factory=dict)


_Place = tuple[_Order, int]


@dataclass
class _Flight:
    """A point that is out, and every place that waits for its evaluation."""

    cell: np.ndarray
    key: bytes
    spender: str
    places: list[_Place] = field(default_factory=list)


class Window(Resumable):
    """Hands out a run's points under numbers, and takes their evaluations back in any order."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._queue: deque[_Place] = deque()
        self.flights: dict[int, _Flight] = {}
        """The points that are out, by number, oldest first."""
        self._by_key: dict[bytes, _Flight] = {}
        self._handed_out = self._idle_batches = self._widest = 0

    def __bool__(self) -> bool:
        """Whether any point is out or queued."""
        return bool(self.flights or self._queue)

    def cells(self, numbers: Sequence[int]) -> np.ndarray:
        """The points that are out under these numbers, a row each."""
        if len(numbers) == 1:
            return self.flights[numbers[0]].cell[None].copy()
        space = self._run.context.space
        return np.array([self.flights[it].cell for it in numbers], space.dtype).reshape(-1, space.size)

    def arguments(self, numbers: Sequence[int]) -> tuple[np.ndarray, ...]:
        """What `Problem.evaluate_batch` takes for these points."""
        return (self.cells(numbers),)

    def take(self, problem: Problem | None, count: int | None) -> list[int]:
        """Hand out `count` points, or for None those of one task. It gives fewer only at the run's end."""
        run, budget = self._run, self._run.context.budget
        numbers: list[int] = []
        if count and not run.message and not (self._queue and isinstance(self._queue[0][0].task, Check)):
            while task := run.coordinator.ask_urgent(problem):
                self._queue.extendleft(reversed(_places(task)))
            if check := run.check(count):
                self._queue.extendleft(reversed(_places(check)))
        most = math.inf if count is not None else min(budget.room, self._patience_left())
        while not run.message and len(numbers) != count:
            if self._queue:
                if not self._serve_next(numbers, most):
                    break
            elif (numbers and count is None) or self._has_nothing_more():
                break
            else:
                self._queue.extend(_places(run.ask(problem)))
                self._idle_batches += 1
        if not numbers and not self.flights:
            self._close()
        self._widest = max(self._widest, len(self.flights))
        return numbers

    def _patience_left(self) -> float:
        """Under noise the run's patience ends only its search, and fresh evaluations follow."""
        return math.inf if self._run.context.noisy else self._run.context.budget.patience_left

    def after_report(self, reported: int) -> None:
        """Let the searches go on without the points that went out long before one that is back.

        They count as failed there. If one is reported after all, it can still be the answer.
        """
        oldest = reported - _LATE * max(self._widest, self._run.context.parallel)
        for number in list(itertools.takewhile(lambda it: it < oldest, self.flights)):
            places, self.flights[number].places = self.flights[number].places, []
            for order, i in places:
                self._count_as_back(order, i, None)

    def _has_nothing_more(self) -> bool:
        return not self._room() > 0 or self._run.coordinator.finished or self._is_exhausted()

    def _room(self) -> float:
        budget = self._run.context.budget
        return budget.max_evaluations - budget.evaluations - budget.in_flight

    def _serve_next(self, numbers: list[int], most: float) -> bool:
        """Hand out the first queued point, unless it is forbidden, known or out. False without room."""
        cache, (order, i) = self._run.cache, self._queue[0]
        cell = order.task.points[i]
        if (forbidden := self._run.context.forbidden) and forbidden(cell):
            self._queue.popleft()
            if cache is not None:
                cache.forbidden.add(cache.key(cell))
            self._count_as_back(order, i, None)
            return True
        key = b"" if cache is None else cache.key(cell)
        flight = self._by_key.get(key)
        if flight is None and (cache is None or key not in cache):
            if not self._room() > 0 or len(numbers) >= most:
                return False
            flight = self.flights[self._handed_out] = _Flight(cell.copy(), key, order.task.name)
            if cache is not None:
                self._by_key[key] = flight
            numbers.append(self._handed_out)
            self._handed_out += 1
            self._run.context.budget.in_flight += 1
            self._idle_batches = 0
        self._queue.popleft()
        if flight is not None:
            flight.places.append((order, i))
        elif cache is not None:
            self._count_as_back(order, i, cache.copy_row(key, order.table, i))
        return True

    def _is_exhausted(self) -> bool:
        return self._idle_batches >= _MOST_IDLE_BATCHES

    def settle(self, numbers: Sequence[int], batch: Evaluations) -> None:
        """Take the evaluations of points that are out."""
        run, cells = self._run, self.cells(numbers)
        budget, flights = run.context.budget, [self.flights.pop(it) for it in numbers]
        budget.in_flight -= len(flights)
        run.record(cells, batch, flights[0].spender)
        for flight in flights[1:]:
            budget.spenders[flights[0].spender] -= 1
            budget.spenders[flight.spender] += 1
        if batch.gradient:  # The cache and each task that waits would otherwise work them out again.
            batch.gradient = list(map(batch.gradient, range(len(batch)))).__getitem__
        if run.cache is not None:
            run.cache.add([flight.key for flight in flights], batch)
        for row, flight in enumerate(flights):
            self._by_key.pop(flight.key, None)
            for order, i in flight.places:
                order.table.put(i, batch, row)
                self._count_as_back(order, i, batch.gradient and batch.gradient(row))
        if run.cache is not None and run.cache.complete:
            run.stop(f"evaluated all {len(run.cache)} points of the space")
        elif budget.progress >= 1:
            self._close()
        elif self._patience_left() <= 0:
            run.stop(f"found no gain in {budget.patience:.0f} evaluations")

    def _count_as_back(self, order: _Order, i: int, gradient: Any) -> None:
        """Note that a row of a task is filled in, and deliver the task if that was its last."""
        order.missing -= 1
        if gradient is not None:
            order.gradients[i] = np.asarray(gradient)
        if not order.missing:
            self._deliver(order)

    def _deliver(self, order: _Order) -> None:
        run, coordinator = self._run, self._run.coordinator
        order.table.add_constraints(run.context.limits)
        order.table.gradient = order.gradients.get if order.gradients else None
        run.deliver(order.task, order.table)
        if run.coordinator is not coordinator:  # Noise was noticed, so the queued points are of no use.
            self._queue.clear()

    def _close(self) -> None:
        """End the run, and tell the task that was cut short what it did get."""
        run, context = self._run, self._run.context
        if self._queue and not run.message:
            order, i = self._queue[0]
            self._queue.clear()
            if i and order.missing == len(order.table) - i:
                self._deliver(order)
        exhausted = f"found no new point to evaluate in {self._idle_batches} batches"
        run.stop(exhausted if self._is_exhausted() else context.budget.reason())


def _places(task: Task) -> list[_Place]:
    order = _Order(task, Evaluations.blank(len(task.points)), len(task.points))
    return [(order, i) for i in range(len(task.points))]
