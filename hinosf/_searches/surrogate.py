"""Proposing points from models of the evaluations so far, for objectives that are costly.

Each proposal has a model of its own round one centre, and a trust region of its own. So any number of points
can be in flight, and each is a model's best.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._searches.embedding import Axis, Embedding
from hinosf._searches.local_gaussian_process import LocalGaussianProcess
from hinosf._searches.trust_region import TrustRegion, failure_boundary
from hinosf.evaluation import Evaluations

_MOST_POINTS = 160  # In one model, whose cost grows with their cube.
_MOST_CONSTRAINTS = 40  # In one model: those that are nearest to their limits.
_LONGEST_AXIS = 1e5  # The greatest ratio of curvatures that the metric follows.
_QUADRATIC = 3.0  # The variance of the kernel's quadratic term, where it has one.
_LEAST_GAIN = 1e-5  # Of the value. Under constraints, a step that promises less only creeps along a limit.


class Proposal(NamedTuple):
    """A new point, with what its model says of it."""

    x: Array
    is_promising: bool
    """Whether it may well be feasible and better than the point that it was set against."""
    length: float
    """The distance from its centre."""
    gain: float
    """By how much the model expects it to beat that point."""


@dataclass(frozen=True)
class _Hyperparameters:
    """What the models share, as arguments of `Embedding` and `LocalGaussianProcess`."""

    log: bool
    metric: Array
    reach: float = 1.5
    roughness: float = 1e-5


class Surrogate(Resumable):
    """Fits the models, and keeps their hyperparameters, which move to likelier ones with each fit."""

    def __init__(self, context: Context) -> None:
        self._context, box = context, context.box
        self._axes = {k: Axis(box, k) for k in np.flatnonzero(context.free & ~box.categorical).tolist()}
        self._shared = _Hyperparameters(True, np.eye(len(self._axes)))
        self._fits = 0
        self.is_unconstrained = not (context.limits or len(context.whole))
        """Whether all variables are real and free of constraints, so that curvature decides the best step."""

    def random_step(self, radius: float) -> Array:
        """A step of about this length, in which the models' metric favours no direction."""
        size = len(self._axes)
        direction = self._context.rng.normal(size=size) @ np.linalg.inv(self._shared.metric)
        return direction * radius / math.sqrt(size or 1)

    def embedding(self, centre: Array) -> Embedding:
        return Embedding(self._context, self._axes, centre, self._shared.log)

    def without_absent(self, cell: Array) -> Array:
        """The cell with each absent variable in the middle of its range, where it misleads no model."""
        box = self._context.box
        if not box.conditions:
            return cell
        middle = np.where(box.categorical, 0.0, (box.low + box.high) / 2)
        return np.where(box.present(cell), cell, np.where(box.integer, np.rint(middle), middle))

    def propose(self, table: Evaluations, centre: Array, rival: int, radius: float, held: int) -> Proposal:
        """The best point within `radius` of the centre, at which the variable `held` stays as it is.

        It is set against the row `rival` of the table.
        """
        context, box, rng = self._context, self._context.box, self._context.rng
        outputs, low, high = _outputs(table, rival)
        sound = np.isfinite(outputs).all(axis=1)
        embedding, model = self._fit(table.points[sound], outputs[sound], centre)
        ordered, metric = embedding.ordered, self._shared.metric
        low, high = model.warped(np.append(0.0, low))[1:], model.warped(np.append(0.0, high))[1:]
        boundary = None if sound.all() else self._boundary(embedding.steps(table.points), ~sound)
        region = TrustRegion(model, low, high, metric, radius * 1.5, boundary)

        moving = np.isin(ordered, context.variables(centre, integers=True)) & (ordered != held)
        whole = box.integer[ordered]
        widths = radius * np.sqrt(np.linalg.inv(metric @ metric.T).diagonal()) * (1 if len(low) else 1.5)
        shortest, longest = np.maximum(-widths, embedding.low), np.minimum(widths, embedding.high)
        if whole.any() and radius > 0.1:  # One whole step is within reach, however long it is.
            neighbours = (centre + np.outer([-1, 1], box.integer)).clip(box.low, box.high)
            down, up = embedding.ordered_steps(neighbours)
            shortest, longest = np.minimum(shortest, down), np.maximum(longest, up)
        shortest, longest = shortest * moving, longest * moving
        step = region.solve(np.zeros(len(ordered)), shortest, longest)

        # Half of the whole variables are rounded at a time, and the others make up for it.
        loose = rng.permutation(np.flatnonzero(whole & moving))
        while len(loose):
            fixed, loose = np.split(loose, [(len(loose) + 1) // 2])
            rounded = np.rint(embedding.cell(step) + rng.normal(0, 0.25, len(centre)))
            rounded = embedding.ordered_steps(rounded.clip(box.low, box.high)[None])[0]
            shortest[fixed] = longest[fixed] = rounded[fixed]
            step = region.solve(step, shortest, longest)
        if len(low):
            errors = model.predict(step[None])[1][0, 1:]
            step = region.solve(step, shortest, longest, rng.choice([0.05, 0.3, 1.0]) * errors + 2e-6)

        def is_forbidden(step: Array) -> bool:
            cell = embedding.cell(step)
            return context.forbidden(np.where(box.integer, np.rint(cell), cell))

        if context.forbidden and (shortest < longest).any() and is_forbidden(step):
            known = embedding.ordered_steps(table.points)
            step = region.solve_allowed(known, shortest, longest, is_forbidden, rng)
        x = embedding.cell(step)
        (means,), (errors,) = model.predict(step[None])
        may_be_feasible = (low <= means[1:] + errors[1:]).all() and (means[1:] - errors[1:] <= high).all()
        gain = (errors[0] - means[0]) * model.units[0]
        least_gain = _LEAST_GAIN * abs(table.values[rival]) * bool(len(low))
        is_promising = table.violations[rival] > 0 or (may_be_feasible and gain > least_gain)
        x = self.without_absent(np.where(box.integer, np.rint(x) + 0.0, x))
        return Proposal(x, bool(is_promising), math.hypot(*step @ metric), -model.unwarped(means)[0])

    def _fit(self, points: Array, outputs: Array, centre: Array) -> tuple[Embedding, LocalGaussianProcess]:
        """The model of the nearest points, under the present hyperparameters or likelier ones."""
        shared, size = self._shared, self._context.size
        embedding = self.embedding(centre)
        steps = embedding.steps(points)
        distances = ((steps[:, : len(self._axes)] @ shared.metric) ** 2).sum(axis=1)
        distances += (steps[:, len(self._axes) :] ** 2).sum(axis=1)
        count = min(int(max(7 * size + 5, 0.6 * (size + 2) ** 2)), _MOST_POINTS)
        nearest = distances.argsort(kind="stable")[:count]
        points, steps, outputs = points[nearest], steps[nearest], outputs[nearest]
        quadratic = _QUADRATIC * self.is_unconstrained
        model = LocalGaussianProcess(steps, outputs, shared.metric, shared.reach, shared.roughness, quadratic)
        if (other := self._other_hyperparameters(model, outputs.shape[1])) is None:
            return embedding, model
        if self.is_unconstrained and other.metric is not shared.metric:  # It follows the curvature untested.
            self._shared = other
            return embedding, model
        is_same = other.log == shared.log
        changed = embedding if is_same else Embedding(self._context, self._axes, centre, other.log)
        steps = changed.steps(points)
        rival = LocalGaussianProcess(steps, outputs, other.metric, other.reach, other.roughness, quadratic)
        if rival.misfit < model.misfit - 1:
            self._shared, embedding, model = other, changed, rival
        return embedding, model

    def _other_hyperparameters(self, model: LocalGaussianProcess, outputs: int) -> _Hyperparameters | None:
        """The present ones with one of them changed, each in its turn."""
        shared, rng = self._shared, self._context.rng
        self._fits += 1
        turn, factor = self._fits % 4, 2.0 ** rng.choice([-1, 1])
        if turn == 0:
            if self._fits % 8 and any(axis.has_log for axis in self._axes.values()):
                return replace(shared, log=not shared.log)
            least = 1.0 if self.is_unconstrained else 0.2
            return replace(shared, reach=min(max(shared.reach * factor, least), 6.0))
        if turn == 2:
            return replace(shared, roughness=min(max(shared.roughness * factor**3, 1e-5), 0.5))
        if len(self._axes) < 2:
            return None
        # The metric moves towards the outputs' curvatures: short axes where they change quickly.
        unwhiten, size = np.linalg.inv(shared.metric), len(self._axes)
        total = np.zeros((size, size))
        for factors in np.eye(outputs)[:11]:
            hessian = model.expansion(np.zeros(size), factors)[2]
            levels, axes = np.linalg.eigh(unwhiten @ hessian @ unwhiten.T)
            total += (axes * np.abs(levels)) @ axes.T / (np.abs(levels).sum() + 1e-300)
        levels, axes = np.linalg.eigh(total)
        rate = 0.08 if self.is_unconstrained else rng.uniform(-0.1, 0.2)
        metric = shared.metric @ (axes * np.maximum(levels / levels[-1], 1e-3) ** rate) @ axes.T
        axes, lengths, _ = np.linalg.svd(metric)
        lengths = np.maximum(lengths, lengths[0] / math.sqrt(_LONGEST_AXIS))
        return replace(shared, metric=(axes * (lengths / np.exp(np.log(lengths).mean()))) @ axes.T)

    def _boundary(self, steps: Array, failed: Array) -> Array | None:
        """The plane beyond which evaluations near the centre fail, somewhere between them and the rest."""
        rng, size = self._context.rng, len(self._axes)
        nearest = (steps * steps).sum(axis=1).argsort(kind="stable")[: 6 * self._context.size + 4]
        if not failed[nearest].any() or failed[nearest].all() or rng.random() < 0.1:
            return None
        plane = failure_boundary(steps[nearest], failed[nearest])
        return np.append(plane[:size], min(plane[-1] + rng.uniform(0, 0.6), 0.0))


def _outputs(table: Evaluations, rival: int) -> tuple[Array, Array, Array]:
    """The value less the rival's, and each constraint less one of its limits; then their ranges."""
    values = table.values - table.values[rival]
    if table.constraints.shape[1]:
        limits = table.limits
        columns, low, high = table.constraints, limits.low - limits.tolerance, limits.high + limits.tolerance
    else:
        count = int((table.violations[np.isfinite(values)] > 0).any())
        columns, low, high = table.violations[:, None][:, :count], np.full(count, -math.inf), np.zeros(count)
    if not len(low):
        return values[:, None], low, high
    origins = np.where(np.isfinite(high), high, np.where(np.isfinite(low), low, 0.0))
    columns, low, high = columns - origins, low - origins, high - origins
    finite = np.where(np.isfinite(columns), columns, 0.0)
    # A sum of violations, or the outcome of a test, is 0 all over the feasible region. A model needs a slope.
    is_clipped = (finite >= 0).all(axis=0) & (low == -math.inf)
    columns = np.where((columns == 0) & is_clipped, -finite.mean(axis=0) - (finite == 0).all(axis=0), columns)
    excess = np.fmax(low - finite[rival], finite[rival] - high) / (finite.std(axis=0) + 1e-300)
    kept = np.sort(np.argsort(-excess, kind="stable")[:_MOST_CONSTRAINTS])
    kept = kept[np.isfinite(columns[rival, kept])]
    return np.column_stack((values, columns[:, kept])), low[kept], high[kept]
