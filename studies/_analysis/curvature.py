"""The curvature at a best point, from its logged neighbours: what trades off, and which digits count."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from studies._analysis.answer import AT_A_BOUND, constraint_states
from studies._analysis.surroundings import STEP, Surroundings, surroundings
from studies._analysis.words import assignments, joined
from studies._record.logs import named_point
from studies._record.record import Record, cached

_MOST_PROBLEMS = 6
_MOST_VARIABLES, _MOST_POINTS = 12, 2000
_FLAT = 2e-4  # Of what a move's parts cost alone. Along Rosenbrock's valley the share is 1.2e-3.
_SOFT = 0.02  # The same share in a quadratic, for a move along a valley that bends.
_SURE = 0.2  # The largest error of a curvature that is used, as a share of it.
_SMOOTH = 0.01  # With a larger error there may be a kink, at which every digit counts.
_PART = 0.02  # The least share that a variable must have in a flat direction.
_UNSEEN = 2e-11  # A change of this share of a value does not show in its ten digits.


class _Quadratic(NamedTuple):
    """The loss around the best point, in the real variables that have a sure curvature of their own."""

    variables: Array
    slopes: Array
    """The most that the gradient's elements may be in size."""
    hessian: Array
    errors: Array


class Curvature:
    """Quadratics that are fitted to ever more of the best point's neighbours, in shares of the ranges.

    There are none under noise, or where a constraint and not the value's shape holds the point in its place.
    """

    def __init__(self, record: Record, around: Surroundings) -> None:
        self.around, self._centre = around, around.unit(around.best_cell)
        self._states, box = constraint_states(record, around.best), around.box
        real = ~box.integer & (box.high > box.low) & ~np.isnan(self._centre)
        moves = (around.points - self._centre)[around.ranked]
        alike = ~np.nan_to_num(moves[:, ~real]).any(axis=1) & ~np.isnan(moves[:, real]).any(axis=1)
        moves, firsts = np.unique(np.nan_to_num(moves[alike]), axis=0, return_index=True)
        order = np.argsort(np.linalg.norm(moves, axis=1), kind="stable")[:_MOST_POINTS]
        rises = around.values[around.ranked][alike][firsts][order] - around.value
        self._moves, self._rises = moves[order], around.problem.sense.loss(rises)
        self._rounding = np.finfo(float).eps * abs(around.value)
        far = np.abs(self._rises[np.linalg.norm(self._moves, axis=1) > STEP / 2])
        self._usual_rise = float(np.median(far)) if len(far) else 0.0
        """What a step or more costs. It bounds a curvature that a kink has inflated."""
        is_free = all(it.state == "free" for it in self._states) and around.best.violation == 0
        is_usable = is_free and not around.noisy and 0 < real.sum() <= _MOST_VARIABLES
        with np.errstate(all="ignore"):  # A variable that the nearest points share has no curvature yet.
            self._fits = list(self._fitted(np.flatnonzero(real))) if is_usable else []

    def trade_offs(self) -> Iterator[str]:
        """A sentence for each group of variables that can move together without changing the value."""
        linked = np.zeros((len(self._centre),) * 2, bool)
        for fit in self._fits:
            for direction in self._flat_directions(fit):
                group = fit.variables[direction**2 > _PART * (direction @ direction)]
                linked[np.ix_(group, group)] = True
        labels = connected_components(linked)[1]
        for label in np.flatnonzero(np.bincount(labels) > 1):
            names = joined([self.around.names[i] for i in np.flatnonzero(labels == label)])
            yield (
                f"{names} trade off: moved together, they leave the value all but "
                "unchanged, so it determines their combination far better than each of them."
            )

    def description(self) -> str:
        """The best point as text, in the fewest digits that keep its stated value and its limits."""
        around, text = self.around, self.around.best.description
        point = named_point(around.problem, around.best.solution)
        shown = {name: f"{it:.10g}" if isinstance(it, float) else str(it) for name, it in point.items()}
        is_named = text == assignments(shown)
        if not is_named and text != " ".join(shown.values()):
            return text  # The problem describes its points in its own way.
        if any(it.state == "binds" for it in self._states):  # Any rounding may cross that limit.
            shown = {name: str(it).removesuffix(".0") for name, it in point.items()}
        for digits in range(9, 2, -1):
            for fit in (fit for fit in self._fits if self._survives_rounding(fit, digits)):
                for i in fit.variables:
                    shown[around.names[i]] = f"{_rounded(around.best_cell[i], digits):.10g}"
        return assignments(shown) if is_named else " ".join(shown.values())

    def _survives_rounding(self, fit: _Quadratic, digits: int) -> bool:
        cell = np.array([_rounded(it, digits) for it in self.around.best_cell])
        move, own = (self.around.unit(cell) - self._centre)[fit.variables], fit.hessian.diagonal()
        change = (fit.slopes + fit.errors @ abs(move) / 2) @ abs(move) + abs(move @ fit.hessian @ move) / 2
        size = max(abs(self.around.value), min(own.min() * STEP**2 / 2, self._usual_rise))
        is_inside = (np.abs(self._centre[fit.variables] + move - 0.5) <= 0.5).all()
        is_smooth = (fit.errors.diagonal() < _SMOOTH * own).all()
        return bool(is_inside and is_smooth and abs(move).max() < AT_A_BOUND and change <= _UNSEEN * size)

    def _flat_directions(self, fit: _Quadratic) -> Iterator[Array]:
        """The directions without curvature, in units in which each variable's own curvature is 1."""
        units = np.sqrt(fit.hessian.diagonal())
        hessian, errors = (it / np.outer(units, units) for it in (fit.hessian, fit.errors))
        sizes, directions = np.linalg.eigh(hessian)
        for size, direction in zip(sizes, directions.T, strict=True):
            if abs(size) + np.abs(direction) @ errors @ np.abs(direction) < _FLAT:
                yield direction
        # A valley that bends has no sure quadratic, but its floor was evaluated.
        moves = self._moves[:, fit.variables] * units
        alone, together = (moves**2).sum(axis=1) / 2, ((moves @ hessian) * moves).sum(axis=1) / 2
        usual = self._usual_rise * (self._moves[:, fit.variables] ** 2).sum(axis=1) / STEP**2
        level = (np.abs(self._rises) + self._rounding < _FLAT * np.minimum(alone, usual)) & (
            abs(together) < _SOFT * alone
        )
        if level.any() and alone[level].max() > 2 * alone[level].min():  # Not just one other optimum.
            yield from moves[level]

    def _fitted(self, real: Array) -> Iterator[_Quadratic]:
        moves, size, (rows, columns) = self._moves[:, real], len(real), np.triu_indices(len(real))
        terms = np.column_stack((np.ones(len(moves)), moves, moves[:, rows] * moves[:, columns]))
        inside, count = np.abs(self._centre[real] - 0.5) < 0.5 - AT_A_BOUND, terms.shape[1] + size + 3
        while count <= len(moves):
            scales, rises = np.linalg.norm(terms[:count], axis=0).clip(1e-100), self._rises[:count]
            left, singular, right = np.linalg.svd(terms[:count] / scales, full_matrices=False)
            inverse = right.T / singular.clip(1e-15) / scales[:, None]
            weights = inverse @ (left.T @ rises)
            # The farthest points have most leverage and hide their misses, so the largest stands for all.
            miss = max(np.abs(rises - terms[:count] @ weights).max(), self._rounding, 1e-15 * rises.max())
            doubts, halves = miss * np.linalg.norm(inverse, axis=1), np.zeros((2, size, size))
            halves[:, rows, columns] = weights[1 + size :], doubts[1 + size :]
            hessian, errors = halves + halves.transpose(0, 2, 1)
            slopes = (np.abs(weights) + 3 * doubts)[1 : 1 + size]
            is_free = inside | (slopes < _SOFT * STEP**2 * hessian.diagonal())  # A valley may end at a bound.
            if (sure := is_free & (errors.diagonal() < _SURE * hessian.diagonal())).any():
                own = np.ix_(sure, sure)
                yield _Quadratic(real[sure], slopes[sure], hessian[own], errors[own])
            count = math.ceil(1.15 * count)


@cached
def curvatures(record: Record) -> dict[str, Curvature]:
    """The curvature of each of the first few problems whose evaluations are logged, by its label."""
    around = (surroundings(record, run) for run in list(record.best_runs.values())[:_MOST_PROBLEMS])
    with threadpool_limits(limits=1):  # More threads would round differently.
        return {it.problem.label: Curvature(record, it) for it in around if it}


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
