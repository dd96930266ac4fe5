"""Response surface methodology for a noisy objective: a least-squares model round a centre that it moves.

A fit to all the values near the centre estimates their mean, however the noise differs from place to place.
A search that follows its best draws is led to where the noise is largest.
"""

import itertools
import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf.spaces import Binary

MOST_TERMS = 250  # Of one model, whose cost grows with their cube.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.35  # In ranges.
_FAINT, _CLEAR = 1.5, 3.0  # In noise deviations: the effects of a radius at which it grows, and shrinks.
_GROWTH, _SHRINKING = 1.25, 0.8
_REACH = 1.5  # In radii: how far the centre moves at once.
_MISFIT = 2.0  # A model whose errors are this many times the noise covers too wide a region.
_REPEAT_EVERY = 3  # Small batches, of which one has a point twice.
_PRODUCTS = 0.5  # The size that is expected of an interaction, beside that of a slope or a curvature.
_RIDGES = 10.0 ** np.arange(-6.0, 3.0, 0.5)
_CANDIDATES, _ROUNDS = 100, 6  # Of the random search for the model's best point.


def term_count(context: Context) -> float:
    """The terms of the simplest model of the run's variables; infinity if they can have none."""
    if not (box := context.box):
        return context.size if isinstance(context.space, Binary) else math.inf
    return float(np.where(box.categorical, box.high + 1, 2)[context.free].sum())


class Regression(Resumable):
    """Models the run's archive round `centre`, and proposes the points that the next model needs."""

    def __init__(self, start: Array, context: Context, fresh: int) -> None:
        """`fresh` evaluations will measure the answer, and must show that it meets its constraints."""
        self._context, self._fresh, box, size = context, fresh, context.box, context.space.size
        self._low: Array = box.low if box else np.zeros(size)
        self._high: Array = box.high if box else np.ones(size)
        self._whole = box.integer if box else np.ones(size, bool)
        self._ordered = np.flatnonzero(context.free & ~box.categorical) if box else np.zeros(0, int)
        self._listed = np.flatnonzero(context.free & box.categorical) if box else np.arange(size)
        choices = [(k, it) for k in self._listed for it in range(int(self._high[k]) + 1) if box or it]
        self._choices = np.array(choices, int).reshape(-1, 2).T
        self._units = context.scales.near(start)[self._ordered] if box else np.zeros(0)
        self._least = np.where(self._whole[self._ordered], 0.6, 1e-7 * self._units)
        radii = np.minimum(self._spread_of_the_best(start), _FIRST_RADIUS * self._units)
        self._radii = np.maximum(radii, self._least)
        owners = np.concatenate((self._ordered, self._choices[0]))
        pairs = [(i, j) for i, j in itertools.combinations(range(len(owners)), 2) if owners[i] != owners[j]]
        is_affordable = len(pairs) + term_count(context) <= min(MOST_TERMS, context.budget.max_evaluations)
        self._pairs = np.array(pairs if is_affordable else [], int).reshape(-1, 2).T
        self._batches = 0
        self.centre = Cell(start.copy(), math.nan, math.inf)
        """The best point of the latest model, with its predicted value."""

    def _spread_of_the_best(self, start: Array) -> Array:
        """How far the best evaluated points lie from the start, in each ordered variable."""
        archive = self._context.evaluated
        best = np.lexsort((archive.values, archive.violations))[: 2 * len(self._ordered) + 3]
        gaps = (archive.points[best] - start)[:, self._ordered] / self._units
        if len(best) < 3 or not gaps.any():
            return self._units
        return self._units * np.sqrt(np.median((gaps**2).mean(axis=1)) + 1e-6)

    def samples(self, count: int) -> Array:
        """Points round the centre, in mirrored pairs. Some are repeated, to tell noise from a poor fit."""
        steps = self._context.rng.standard_normal(((count + 1) // 2, len(self._ordered)))
        points = self._moved(self.centre.x, np.concatenate((steps, -steps))[:count] * self._radii)
        self._batches += 1
        if count > 4 or self._batches % _REPEAT_EVERY == 1:
            points[-1] = points[0]
        return points.astype(self._context.space.dtype)

    def _moved(self, x: Array, steps: Array) -> Array:
        """The point after each step in its ordered variables, with a choice or two drawn afresh."""
        rng, listed, points = self._context.rng, self._listed, np.tile(x.astype(float), (len(steps), 1))
        points[:, self._ordered] += steps
        redrawn = rng.random((len(steps), len(listed))) < min(0.6, 3 / max(len(listed), 1))
        drawn = np.floor(rng.random(redrawn.shape) * (self._high[listed] + 1))
        points[:, listed] = np.where(redrawn, drawn, points[:, listed])
        return np.where(self._whole, np.rint(points), points).clip(self._low, self._high)

    def _steps(self, points: Array) -> Array:
        return (points[:, self._ordered] - self.centre.x[self._ordered]) / self._radii

    def _terms(self, points: Array) -> Array:
        steps, (variables, choices) = self._steps(points), self._choices
        others = (points[:, variables] == choices) * 1.0 - (self.centre.x[variables] == choices)
        linear = np.hstack((steps, others))
        products = _PRODUCTS * linear[:, self._pairs[0]] * linear[:, self._pairs[1]]
        return np.hstack((linear, steps**2, products))

    def update(self) -> None:
        """Fit the model again, move the centre to its best point, and adapt the radii."""
        archive = self._context.evaluated
        outputs = np.column_stack((archive.values, archive.constraints))
        usable = np.isfinite(outputs).all(axis=1)
        if usable.sum() < len(self._ordered) + 4:
            return
        points = archive.points[usable]
        distances = (self._steps(points) ** 2).sum(axis=1) / (2 * len(self._ordered) + 1)
        weights = np.exp(-(distances**2) / 4) + 1e-300
        with one_thread(), np.errstate(all="ignore"):
            try:
                model = _Model(self._terms(points), outputs[usable], weights)
            except np.linalg.LinAlgError:
                return
            best = self._best_of(model, archive.points[~usable], points)
            has_settled = np.abs(self._steps(best.x[None])).max(initial=0) < _REACH * 0.9
            noise = _pure_error(points, outputs[usable], weights)
            self._adapt_radii(model, has_settled, ((noise > 0) & (model.noise > _MISFIT * noise)).any())
        self.centre = best

    def _best_of(self, model: "_Model", failed: Array, sound: Array) -> Cell:
        """The model's best point within reach, among those no nearer to a failure than to a value."""
        limits, rng, x, ordered = self._context.limits, self._context.rng, self.centre.x, self._ordered
        reach = x[ordered] + np.outer([-_REACH, _REACH], self._radii)
        reach = np.where(self._whole[ordered], np.rint(reach), reach)
        margins = 1.5 * model.noise[1:] / math.sqrt(self._fresh)
        for turn in range(_ROUNDS + len(self._listed) // 3):
            steps = rng.standard_normal((_CANDIDATES, len(ordered))) * self._radii * 0.6 ** min(turn, _ROUNDS)
            points = np.vstack((x, self._moved(x, steps)))
            points[:, ordered] = points[:, ordered].clip(*reach)
            predicted, violations = model.predict(self._terms(points)), np.zeros(len(points))
            if limits:
                inside = np.fmin(margins, (limits.high - limits.low) / 2)
                violations = np.maximum(limits.excess(predicted[:, 1:]) + inside, 0.0).sum(axis=1)
            if len(failed):
                violations[self._nearest(points, failed) < self._nearest(points, sound)] = math.inf
            i = np.lexsort((predicted[:, 0], violations))[0]
            x = points[i]
        return Cell(x.astype(self._context.space.dtype), predicted.item(i, 0), violations.item(i))

    def _nearest(self, points: Array, others: Array) -> Array:
        """The squared distance from each point to the nearest of the latest others."""
        others = others[-MOST_TERMS:]
        a, b = (self._terms(it)[:, : len(self._ordered) + self._choices.shape[1]] for it in (points, others))
        return ((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T).min(axis=1)

    def _adapt_radii(self, model: "_Model", has_settled: bool, fits_badly: bool) -> None:
        """Keep each radius so wide that its effect shows through the noise, and no wider."""
        size, first_square = len(self._ordered), len(self._ordered) + self._choices.shape[1]
        slopes, curvatures = model.weights[:size], model.weights[first_square : first_square + size]
        effects = np.maximum(np.abs(slopes), np.abs(curvatures)) / model.noise
        effects = np.nan_to_num(effects, nan=math.inf).min(axis=1) if self._context.limits else effects[:, 0]
        factors = np.where(has_settled & (effects > _CLEAR), _SHRINKING, 1)
        radii = self._radii * (_SHRINKING if fits_badly else np.where(effects < _FAINT, _GROWTH, factors))
        self._radii = np.maximum(np.minimum(radii, _LARGEST_RADIUS * self._units), self._least)


def _pure_error(points: Array, outputs: Array, weights: Array) -> Array:
    """The deviation of each output between evaluations of one point; NaN if no point is repeated."""
    order = np.argsort(points @ np.sqrt(np.arange(2, points.shape[1] + 2)), kind="stable")
    repeated = (points[order[1:]] == points[order[:-1]]).all(axis=1)
    shares = weights[order[1:]][repeated] + 1e-3
    return np.sqrt(shares @ np.diff(outputs[order], axis=0)[repeated] ** 2 / (2 * shares.sum()))


class _Model:
    """A weighted ridge regression of each output, with the penalty that cross-validates best."""

    def __init__(self, terms: Array, outputs: Array, weights: Array) -> None:
        self._middle, self._means = (np.average(it, axis=0, weights=weights) for it in (terms, outputs))
        roots, count = np.sqrt(weights)[:, None], weights.sum()
        design, rest = (terms - self._middle) * roots, (outputs - self._means) * roots
        levels, axes = np.linalg.eigh(design.T @ design)
        levels = np.maximum(levels, 0.0)
        projected = axes.T @ (design.T @ rest)
        ridges = _RIDGES[:, None]
        explained = ((levels + 2 * ridges) / (levels + ridges) ** 2) @ projected**2
        squares = np.maximum((rest**2).sum(axis=0) - explained, 0.0)
        freedom = np.maximum(count - 1 - 1.2 * (levels / (levels + ridges)).sum(axis=1), 1e-3)[:, None]
        best = (squares / freedom**2).argmin(axis=0)
        self.weights = axes @ (projected / (levels[:, None] + _RIDGES[best]))
        self.noise = np.sqrt(np.take_along_axis(squares / freedom, best[None], axis=0)[0])
        """The deviation of each output from its model."""

    def predict(self, terms: Array) -> Array:
        """A row of outputs for each row of terms."""
        return self._means + (terms - self._middle) @ self.weights
