"""A trust-region search on a model of all that has been evaluated, for objectives that are dear.

It takes no finite differences. Each point is the model's best within the trust region or, where that would be
nearly a point already seen, the one about which the model knows least. The region takes the shape of the
curvature that has been learnt. A category is a coordinate for each of its choices.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches.local_model import LocalModel
from hinosf._searches.quadratic_program import constrained_step
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

FIRST_RADIUS = 0.3  # In ranges. So wide a region sees the trend before it sees ripples.
_LARGEST_RADIUS, _SMALLEST_RADIUS = 0.5, 2e-6  # In ranges. Below that, points would be nearly the same.
_NEARLY_SEEN = 0.1  # In radii. A nearer point would tell the model next to nothing.
_CHOICE = 0.7  # Two coordinates change with a category, which makes a step of one radius.
_MOST_CHOICES, _DRAWN_CHOICES = 50, 10  # Of one category in one model. A longer list is sampled for each.
_POINTS_PER_TERM = 1.2  # Of a full quadratic. Farther points would only bend the model.
_MOST_POINTS = 250  # In one model, whose cost grows with the cube.
_COVERED = 0.1  # With less coverage in some direction, a failed step is blamed on the points, not the radius.
_POOR, _GOOD = 0.1, 0.6  # Shares of the promised gain, below which a step fails and above which it succeeds.
_SHRINKING, _GROWTH = (
    0.9,
    2.0,
)  # The limits of the radius's change after a gain. Points are too dear for more.
_SHAPE_POWER = 0.5  # The region follows the curvature only half way, since that is an estimate.
_LONGEST_AXIS = 1e4  # The greatest ratio of curvatures that is believed.


class Surrogate(Search):
    """Searches from `start`, which is in the run's archive, with a first trust region of `radius` ranges."""

    def __init__(self, start: Cell, context: Context, radius: float = FIRST_RADIUS) -> None:
        super().__init__(start, context)
        box = context.box
        self._free = np.flatnonzero(context.free & ~box.categorical)
        self._units = context.scales.near(start.x)[self._free]
        self._choices: list[tuple[int, int]] = []
        size = len(self._free)
        self.radius, self._reach, self._roughness = radius, 3 * radius, 1e-3
        self._hessian, self._log_shape = np.zeros((2, size, size))
        """The objective's Hessian in units, and the logarithm of the region's metric."""
        self._multipliers = self._margins = np.zeros(0)
        self._coverage, self._gap = math.inf, np.zeros(size)
        """How well near points span their worst direction, and that direction."""
        self._points = start.x[None]
        self._promised: Array | None = None
        """The outputs that the model predicted for the latest point, unless that was chosen to explore."""
        self._length, self._failures, self._turns = 0.0, 0, 0

    def ask(self) -> Array | None:
        if self.radius < _SMALLEST_RADIUS:
            self.converged = self.best.violation == 0
            return None
        with one_thread(), np.errstate(all="ignore"):
            try:
                self._fit()
                self._points = self._choose()
            except np.linalg.LinAlgError:
                return None
        return self._points if len(self._points) else None

    def _steps(self, points: Array) -> Array:
        """The steps from the best point, in the coordinates in which the trust region is the unit ball."""
        x, (categories, choices) = self.best.x, np.array(self._choices, np.int64).reshape(-1, 2).T
        ordered = ((points - x)[:, self._free] / self._units) @ self._whiten
        changed = _CHOICE * ((points[:, categories] == choices) * 1.0 - (x[categories] == choices))
        return np.column_stack([ordered, *changed.T])

    def _modelled_choices(self, k: int) -> list[int]:
        """All of a category's choices or, of a long list, those of the best points and a few at random."""
        archive, count = self.context.evaluated, int(self.context.box.high[k]) + 1
        if count <= _MOST_CHOICES:
            return list(range(count))
        ranked = archive.points[np.lexsort((archive.values, archive.violations)), k]
        good = list(dict.fromkeys([self.best.x[k], *ranked]))[: _MOST_CHOICES - _DRAWN_CHOICES]
        drawn = self.context.rng.integers(count, size=_DRAWN_CHOICES)
        return sorted({int(it) for it in (*good, *drawn)})

    def _fit(self) -> None:
        archive, size = self.context.evaluated, len(self._free)
        categories = np.flatnonzero(self.context.box.categorical).tolist()
        self._choices = [(k, choice) for k in categories for choice in self._modelled_choices(k)]
        levels, axes = np.linalg.eigh(self._log_shape)
        self._whiten, self._unwhiten = (
            (axes * (np.exp(levels / 2) / self.radius) ** power) @ axes.T for power in (1, -1)
        )
        outputs = np.column_stack((archive.values, archive.constraints))
        steps = self._seen = self._steps(archive.points)
        distances = (steps**2).sum(axis=1)
        self._centre = outputs[np.lexsort((archive.violations, distances))[0]]
        self._known = np.isfinite(self._centre)
        changes = np.where(self._known, outputs - self._centre, 0.0)
        usable = np.isfinite(changes).all(axis=1) & (distances > 0) & (distances < 1e20)
        count = min(int(_POINTS_PER_TERM * (size + 2) ** 2 / 2) + 3 * len(self._choices), _MOST_POINTS)
        nearest = np.flatnonzero(usable)[distances[usable].argsort(kind="stable")[:count]]
        self._model = self._likeliest_model(steps[nearest], changes[nearest])
        self._reach, self._roughness = self._model.reach * self.radius, self._model.roughness
        self._measure_coverage(steps[nearest])
        if len(self._margins) != changes.shape[1] - 1:
            self._multipliers, self._margins = np.zeros((2, changes.shape[1] - 1))
        self._curvature = self._model.curvature(np.eye(changes.shape[1])[0])[:size, :size]
        self._hessian = np.nan_to_num(self._whiten @ self._curvature @ self._whiten, posinf=0.0, neginf=0.0)

    def _likeliest_model(self, steps: Array, changes: Array) -> LocalModel:
        """Vary the reach and the roughness by turns, and keep what explains the points best."""
        reach, roughness = self._reach / self.radius, self._roughness
        if self._turns % 2:
            tried = [(min(max(reach * it, 1.0), 1e6), roughness) for it in (1, 0.5, 2)]
        else:
            tried = [(reach, min(max(roughness * it, 1e-6), 1.0)) for it in (1, 0.2, 5)]
        return min((LocalModel(steps, changes, *it) for it in tried), key=lambda model: model.misfit)

    def _measure_coverage(self, steps: Array) -> None:
        """Find the direction in which the points within about two radii say least of the slope."""
        lengths = np.sqrt((steps**2).sum(axis=1))
        spans = steps[:, : len(self._free)] / (lengths * np.maximum(lengths / 2, 1.0))[:, None]
        levels, axes = np.linalg.eigh(spans.T @ spans)
        if len(levels):
            self._coverage, self._gap = levels[0], axes[:, 0]

    def _predict(self, steps: Array) -> Array:
        """The value and the constraints at the ends of these steps."""
        return self._centre + self._model.changes(steps)

    def _choose(self) -> Array:
        self._turns += 1
        exploring = self._failures and self._promised is not None and self._coverage < _COVERED
        self._promised = None
        chosen = [] if exploring else self._hopeful()
        if not (chosen or exploring):
            self.radius /= 2
        return np.array(chosen + self._informative(self.context.parallel - len(chosen)))

    def _hopeful(self) -> list[Array]:
        """The new point for which the model promises most, if there is one that should beat the best."""
        candidates = self._with_neighbours(self._placed(self._model_step()[None]))
        steps = self._steps(candidates)
        outputs, limits = self._predict(steps), self.context.limits
        violations = limits.violations(outputs[:, 1:]) if limits else np.zeros(len(steps))
        for i in np.lexsort((outputs[:, 0], violations)).tolist():
            unknown = not math.isfinite(self.best.value - outputs[i, 0])
            if not (unknown or (violations[i], outputs[i, 0]) < self.best.rank):
                continue
            apart = max(_NEARLY_SEEN * math.hypot(*steps[i]), _SMALLEST_RADIUS / self.radius)
            if self._novelty(steps[i : i + 1])[0] > min(apart, _NEARLY_SEEN):
                self._promised, self._length = outputs[i], math.hypot(*steps[i, : len(self._free)])
                return [candidates[i]]
        return []

    def _model_step(self) -> Array:
        """The step in the ordered variables that the model finds best within the region and the bounds."""
        box, free, limits = self.context.box, self._free, self.context.limits
        size, step = len(free), np.zeros(len(free) + len(self._choices))
        if not size:
            return step[:0]
        curvature = self._curvature + self._model.curvature(np.append(0.0, self._multipliers))[:size, :size]
        gradient, x = self._model.slopes(step)[0, :size], self.best.x[free]
        downhill = -self._whiten @ gradient
        held = ((x <= box.low[free]) & (downhill < 0)) | ((x >= box.high[free]) & (downhill > 0))
        levels, axes = np.linalg.eigh(curvature)
        pull = axes.T @ self._unwhiten @ np.where(held, 0.0, downhill)
        # The least shift of the curvature that makes it convex, and the free step no longer than the radius.
        scale = max(np.abs(levels).max(), math.hypot(*pull)) or 1.0
        shifts = max(-levels[0], 0.0) + scale * np.geomspace(1e-9, 1.0, 60)
        lengths = ((pull / (levels + shifts[:, None])) ** 2).sum(axis=1)
        shift = shifts[np.argmax(lengths <= 1)] if not limits else max(-levels[0], 0.0) + 1e-2 * scale
        hessian = curvature + shift * np.eye(size)
        low, high = (box.low[free] - x) / self._units, (box.high[free] - x) / self._units
        for _ in range(3 if limits else 1):  # Each round bends the step by the constraints' curvature.
            rows, lower, upper = self._unwhiten, low, high
            if limits:
                jacobian = self._model.slopes(step)[1:, :size]
                offset = np.nan_to_num(self._predict(step[None])[0, 1:] - jacobian @ step[:size])
                inside = np.fmin(self._margins, (limits.high - limits.low) / 2)
                rows = np.vstack((jacobian, rows))
                lower, upper = (
                    np.append(limits.low + inside - offset, low),
                    np.append(limits.high - inside - offset, high),
                )
            reach = np.full(size, 1.5 / math.sqrt(size) if limits else 1.0)
            if (solution := constrained_step(hessian, gradient, rows, lower, upper, -reach, reach)) is None:
                break
            step[:size], self._multipliers = solution[0], solution[1][: len(self._multipliers)]
        return step[:size]

    def _placed(self, steps: Array) -> Array:
        box, points = self.context.box, np.tile(self.best.x, (len(steps), 1))
        points[:, self._free] += np.nan_to_num(steps @ self._unwhiten) * self._units
        return np.where(box.integer, np.rint(points) + 0.0, points).clip(box.low, box.high)

    def _with_neighbours(self, point: Array) -> Array:
        """The point, and each that differs from it by one choice or by 1 in one integer."""
        box, rows = self.context.box, [point[0]]
        whole = [(k, point[0, k] + it) for k in self._free[box.integer[self._free]] for it in (-1, 1)]
        for k, value in (*self._choices, *whole):
            rows.append(point[0].copy())
            rows[-1][k] = min(max(value, box.low[k]), box.high[k])
        return np.array(rows)

    def _novelty(self, steps: Array) -> Array:
        """The distance from each step's end to the nearest point that has been evaluated."""
        return np.sqrt(((steps[:, None] - self._seen) ** 2).sum(axis=2).min(axis=1))

    def _informative(self, count: int) -> list[Array]:
        """New points in the region where the model is least sure, among those that it does not think poor."""
        if count <= 0:
            return []
        rng, size = self.context.rng, len(self._free)
        steps = rng.standard_normal((20 + 3 * count, size))
        steps[:2] = self._gap, -self._gap
        points = self._placed(0.7 * steps / np.sqrt((steps**2).sum(axis=1, keepdims=True)))  # Well inside.
        if self.context.box.integer.any():
            for row in range(0, len(points), 1 + bool((~self.context.box.integer).any())):
                points[row] = rng.choice(self._with_neighbours(points[row : row + 1]))
        steps = self._steps(points)
        merit = self._predict(steps)[:, 0].argsort().argsort() + len(steps) * (np.arange(len(steps)) >= 2)
        novel = self._novelty(steps) > _NEARLY_SEEN
        distinct = {points[i].tobytes(): points[i] for i in merit.argsort() if novel[i]}
        return list(distinct.values())[:count]

    def tell(self, batch: Evaluations) -> None:
        before, size = self.best, max(len(self._free), 1)
        gained = self.keep_best(self._points, batch)
        if (promised := self._promised) is None:
            self._failures = 0 if gained else self._failures + 1
            return
        if batch.constraints is not None and len(promised) > 1:
            error = np.nan_to_num(np.abs(batch.constraints[0] - promised[1:]), posinf=0.0)
            self._margins = error if batch.violations[0] > 0 else np.minimum(error, self._margins) / 2
        ratio = (
            (before.value - self.best.value) / (before.value - promised[0])
            if before.violation == 0 and promised[0] < before.value
            else 1.0
        )
        if gained and ratio > _POOR:
            self._failures = 0
            wanted = _GROWTH * min(self._length, 1.0) if ratio > _GOOD else self._length
            self.radius *= max(wanted, _SHRINKING)
        else:
            self._failures += 1
            # One failure says little of many variables, and less still where the points lie badly.
            factor = math.exp(-0.5 / size) if size > 2 else 0.6
            self.radius *= factor if self._coverage > _COVERED else factor**0.3
        self.radius = min(self.radius, _LARGEST_RADIUS)
        self._reshape()

    def _reshape(self) -> None:
        """Turn the region's metric towards the curvature: short axes where the objective bends sharply."""
        if len(self._free) < 2 or not self._hessian.any():
            return
        with one_thread():
            levels, axes = np.linalg.eigh(self._hessian)
            logs = np.log(np.maximum(np.abs(levels), np.abs(levels).max() / _LONGEST_AXIS))
            wanted = (axes * (_SHAPE_POWER * (logs - logs.mean()))) @ axes.T
        self._log_shape += min(1 / len(self._free), 0.3) * (wanted - self._log_shape)
