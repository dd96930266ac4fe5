"""The solver of a sweep of a model, which evaluates a design's points and searches for nothing."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf import Evaluation, Evaluations, Problem, Result
from studies._model.study import RunLimits
from studies._solvers.ledger import Ledger
from studies._solvers.protocol import BuiltInSolver
from studies._solvers.warm_start import WarmStart
from studies._sweeps.designs import sample

# The first batch shows whether evaluations are slow enough to be worth sending round.
_FIRST_BATCH, _LATER_BATCHES = 512, 16_384
_IN_A_SLICE = 32


class Sweeper(BuiltInSolver):
    """Evaluates the user's starts and then the design's points, but none that is already paid for."""

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        start, space = WarmStart.of(problem), problem.space
        self._ledger = Ledger.of(problem, rows=start.points)
        cells = start.unlogged([*start.starts, *start.design])
        cells = [it for it in cells if not (problem.forbidden and problem.forbidden(it))]
        left = (limits.evaluations or 0) - self._ledger.count
        if not start.design and left > len(cells):
            taken = [*(it.cell for it in start.points), *cells]
            cells.extend(sample(space, settings["design"], left - len(cells), seed, taken, problem.forbidden))
        self._waiting: np.ndarray = np.array(cells[: max(left, 0)], space.dtype).reshape(-1, space.size)
        self._batch, self.done = _FIRST_BATCH, not len(self._waiting)

    def ask(self) -> np.ndarray:
        return self._waiting[: self._batch]

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        self._ledger.add(self._waiting[: len(evaluations)], Evaluations.of(evaluations))
        self._ledger.seconds += seconds
        self._waiting = self._waiting[len(evaluations) :]
        self._batch, self.done = _LATER_BATCHES, not len(self._waiting)

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        began = time.perf_counter()
        rows = problem.evaluate_batch(self._waiting[:_IN_A_SLICE].copy()).rows()
        self.tell(rows, time.perf_counter() - began)

    def spent(self) -> tuple[int, int]:
        return self._ledger.count, 0

    def result(self) -> Result:
        return self._ledger.result("evaluated every point of the design")
