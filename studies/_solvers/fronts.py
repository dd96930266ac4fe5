"""The solvers of problems with several objectives. The value of each one's result is a hypervolume."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hinosf import Evaluation, Problem, Result
from studies._model.fronts import HypervolumeScale, Snapshots, chosen_row, rising
from studies._model.study import RunLimits
from studies._solvers.hino_sf import HinoSf
from studies._solvers.protocol import BuiltInSolver

_GROWTH = 1.25  # The curve has a point whenever the evaluations have grown by this factor.
_SNAPSHOT_POINTS = 50


class FrontRow(NamedTuple):
    """One point of a solver's front."""

    cell: np.ndarray
    values: np.ndarray
    constraints: dict[Any, float]
    samples: int = 0
    """Under noise, the number of fresh evaluations whose means are `values`."""


class FrontSolver(BuiltInSolver):
    """A solver that keeps a front, and the curve of its hypervolume."""

    def measure_by(self, scale: HypervolumeScale, judgements: Any) -> None:
        """Before `start`: take the scale of the hypervolume, and the judgements that pick the answer."""
        self._scale, self._judgements = scale, judgements
        self._curve: list[tuple[int, float]] = []
        self._next_point = 1
        self.snapshots: Snapshots = []
        """The earlier fronts that have no hypervolume, as the scale is open or they lie outside it."""

    def take_part(self, index: int, count: int) -> None:
        """After `start`: favour one of `count` parts of the front."""

    @abstractmethod
    def _candidates(self) -> list[FrontRow]:
        """Feasible points, among which are all that no other dominates."""

    def front(self) -> list[FrontRow]:
        """The points that the run keeps."""
        rows = self._candidates()
        return [rows[i] for i in self._scale.kept(np.array([it.values for it in rows]))] if rows else []

    def best(self) -> float | None:
        return self._curve[-1][1] if self._curve and not self._is_noisy() else None

    def _extend_curve(self) -> None:
        if (spent := self.spent()[0]) >= self._next_point:
            self._next_point = math.ceil(_GROWTH * spent)
            values = np.array([it.values for it in self.front()])
            if volume := self._scale.hypervolume(values):
                self._curve.append((spent, volume))
            elif len(values):
                self.snapshots.append((spent, values[self._scale.kept(values, _SNAPSHOT_POINTS)].tolist()))

    def _measured(self, result: Result) -> Result:
        """The result with the chosen point, and the hypervolume as its value. That is 0 without a front."""
        result = replace(result, fun=0.0, history=np.zeros((0, 2)), fun_stderr=None, fun_samples=0)
        if not (front := self.front()):
            return result if result.constr_violation < math.inf else replace(result, fun=math.nan)
        values = np.array([it.values for it in front])
        if not self._scale.hypervolume(values):
            last = values[self._scale.kept(values, _SNAPSHOT_POINTS)].tolist()
            self.snapshots = [*(it for it in self.snapshots if it[0] < result.nfev), (result.nfev, last)]
        chosen = front[chosen_row(values, self._scale.objectives, self._judgements)]
        volume = self._scale.fitted([values]).hypervolume(values)
        curve = np.array(rising([*(it for it in self._curve if it[0] < result.nfev), (result.nfev, volume)]))
        return replace(
            result,
            x=chosen.cell,
            fun=volume,
            history=curve,
            constraints=chosen.constraints,
            constr_violation=0.0,
        )


class HinoSfFront(HinoSf, FrontSolver):
    """HINO-SF on a problem with several objectives."""

    def take_part(self, index: int, count: int) -> None:
        self._optimizer.take_part(index, count)

    def _candidates(self) -> list[FrontRow]:
        points = (self._optimizer.nfev and self._optimizer.result().front) or []
        values = (np.array(list(it.fun.values())) if isinstance(it.fun, dict) else it.fun for it in points)
        return [
            FrontRow(it.x, own, it.constraints, it.fun_samples)
            for it, own in zip(points, values, strict=True)
        ]

    def _advance_by(self, problem: Problem, step: RunLimits, seconds: float) -> None:
        until_point = self._next_point - self.spent()[0]
        super()._advance_by(
            problem,
            replace(step, evaluations=max(min(step.evaluations or until_point, until_point), 1)),
            seconds,
        )
        self._extend_curve()

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        super().tell(evaluations, seconds)
        self._extend_curve()

    def _report(self, number: int, evaluation: Evaluation, seconds: float) -> None:
        super()._report(number, evaluation, seconds)
        self._extend_curve()

    def result(self) -> Result:
        return self._measured(replace(self._optimizer.result(), nfev=self.spent()[0]))
