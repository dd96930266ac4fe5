"""What one step in each variable does near the best point: by real evaluations, or else by the model."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits

from hinosf.internal import Observations
from studies._analysis.cells import same_rows
from studies._analysis.description import Estimate
from studies._analysis.model import Model, validated
from studies._analysis.surroundings import STEP, Surroundings

_MOST_OUTPUTS = 9
_MOST_CHOICES = 30  # Of one variable's, those that are shown.
_CANDIDATES = 150  # The centre of the real steps is among this many of the best evaluations, or of the last.
_NEAR = 2.5 * STEP  # That centre is this near the best point, in all variables but one.
_SLACK = 0.3  # A real step may miss its place by this share of its length, as when a template rounds it.
_GRID, _MOST_POINTS = STEP / 4, 400  # The model sees the mean of the evaluations in each square of the grid.
_ALPHA = 0.01  # A table has many intervals, so at 95% one of them would often be wrong.


class Effect(NamedTuple):
    """One variable's step, and the change that it makes in each output."""

    variable: str
    start: Any
    end: Any
    changes: dict[Any, Estimate]
    """By a constraint's name, or None for the value. It lacks those that are not known."""
    evaluated: bool
    """Whether the step was really made. One that failed has no changes."""


class Effects(NamedTuple):
    """The steps from one point."""

    steps: list[Effect]
    outputs: list[Any]
    centre: Any
    """The point, as it is logged."""
    fits: dict[Any, float | None]
    """Each modelled output's share of the variance at unseen points, or None if its model failed."""
    unknown: list[str]
    """The variables that can vary, but of which no step is known."""


def effects(around: Surroundings) -> Effects:
    """The effects of each variable that can vary, on the value and on the first few constraints."""
    outputs = dict(list(around.outputs().items())[:_MOST_OUTPUTS])
    exact = not around.noisy and _is_repeatable(around)
    origin, made = _real_steps(around) if exact else (None, {})
    cell = around.best_cell if origin is None else around.cells[origin]
    steps = []
    for i, rows in made.items():
        for row in rows:
            sizes = {name: float(values[row] - values[origin]) for name, values in outputs.items()}
            changes = {name: Estimate(it, it, it) for name, it in sizes.items() if math.isfinite(it)}
            steps.append(Effect(*around.named_step(cell, i, around.cells[row, i]), changes, evaluated=True))
    unmade = [i for i in _free(around, cell) if i not in made]
    with threadpool_limits(limits=1):
        models = {name: _model(around, cell, values) for name, values in outputs.items() if unmade}
        for i, end in ((j, it) for j in unmade for it in around.steps(cell, j)[:_MOST_CHOICES]):
            found = {name: _predicted(around, it, cell, i, end, exact) for name, it in models.items() if it}
            if changes := {name: it for name, it in found.items() if it}:
                steps.append(Effect(*around.named_step(cell, i, end), changes, evaluated=False))
    centre = around.best.solution if origin is None else around.logged[origin].x
    fits, known = {name: it.fit if it else None for name, it in models.items()}, {it.variable for it in steps}
    unknown = [around.names[i] for i in _free(around, cell) if around.names[i] not in known]
    return Effects(steps, list(outputs), centre, fits, unknown)


def _free(around: Surroundings, cell: Array) -> list[int]:
    return np.flatnonzero((around.box.high > around.box.low) & ~np.isnan(cell)).tolist()


def _is_repeatable(around: Surroundings) -> bool:
    """Whether no point was logged with two values that differ by more than rounding."""
    cells, values = np.nan_to_num(around.cells[around.ranked]), around.values[around.ranked]
    _, firsts, places = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return np.allclose(values, values[firsts][places.ravel()], rtol=1e-6, atol=1e-9 * np.abs(values).max())


def _real_steps(around: Surroundings) -> tuple[int | None, dict[int, list[int]]]:
    """The evaluation near the best from which most variables were stepped, and those steps by variable."""
    rows = np.union1d(around.ranked[:_CANDIDATES], np.sort(around.ranked)[-_CANDIDATES:])
    gaps = around.gaps(around.points[rows], around.unit(around.best_cell))
    origin, made = None, dict[int, list[int]]()
    for place in np.argsort(gaps.sum(axis=1), kind="stable"):
        if (gaps[place] > _NEAR).sum() <= 1:
            own = _steps_from(around, rows[place])
            free = _free(around, around.cells[rows[place]])
            # A few steps from elsewhere say less than a model says of the best point.
            if len(own) > len(made) and (not gaps[place].any() or 2 * len(own) > len(free)):
                origin, made = int(rows[place]), own
                if len(own) == len(free):
                    break
    return origin, made


def _steps_from(around: Surroundings, origin: int) -> dict[int, list[int]]:
    """For each variable, the evaluations that differ from `origin` by a step in it and in nothing else."""
    cell, made = around.cells[origin], dict[int, list[int]]()
    differs = np.abs(around.points - around.points[origin]) > 1e-12
    single = np.flatnonzero(differs.sum(axis=1) == 1)
    for i in np.flatnonzero(differs[single].any(axis=0)).tolist():
        rows = single[differs[single, i]]
        for end in around.steps(cell, i):
            misses = np.abs(around.cells[rows, i] - end)
            if misses.min() <= _SLACK * abs(end - cell[i]) * (not around.box.categorical[i]):
                made.setdefault(i, []).append(int(rows[misses.argmin()]))
    return made


def _model(around: Surroundings, cell: Array, values: Array) -> Model | None:
    """The model of an output, from the evaluations nearest to a cell."""
    usable, centre, categorical = np.isfinite(values), around.unit(cell), around.box.categorical
    points, values = around.points[usable], values[usable]
    if not len(values):
        return None
    squares = _squares(points, centre, np.where(categorical, 1e-9, _GRID))
    counts = np.bincount(squares)
    *columns, values = (np.bincount(squares, it) / counts for it in (*points.T, values))
    points = np.column_stack(columns).round(12)
    groups = _squares(points, centre, np.where(categorical, 1e-9, STEP))
    seen = Observations(points, values, groups, np.zeros(len(counts), int), counts)
    # Points at about a step's distance say most about a step.
    distances = np.linalg.norm(around.gaps(points, centre), axis=1)
    nearest = np.argsort(np.abs(np.log((distances + _GRID) / (2 * STEP))) - np.log(counts), kind="stable")
    return validated(seen.only(nearest[:_MOST_POINTS]), categorical)


def _squares(points: Array, centre: Array, widths: Array) -> Array:
    """The number of each point's square, in a grid that has one round the centre."""
    return same_rows(np.round((points - np.nan_to_num(centre)) / widths))


def _predicted(
    around: Surroundings, model: Model, cell: Array, i: int, end: float, exact: bool
) -> Estimate | None:
    """The model's change for a step, if all of its interval lies within a factor of two of it."""
    moved = np.where(np.arange(len(cell)) == i, end, cell)
    present = around.box.present(moved)
    if np.isnan(moved[present]).any():  # The step brings in a variable that has no value yet.
        return None
    ends = around.unit(np.array([cell, np.where(present, moved, math.nan)]))
    # Without noise, what the model cannot explain is part of the real change.
    change = next(model.steps(list(ends[:, None]), _ALPHA, rough=exact)).change
    return change if change.high - change.low < abs(change.value) else None
