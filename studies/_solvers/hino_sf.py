"""HINO-SF, as a study drives it."""

from typing import Any

import numpy as np

from hinosf._population import Cells
from hinosf.engine._result import Result
from hinosf.engine._run import advance, start
from hinosf.problem import Problem
from studies._model.study import Limits


class HinoSf:
    def __init__(
        self, problem: Problem, seed: int, limits: Limits, settings: dict[str, Any], deterministic: bool
    ) -> None:
        self._optimizer = start(
            problem,
            seed=seed,
            max_evaluations=limits.evaluations,
            max_generations=limits.generations,
            max_seconds=limits.seconds,
            target=limits.target,
            deterministic=deterministic,
            **settings,
        )

    @property
    def done(self) -> bool:
        return self._optimizer.done

    @property
    def evaluations(self) -> int:
        return self._optimizer.nfev

    @property
    def generations(self) -> int:
        return self._optimizer._budget.generations

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        advance(self._optimizer, problem, generations=generations, seconds=seconds)

    def ask(self) -> np.ndarray:
        return self._optimizer.ask()

    def tell(self, answers: list[tuple[float, float]], waited: float) -> None:
        self._optimizer._budget.stopwatch.add(waited)  # It stood still while the points were away.
        self._optimizer.tell(*zip(*answers, strict=True))

    def catch_up(self, elapsed: float) -> None:
        stopwatch = self._optimizer._budget.stopwatch
        stopwatch.add(max(0.0, elapsed - stopwatch.seconds()))

    def stop(self, reason: str) -> None:
        self._optimizer.stop(reason)

    def emigrants(self, count: int) -> Cells:
        return self._optimizer.emigrants(count)

    def immigrate(self, cells: Cells) -> int:
        return self._optimizer.immigrate(cells)

    def best(self) -> float | None:
        history = self.result().history.tolist() if self.evaluations else []
        return history[-1][1] if history else None

    def result(self) -> Result:
        return self._optimizer.result()
