"""What a problem's logged evaluations say about the region round its best point."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from studies._record.journal import Entry
from studies._record.logs import evaluations_of, named_point
from studies._record.record import Record, RecordedProblem, RecordedRun

STEP = 0.1
"""A share of a range: the step whose effect is estimated, and the least between distinct designs."""
NEARLY = 0.1
"""A design is nearly as good within this share of the way from the best value to the median."""
_GRID = (
    0.01  # Of points closer than this, one is used, or the last steps of a search would outweigh the rest.
)
_LEAST_FIT = 0.5  # A model that predicts less of the variance of points that it has not seen says nothing.
_MOST_VARIABLES, _MOST_POINTS, _MOST_DESIGNS = 60, 1000, 5
_RIDGES = 10.0 ** np.arange(-10, 1)


class Influence(NamedTuple):
    """How much each variable moves one output near the best point."""

    changes: dict[str, float]
    """The mean size of the change for a step up or down, or for another choice. NaN if it never varied."""
    fit: float
    """The share of the output's variance that the model predicts at points that it has not seen."""
    points: int


@dataclass(frozen=True)
class _Axis:
    """A variable, on a scale from 0 to 1. A choice is its place in the list, and an absent value NaN."""

    keys: Entry

    @property
    def listed(self) -> list[Any]:
        return list(self.keys.get("choices") or self.keys.get("levels") or ())

    @property
    def is_choice(self) -> bool:
        return "choices" in self.keys

    @property
    def step(self) -> float:
        """At least the next level, or the next whole number."""
        whole = self.keys.get("integer") and not self.keys.get("log")
        steps = len(self.listed) - 1 if self.listed else self.keys["high"] - self.keys["low"] if whole else 0
        return max(STEP, 1 / steps) if steps else STEP

    def place(self, point: dict[str, Any]) -> float:
        if self.keys["name"] not in point:
            return math.nan
        value = point[self.keys["name"]]
        if listed := self.listed:
            return listed.index(value) / (1 if self.is_choice else max(len(listed) - 1, 1))
        scale = math.log if self.keys.get("log") else float
        low, high = scale(self.keys["low"]), scale(self.keys["high"])
        return (scale(value) - low) / (high - low) if high > low else 0.0


class Surroundings:
    """The distinct evaluations of one problem, seen from its best point."""

    def __init__(self, problem: RecordedProblem, axes: list[_Axis], best: Entry, logged: list[Entry]) -> None:
        self._problem, self._axes, self._best = problem, axes, best
        self.names = [axis.keys["name"] for axis in axes]
        self._centre = self._places(best["solution"])
        ranked = sorted(logged, key=lambda it: (float(it["violation"]), problem.loss(float(it["value"]))))
        distinct: dict[bytes, tuple[Entry, np.ndarray]] = {}
        for entry in ranked:
            places = self._places(entry["x"])
            distinct.setdefault((np.round(places / _GRID) + 0.0).tobytes(), (entry, places))
        self._entries = [entry for entry, _ in distinct.values()]
        self._points = np.array([places for _, places in distinct.values()])
        self._choices = np.array([axis.is_choice for axis in axes])

    def influences(self) -> dict[str | None, Influence]:
        """Those on the value, under None, and on each constraint; as far as a model fits them."""
        outputs: dict[str | None, list[float]] = {None: [float(it["value"]) for it in self._entries]}
        constraints = [dict(map(tuple, it.get("constraints", ()))) for it in self._entries]
        for name in (it["name"] for it in self._best.get("constraints", ())):
            outputs[name] = [float(own.get(name, math.nan)) for own in constraints]
        found = {name: self._influence(np.array(values)) for name, values in outputs.items()}
        return {name: one for name, one in found.items() if one}

    def alternatives(self) -> list[Entry]:
        """Feasible evaluations that are nearly as good as the best, and differ from it and each other."""
        loss = self._problem.loss
        feasible = [i for i, entry in enumerate(self._entries) if entry["violation"] == 0]
        if not feasible:
            return []
        best, usual = loss(self._best["best"]), np.median([loss(it["value"]) for it in self._entries])
        chosen, places = [], [self._centre]
        for i in feasible:
            is_near = loss(self._entries[i]["value"]) <= best + NEARLY * abs(usual - best)
            if is_near and self._gaps(np.array(places), self._points[i]).max(axis=1).min() >= STEP:
                chosen.append(self._entries[i])
                places.append(self._points[i])
            if len(chosen) == _MOST_DESIGNS:
                break
        return chosen

    def _places(self, x: Any) -> np.ndarray:
        point = named_point(self._problem, x)
        return np.array([axis.place(point) for axis in self._axes])

    def _gaps(self, points: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The distance in each variable. Another choice counts as 1, and an absent variable as 0."""
        gaps = np.nan_to_num(np.abs(points - other))
        return np.where(self._choices, gaps > 0, gaps)

    def _influence(self, values: np.ndarray) -> Influence | None:
        """From the nearest points that a model fits well: a quarter of all, or else a half, or all."""
        order = np.argsort(np.linalg.norm(self._gaps(self._points, self._centre), axis=1), kind="stable")
        order = order[np.isfinite(values[order])][:_MOST_POINTS]
        fewest = 6 * len(self._axes) + 6  # Twice the terms of the simplest model.
        found = []
        for count in sorted({min(max(len(order) // part, fewest), len(order)) for part in (4, 2, 1)}):
            near = order[:count]
            for crossed in (False, True):
                terms = self._terms(self._points[near], crossed)
                if count > terms.shape[1] * (1 + crossed) // 2 + 3 and np.ptp(values[near]) > 0:
                    weights, fit = _ridge(terms, values[near])
                    found.append(Influence(self._changes(weights, crossed, near), fit, count))
            if found and max(one.fit for one in found) > 1 - (1 - _LEAST_FIT) / 10:
                break
        return max((one for one in found if one.fit >= _LEAST_FIT), key=lambda one: one.fit, default=None)

    def _terms(self, points: np.ndarray, crossed: bool) -> np.ndarray:
        """A slope, a curvature and a kink for each number, an offset for each other choice, and products."""
        steps, terms = np.nan_to_num(points - self._centre), []
        for i, axis in enumerate(self._axes):
            if axis.is_choice:
                terms += [
                    points[:, i] == place for place in range(len(axis.listed)) if place != self._centre[i]
                ]
            else:
                terms += [steps[:, i], steps[:, i] ** 2, np.abs(steps[:, i])]
        if crossed:
            signed = np.where(self._choices, steps != 0, steps).T
            terms += [a * b for a, b in itertools.combinations(signed, 2)]
        return np.array(terms, dtype=float).reshape(-1, len(points)).T

    def _changes(self, weights: np.ndarray, crossed: bool, near: np.ndarray) -> dict[str, float]:
        changes = {}
        for i in np.flatnonzero(~np.isnan(self._centre)):
            axis, here, seen = self._axes[i], self._centre[i], self._points[near, i]
            others = sorted({place for place in seen if abs(place - here) >= _GRID})
            if others and not axis.is_choice:  # Only to the sides on which there are points.
                sides = {math.copysign(axis.step, place - here) for place in others}
                others = [min(max(here + side, 0.0), 1.0) for side in sides]
            moved = np.tile(self._centre, (len(others), 1))
            moved[:, i] = others
            effects = np.abs(self._terms(moved, crossed) @ weights) if others else [math.nan]
            changes[self.names[i]] = float(np.mean(effects))
        return changes


def _ridge(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """The terms' weights under the penalty that predicts left-out points best, and the share so predicted."""
    size = np.abs(values).max()
    centred, rest = terms - terms.mean(axis=0), values / size - np.mean(values / size)
    left, singular, right = np.linalg.svd(centred, full_matrices=False)
    best = np.zeros(terms.shape[1]), -math.inf
    for ridge in _RIDGES:
        kept = singular**2 / (singular**2 + ridge)
        leverage = left**2 @ kept + 1 / len(values)
        errors = (rest - left @ (kept * (left.T @ rest))) / np.maximum(1 - leverage, 1e-12)
        if (fit := float(1 - errors @ errors / (rest @ rest))) > best[1]:
            best = size * right.T @ (singular / (singular**2 + ridge) * (left.T @ rest)), fit
    return best


def surroundings(record: Record, best: RecordedRun) -> Surroundings | None:
    """Those of a problem's best run, if the problem has variables in a box and its evaluations are logged."""
    problem = record.problems[best.problem]
    axes = list(_axes(problem))
    if best.best is None or not 0 < len(axes) <= _MOST_VARIABLES:
        return None
    runs = evaluations_of(record, best.problem)
    logged = [it for *_, own in runs for it in own if math.isfinite(float(it.get("value", "nan")))]
    if 2 * len(logged) < min(best.evaluations - best.failed_evaluations, _MOST_POINTS) or not logged:
        return None
    return Surroundings(problem, axes, record.detail(best), logged)


def _axes(problem: RecordedProblem) -> Iterator[_Axis]:
    yield from map(_Axis, problem.definition.get("variables", ()))
    whole = np.broadcast_to(problem.definition.get("integrality", False), problem.dimension)
    for i, keys in enumerate(problem.definition.get("bounds", ())):
        yield _Axis({"name": f"x{i}", "integer": whole[i]} | keys)
