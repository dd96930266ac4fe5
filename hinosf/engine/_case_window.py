"""Calls in flight: points are split into a call for each case, and told once all of theirs are back."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf.engine._calls import Call, CallRequest
from hinosf.engine._racing import CaseRacing
from hinosf.evaluation import Evaluation, Evaluations, Problem

EARLIER = "under the earlier budget"


class CaseWindow(Resumable):
    """The `Window` of a run with cases. The run's budget counts calls, and it records complete points."""

    def __init__(self, racing: CaseRacing, keeps_calls: bool) -> None:
        self.racing, self._run, self._log = racing, racing.run, racing.log
        self._queue: deque[Call] = deque()
        self.flights: dict[int, Call] = {}
        """The calls that are out, by number, oldest first."""
        self.kept: list[tuple[Array, int, Evaluation]] | None = [] if keeps_calls else None
        """The cell, the case and the evaluation of every call, if the user wants them kept."""

    def cells(self, numbers: Sequence[int]) -> Array:
        """The points of the calls that are out under these numbers, a row each."""
        space = self._run.context.space
        cells = [self.flights[it].request.point.cell for it in numbers]
        return np.array(cells, space.dtype).reshape(-1, space.size)

    def arguments(self, numbers: Sequence[int]) -> tuple[Array, ...]:
        """What `Problem.evaluate_cases` takes for these calls."""
        calls = [self.flights[it] for it in numbers]
        return self.cells(numbers), np.array([it.case for it in calls]), np.array([it.draw for it in calls])

    def take(self, problem: Problem | None, count: int | None) -> list[int]:
        """Hand out `count` calls, or for None those of one task. It gives fewer while a decision waits."""
        numbers: list[int] = []
        budget = self._run.context.budget
        while not self._run.message and len(numbers) != count:
            if self._queue:
                numbers.append(budget.handed_out)
                self.flights[budget.handed_out] = self._queue.popleft()
                budget.in_flight += 1
            elif (numbers and count is None) or not self._plan(problem):
                break
        return numbers

    def _plan(self, problem: Problem | None) -> bool:
        """Queue the calls of the next requests, case by case. Returns whether there were any requests."""
        requests = self.racing.requests(problem, is_idle=not self.flights)
        calls = [call for request in requests for call in self._log.calls_for(request)]
        self._queue.extend(sorted(calls, key=lambda it: it.case) if self._run.context.incumbent else calls)
        for request in requests:
            if request.is_answered:
                self.racing.tell(request)
        return bool(requests)

    def after_report(self, reported: int) -> None:
        """Plan ahead, so that the run is over as soon as it has nothing more to hand out."""
        while not (self.flights or self._queue or self._run.message) and self._plan(None):
            pass

    def settle(self, numbers: Sequence[int], batch: Evaluations) -> None:
        """Take the evaluations of calls that are out."""
        self._run.objectives.check(batch)
        for number, row in zip(numbers, batch.rows(), strict=True):
            call = self.flights.pop(number)
            self._run.context.budget.in_flight -= 1
            self._charge(call, row)
            if call.request.is_answered:
                self.racing.tell(call.request)
        self.racing.stop_if_spent()

    def resume_from(self, cells: Array, evaluations: Sequence[Evaluation], cases: Any) -> None:
        """Before the first call: charge those that were paid for earlier."""
        for cell, case, row in zip(cells, map(int, cases), evaluations, strict=True):
            request = CallRequest(self._log.point(cell), [case], EARLIER, is_repeat=True)
            self._charge(self._log.calls_for(request)[0], row)
        self.racing.resume()
        self.after_report(0)

    def _charge(self, call: Call, row: Evaluation) -> None:
        run, point, spender = self._run, call.request.point, call.request.spender
        if self.kept is not None:
            self.kept.append((point.cell, call.case, row))
        if self._log.add(call, row):
            whole = self.racing.cases.reduce(point.latest(self._log.every_case), run.objectives)
            run.record(point.cell[None], Evaluations.of([whole]), spender)
        else:
            run.context.budget.spend(1, spender)
