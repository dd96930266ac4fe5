"""Step 5 under several objectives: one step on linear models of the evaluations near a clone.

The step goes down all the objectives and stops at the constraints, which is where most fronts of designs lie.
It costs no evaluation.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.archive import Archive
from hinosf._core.blas import one_thread
from hinosf._core.context import Context
from hinosf._core.jit import vector_kernel
from hinosf._core.resumable import Resumable
from hinosf.evaluation import Evaluations

MOST_VARIABLES = 30
"""With more, a model takes longer than a cheap evaluation is worth."""
_KEPT = 1500  # The latest evaluations, from which each model takes the nearest.
_POINTS = 2.0  # In a model, for each variable.
_RIDGE = 1e-7
_SHORTEST, _LONGEST = 0.03, 2.0  # Steps, in distances to the model's middling point.
_MARGIN = 1e-3, 0.1  # From a constraint, as a share of the step.
_SWEEPS = 20  # Of projections onto the constraints.


class LinearSteps(Resumable):
    """Keeps the latest evaluations, and moves clones by what they show."""

    def __init__(self, context: Context) -> None:
        self._context, box = context, context.box
        self._real = context.real
        self._ranges = np.where(context.free & ~box.categorical, box.high - box.low, 1.0)
        self._archive = Archive(box.size, _KEPT)

    def add(self, points: Array, batch: Evaluations, sound: Array) -> None:
        """Keep the `sound` evaluations whose constraints are finite."""
        if batch.constraints is not None:
            sound &= np.isfinite(batch.constraints).all(axis=1)
        if len(rows := np.flatnonzero(sound)[-_KEPT:]):
            self._archive.add((points[rows] - self._context.box.low) / self._ranges, batch.take(rows))

    def stepped(self, clones: Array) -> Array:
        """Each clone after one step in its real variables."""
        rng, low, real, table = self._context.rng, self._context.box.low, self._real, self._archive.table
        size = int(_POINTS * len(real)) + 3
        if len(table) <= size:
            return clones
        units, count = (clones - low) / self._ranges, table.objectives.shape[1]
        with one_thread(), np.errstate(all="ignore"):
            distances = (table.points**2).sum(axis=1) - 2 * units @ table.points.T
            nearest = np.argpartition(distances, size, axis=1)[:, :size]
            outputs = table.objectives[nearest]
            if table.limits is not None:
                excess = table.limits.excess(table.constraints[nearest])
                outputs = np.concatenate((outputs, np.nan_to_num(excess, posinf=0, neginf=0)), axis=2)
            offsets = (table.points[nearest] - units[:, None])[:, :, real]
            levels, slopes, radii = _planes(offsets, outputs)
            norms = np.sqrt((slopes**2).sum(axis=2)) + 1e-300
            levels, slopes = levels / norms, slopes / norms[:, :, None]
            lengths = radii * _SHORTEST * (_LONGEST / _SHORTEST) ** rng.random(len(units))
            steps = -lengths[:, None] * slopes[:, :count].mean(axis=1)
            margins = lengths * _MARGIN[0] * (_MARGIN[1] / _MARGIN[0]) ** rng.random(len(units))
        here = np.ascontiguousarray(units[:, real])
        _project(steps, here, levels[:, count:] + margins[:, None], np.ascontiguousarray(slopes[:, count:]))
        clones[:, real] += np.nan_to_num(steps) * self._ranges[real]
        return clones


def _planes(offsets: Array, outputs: Array) -> tuple[Array, Array, Array]:
    """For each clone: each output's level and slope by weighted least squares, and the points' spread."""
    squares = (offsets**2).sum(axis=2)
    radii = np.sqrt(squares.mean(axis=1)) + 1e-12
    terms = np.concatenate((np.ones((*squares.shape, 1)), offsets / radii[:, None, None]), axis=2)
    weighted = (terms / (0.03 + squares / radii[:, None] ** 2)[:, :, None] ** 2).transpose(0, 2, 1)
    means = outputs.mean(axis=1, keepdims=True)
    fits = np.linalg.solve(weighted @ terms + _RIDGE * np.eye(terms.shape[2]), weighted @ (outputs - means))
    return fits[:, 0] + means[:, 0], fits[:, 1:].transpose(0, 2, 1) / radii[:, None, None], radii


@vector_kernel
def _project(steps: Array, starts: Array, levels: Array, normals: Array) -> None:
    """Change each step until it ends in the unit cube and below all its planes, by projections in turn."""
    for i in range(len(steps)):
        for _ in range(_SWEEPS):
            for k in range(steps.shape[1]):
                steps[i, k] = min(max(steps[i, k], -starts[i, k]), 1 - starts[i, k])
            is_inside = True
            for j in range(levels.shape[1]):
                excess = levels[i, j]
                for k in range(steps.shape[1]):
                    excess += normals[i, j, k] * steps[i, k]
                if 1e-15 < excess < 2:
                    is_inside = False
                    for k in range(steps.shape[1]):
                        steps[i, k] -= excess * normals[i, j, k]
            if is_inside:
                break
