"""Measures a run on a problem with several objectives: its value is the hypervolume of its front."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf import Problem, Result
from hinosf.internal import FrontPoint
from studies._fronts.scale import HypervolumeScale, Snapshots, chosen_row, rising, values_of
from studies._model.plans import plain, plan_keys
from studies._model.study import ProblemSpec
from studies._solvers.measure import Measure, Outcome
from studies._solvers.protocol import Solver
from studies._support.grouping import grouped

_GROWTH = 1.25  # The curve has a point whenever the evaluations have grown by this factor.
_SNAPSHOT_POINTS = 50


class Hypervolume(Measure):
    """Keeps the curve of a front's hypervolume, and picks the answer from the front by the `judgements`."""

    def __init__(self, scale: HypervolumeScale, judgements: Any) -> None:
        self._scale, self._judgements = scale, judgements
        self._curve: list[tuple[int, float]] = []
        self._next_point, self._is_noisy = 1, False
        self._snapshots: Snapshots = []
        """The earlier fronts that have no hypervolume, as the scale is open or they lie outside it."""

    def follow(self, solver: Solver, spent: int) -> None:
        if spent >= self._next_point:
            self._next_point, self._is_noisy = math.ceil(_GROWTH * spent), (result := solver.result()).noisy
            _, values = self._kept(result)
            if volume := self._scale.hypervolume(values):
                self._curve.append((spent, volume))
            elif len(values):
                self._snapshots.append((spent, self._thinned(values)))

    def pause_after(self, spent: int) -> int:
        return max(self._next_point - spent, 1)

    def best(self, solver: Solver) -> float | None:
        return self._curve[-1][1] if self._curve and not self._is_noisy else None

    def measured(self, result: Result, problem: Problem, on_island: bool) -> tuple[Result, Outcome]:
        """The value is 0 without a front."""
        (front, values), spent = self._kept(result), result.nfev
        result = replace(result, fun=0.0, history=np.zeros((0, 2)), fun_stderr=None, fun_samples=0)
        stored = [self._stored(*it, problem, on_island) for it in zip(front, values, strict=True)]
        keys: Outcome = {"front": stored}
        if not self._scale.hypervolume(values):
            last = [(spent, self._thinned(values))] if front else []
            keys["snapshots"] = [[it for it in self._snapshots if it[0] < spent] + last]
        if not front:
            return result if result.constr_violation < math.inf else replace(result, fun=math.nan), keys
        row, volume = self._chosen(values)
        curve = np.array(rising([*(it for it in self._curve if it[0] < spent), (spent, volume)]))
        answer: Outcome = {"x": front[row].x, "constraints": front[row].constraints, "constr_violation": 0.0}
        return replace(result, fun=volume, history=curve, **answer), keys

    def joined(self, entry: Outcome, outcomes: list[Outcome], spec: ProblemSpec) -> Outcome:
        entry = {key: it for key, it in entry.items() if key != "snapshots"}
        if all("snapshots" in outcome for outcome in outcomes):
            entry["snapshots"] = [outcome["snapshots"][0] for outcome in outcomes]
        if not (points := _pooled([point for outcome in outcomes for point in outcome["front"]])):
            return entry
        front = [points[i] for i in self._scale.kept(values_of(points))]
        cells, (row, volume) = [point.pop("cell") for point in front], self._chosen(values_of(front))
        curve = [[at, min(best, volume)] for at, best in entry["history"] if at < entry["evaluations"]]
        entry = {key: it for key, it in entry.items() if key not in ("constraints", "plan")}
        entry |= {"front": front, "best": volume, "history": [*curve, [entry["evaluations"], volume]]}
        entry |= {"solution": front[row]["x"], "description": front[row].get("description", "")}
        cell: np.ndarray = np.array(cells[row], spec.space.dtype)
        return entry | plan_keys(spec.instance, cell) if spec.instance else entry

    def _kept(self, result: Result) -> tuple[list[FrontPoint], np.ndarray]:
        """The points of the result's front that the run keeps, and their objectives."""
        front = result.front or []
        values = np.array([list(it.fun.values()) if isinstance(it.fun, dict) else it.fun for it in front])
        rows = self._scale.kept(values) if front else np.zeros(0, int)
        return [front[i] for i in rows], values[rows]

    def _thinned(self, values: np.ndarray) -> list[list[float]]:
        return values[self._scale.kept(values, _SNAPSHOT_POINTS)].tolist()

    def _chosen(self, values: np.ndarray) -> tuple[int, float]:
        """The row of a front that is the answer, and the front's hypervolume."""
        row = chosen_row(values, self._scale.objectives, self._judgements)
        return row, self._scale.fitted([values]).hypervolume(values)

    def _stored(self, point: FrontPoint, values: np.ndarray, problem: Problem, on_island: bool) -> Outcome:
        objectives = dict(zip(self._scale.objectives.labels, values.tolist(), strict=True))
        keys = {"x": problem.solution(point.x), "objectives": objectives}
        if point.fun_samples:
            keys["samples"] = point.fun_samples
        if point.constraints:  # As pairs, since a name may be a number.
            keys["constraints"] = [[name, plain(float(it))] for name, it in point.constraints.items()]
        if type(problem).plan is not Problem.plan:
            keys["description"] = problem.describe(point.x)
        return keys | ({"cell": point.x.tolist()} if on_island else {})


def _pooled(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each design once. Under noise it has the mean of all islands' evaluations, not the luckiest one's."""
    by_cell = grouped(points, lambda point: tuple(point["cell"]))
    for alike in by_cell.values():
        if len(alike) > 1 and any(samples := [it.get("samples", 0) for it in alike]):
            means = np.average(values_of(alike), axis=0, weights=samples).tolist()
            alike[0]["objectives"] = dict(zip(alike[0]["objectives"], means, strict=True))
            alike[0]["samples"] = sum(samples)
    return [alike[0] for alike in by_cell.values()]
