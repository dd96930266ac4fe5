"""What a few cases say of all: which cases to run, and an estimate of a point's value from them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf.engine._calls import Point
from hinosf.evaluation import Evaluation, Evaluations, Objectives
from hinosf.io.cases import Cases
from hinosf.spaces import UnitCube

_MOST_COLUMNS = 60
_LENGTHS = {100.0: 0.0, 3.0: 6.0, 0.5: 7.0, 0.1: 8.0}  # In ranges, each with the log of its improbability.
_FACTOR_VARIANCES = (0.0, 0.5)  # Of the factor by which the other cases vary more than those that are run.
_VARIANCES = 10.0 ** np.arange(-12, 2, 0.5)  # Of the smooth part, as shares of that which would explain all.


class CaseModel:
    """Estimates a point's evaluation on all cases from its rows on a `subset`.

    The subset's worst is a bound on the worst of all, and is taken as it is. For a mean or a quantile, each
    case's difference from the subset's mean is a Gaussian process over the points that have every case: a
    constant, a multiple of that mean, and a smooth function. So offsets, scales and shifts all cancel.
    """

    def __init__(
        self, cases: Cases, objectives: Objectives, cube: UnitCube, subset: Sequence[int], known: list[Point]
    ) -> None:
        """`known` has points with a value on every case, the best first."""
        self._cases, self._objectives, self._cube, self.subset = cases, objectives, cube, subset
        values = values_of(known, range(len(cases)))
        self.is_fitted = cases.over != "worst" and bool(np.ptp(values, axis=1).any())
        """Whether the value is an estimate, and neither a bound nor the same in every case."""
        rows = known[0].latest(range(len(cases))) if known else []
        names = rows[0].constraints if rows else ()
        varying = [name for name in names if len({it.constraints.get(name) for it in rows}) > 1]
        self._varying = varying[: _MOST_COLUMNS // len(subset)]
        if self.is_fitted:
            self._places = cube.features(np.array([it.cell for it in known]))
            self._means = values[:, subset].mean(axis=1)
            self._gaps = values - self._means[:, None]
            self._targets = np.array([cases.reduce_values(it, objectives.loss(1.0)) for it in values])
            self._length, self._factor, self._smooth = max(_LENGTHS), 0.0, 1.0
            self._weights = np.zeros((len(known) - 1, len(cases)))

    def fit(self, noise: float) -> None:
        """Take the likeliest hyperparameters. `noise` is how far apart two values of one point lie."""
        if not self.is_fitted or not len(self._weights):
            return
        changes = (self._targets - self._means)[1:] - (self._targets - self._means)[0]
        if np.abs(changes).max() <= 1e-12 * np.abs(self._targets).max():
            return
        places, rises, best = self._places[1:], self._means[1:] - self._means[0], math.inf
        for (length, misfit), factor in itertools.product(_LENGTHS.items(), _FACTOR_VARIANCES):
            smooth = self._smooth_kernel(places, places, length)
            variances = _VARIANCES * (changes**2 / (smooth.diagonal() + 1e-300)).max().clip(max=1e200)
            kernels = variances[:, None, None] * smooth + factor * np.outer(rises, rises)
            identity = np.eye(len(rises))
            kernels += identity * (1e-10 * kernels + 1e-300) + noise**2 / 2 * (1 + identity)
            squares = np.linalg.solve(kernels, changes) @ changes
            misfits = misfit + (squares + np.linalg.slogdet(kernels)[1]) / 2
            if misfits[i := misfits.argmin()] < best:
                best, self._length, self._factor, self._smooth = misfits[i], length, factor, variances[i]
                self._weights = np.linalg.solve(kernels[i], self._gaps[1:] - self._gaps[0])

    def _smooth_kernel(self, a: Array, b: Array, length: float) -> Array:
        """Cauchy's kernel for a function that is 0 at the best point, in a form that keeps small digits."""
        anchor = self._places[:1]
        squares = (((p[:, None] - q) ** 2).sum(axis=2) for p, q in ((a, anchor), (anchor, b), (a, b)))
        first, second, between = (it / (length**2 + it) for it in squares)
        return first + second - between

    def _with_each_case(self, reduced: Evaluation, rows: Sequence[Evaluation]) -> Evaluation:
        """Give each case its own column of a constraint, since searches stall at the worst one's kinks."""
        if len(rows) == 1 or not (varying := [it for it in self._varying if it in reduced.constraints]):
            return reduced
        own: dict[Any, tuple[Any, Evaluation]] = {
            f"{it} in {i}": (it, row) for it in varying for i, row in enumerate(rows) if it in row.constraints
        }
        constraints = {key: row.constraints[name] for key, (name, row) in own.items()}
        limits = {key: row.limits[name] for key, (name, row) in own.items() if name in row.limits}
        # The others come last, as linear constraints must.
        others = {name: it for name, it in reduced.constraints.items() if name not in varying}
        return replace(reduced, constraints={**constraints, **others}, limits={**limits, **reduced.limits})

    def __call__(self, cell: Array, rows: Sequence[Evaluation]) -> Evaluation:
        reduced = self._with_each_case(self._cases.reduce(rows, self._objectives), rows)
        if not (self.is_fitted and math.isfinite(mean := sum(it.value for it in rows) / len(rows))):
            return reduced
        values = mean + self._gaps[0]
        if self._weights.any():
            smooth = self._smooth_kernel(self._cube.features(cell[None]), self._places[1:], self._length)[0]
            scaled = (mean - self._means[0]) * (self._means[1:] - self._means[0])
            values += (self._smooth * smooth + self._factor * scaled) @ self._weights
            reduced = replace(reduced, gradient=None)
        return replace(reduced, value=self._cases.reduce_values(values, self._objectives.loss(1.0)))


def values_of(points: Sequence[Point], cases: Sequence[int]) -> Array:
    """A row for each point, with its value on each of the cases."""
    return np.array([[it.value for it in point.latest(cases)] for point in points]).reshape(-1, len(cases))


def with_typical_cases(subset: Sequence[int], count: int, values: Array) -> list[int]:
    """The subset, filled up to `count` with the cases that make its mean vary most like the mean of all."""
    chosen, changes = list(subset), values - values[:1]
    gaps = changes - changes.mean(axis=1, keepdims=True)
    while len(chosen) < count:
        errors = ((gaps[:, chosen].sum(axis=1, keepdims=True) + gaps) ** 2).sum(axis=0)
        errors = errors if changes.any() else np.abs(values - values.sum() / max(values.size, 1)).sum(axis=0)
        errors[chosen] = math.inf
        chosen.append(int(errors.argmin()))
    return chosen


def deciding_cases(point: Point, cases: Sequence[int], sign: float, slack: float = 0.0) -> list[set[int]]:
    """For each thing that makes a point poor, the cases of which any one would show it, worst thing first.

    That is a failure, a constraint that is broken, and the worst value unless `sign` is 0. With an infinite
    `slack`, constraints that are met count too.
    """
    table = Evaluations.of(point.latest(cases))
    if (failed := ~np.isfinite(table.values) & ~(sign * table.values < 0)).any():
        return [set(np.compress(failed, cases).tolist())]
    excess = table.limits.excess(table.constraints).T if table.limits else table.violations[None]
    excess = np.nan_to_num(excess, nan=-math.inf)
    ranked = sorted(excess, key=lambda it: -it.max() / (np.ptp(it.clip(-1e300, 1e300)) + 1e-300))
    columns = [*[sign * table.values] * bool(sign), *(it for it in ranked if it.max() > -slack)]
    if table.violations.any() and not (excess > 0).any():
        columns.append(table.violations)
    return [set(np.compress(it == it.max(), cases).tolist()) for it in columns]


def covering(subset: Sequence[int], needs: Iterable[set[int]]) -> list[int]:
    """The subset, with one more case for each need that none of its cases meets. Ties come last."""
    chosen = list(subset)
    for need in sorted(needs, key=len):
        if need.isdisjoint(chosen):
            chosen.append(min(need))
    return chosen
