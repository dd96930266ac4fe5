"""The solver of a sweep of a model, which evaluates a design's points and searches for nothing."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinosf import Evaluation, Problem, Result
from hinosf.internal import History
from studies._model.designs import sample
from studies._model.space import Evaluated, rank
from studies._model.study import RunLimits
from studies._solvers.prior import Prior
from studies._solvers.protocol import BuiltInSolver

# The first batch shows whether evaluations are slow enough to be worth sending round.
_FIRST_BATCH, _LATER_BATCHES = 512, 16_384
_IN_A_SLICE = 32


class Sweeper(BuiltInSolver):
    """Evaluates the user's starts and then the design's points, but none that is already paid for."""

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        prior, space = Prior.of(problem), problem.space
        self._maximize, self._history = problem.maximize, History()
        self._count, self._seconds = 0, 0.0
        self._best: Evaluated | None = None
        for paid in prior.paid:
            self._note(paid)
        cells = [*prior.starts, *prior.design][len(prior.paid) :]
        left = (limits.evaluations or 0) - len(prior.paid)
        if not prior.design and left > len(cells):
            taken = [*(it.cell for it in prior.paid), *cells]
            cells += list(sample(space, settings["design"], left - len(cells), seed, taken))
        self._waiting: np.ndarray = np.array(cells[:left], space.dtype).reshape(-1, space.size)
        self._batch, self.done = _FIRST_BATCH, not len(self._waiting)

    def ask(self) -> np.ndarray:
        return self._waiting[: self._batch]

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        for cell, evaluation in zip(self._waiting, evaluations, strict=False):
            self._note(Evaluated(cell, evaluation))
        self._waiting, self._seconds = self._waiting[len(evaluations) :], self._seconds + seconds
        self._batch, self.done = _LATER_BATCHES, not len(self._waiting)

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        began = time.perf_counter()
        self.tell(
            problem.evaluate_batch(self._waiting[:_IN_A_SLICE].copy()).rows(), time.perf_counter() - began
        )

    def spent(self) -> tuple[int, int]:
        return self._count, 0

    def result(self) -> Result:
        assert self._best is not None
        cell, best, _ = self._best
        return Result(
            x=cell,
            fun=best.value,
            nfev=self._count,
            nit=0,
            success=best.violation == 0 and math.isfinite(best.value),
            message="evaluated every point of the design",
            constr_violation=best.violation,
            optima=[],
            history=self._history.array(self._count) * [1.0, -1.0 if self._maximize else 1.0],
            seconds=self._seconds,
            constraints=best.constraints,
        )

    def _note(self, evaluated: Evaluated) -> None:
        self._count, self._seconds = self._count + 1, self._seconds + evaluated.seconds
        violation, loss = own = rank(evaluated.evaluation, self._maximize)
        if self._best is None or own < rank(self._best.evaluation, self._maximize):
            self._best = evaluated
            if violation == 0:
                self._history.add(self._count, loss)
