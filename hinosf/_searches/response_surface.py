"""A quadratic response surface over real, whole and categorical variables together.

Where discrete and real variables interact, no single change helps, and a search has to guess several at once.
A quadratic fitted to the good points so far, with a coordinate for each choice, predicts which combinations
of discrete values are best once the real variables have followed them.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.context import Context

_POINTS_PER_TERM = 2  # Of the best points, so that the fit is overdetermined but still local.
_DISTINCT = 1e-3  # In ranges. Nearer points, such as a descent's probes, add nothing to a fit.
_RIDGE = 1e-7  # Keeps the terms that the points do not determine at zero.
_CHOICE = 0.3  # Another choice counts as a step of this many ranges, so that the ridge treats all alike.
_GOOD_SHARE = 0.2  # This best share of the points is fitted equally well, and worse ones ever more loosely.
_BEYOND = 0.1  # In ranges. The surface is trusted this far outside the points that it was fitted to.
_ROUNDS, _BROOD, _PARENTS = 6, 300, 20  # Of the little evolution that searches the surface.


def coordinate_count(context: Context) -> int:
    """How many coordinates the surface has."""
    return int(np.where(context.box.categorical, context.box.high, 1)[context.free].sum())


class ResponseSurface:
    """Fitted to the run's archive, round its best point."""

    def __init__(self, context: Context) -> None:
        self._context, box, self._x = context, context.box, context.incumbent.cell.x
        self._units = context.scales.around(self._x)
        self._real, self._whole = context.real, context.whole
        self._ordered = np.append(self._real, self._whole[~box.categorical[self._whole]])
        every = ((k, it) for k in np.flatnonzero(box.categorical) for it in range(int(box.high[k]) + 1))
        choices = [(k, it) for k, it in every if it != self._x[k]]
        self._categories, self._choices = np.array(choices, np.int64).reshape(-1, 2).T
        size = len(self._ordered) + len(choices)
        self._gradient, self._hessian = np.zeros(size), np.zeros((size, size))

    def _coordinates(self, points: Array) -> Array:
        ordered = (points - self._x)[:, self._ordered] / self._units[self._ordered]
        return np.hstack((ordered, _CHOICE * (points[:, self._categories] == self._choices)))

    def best_points(self, count: int) -> Array:
        """The surface's best points that differ in their discrete values and have not been evaluated."""
        with one_thread(), np.errstate(all="ignore"):
            try:
                points = self._search(self._fit())
            except np.linalg.LinAlgError:
                return self._x[None][:0]
        known = self._coordinates(self._context.evaluated.points)
        gaps = (np.abs(known - self._coordinates(x[None])).max(axis=1).min() for x in points[: 4 * count])
        new = [x for x, gap in zip(points, gaps, strict=False) if gap > _DISTINCT / 10]
        return np.array(new[:count]).reshape(-1, len(self._x))

    def _fit(self) -> Array:
        """Least squares, with errors relative to a point's height above the best. Returns the points."""
        archive, size = self._context.evaluated, len(self._gradient)
        usable = np.flatnonzero(np.isfinite(archive.values) & (archive.violations == 0))
        usable = usable[archive.values[usable].argsort(kind="stable")]
        rounded = np.rint(self._coordinates(archive.points[usable]) / _DISTINCT)
        firsts = np.unique(rounded, axis=0, return_index=True)[1]
        rows, columns = np.triu_indices(size)
        usable = usable[np.sort(firsts)[: int(_POINTS_PER_TERM * (len(rows) + size))]]
        if len(usable) <= size:
            raise np.linalg.LinAlgError
        z = self._coordinates(archive.points[usable])
        heights = archive.values[usable] - archive.values[usable[0]]
        floor = heights[int(_GOOD_SHARE * len(heights))] or heights[-1] or 1.0
        weights = 1 / (1 + heights / floor)
        terms = np.column_stack((np.ones(len(z)), z, z[:, rows] * z[:, columns])) * weights[:, None]
        normal = terms.T @ terms
        normal += _RIDGE * normal[0, 0] * np.eye(len(normal))
        fit = np.linalg.solve(normal, terms.T @ (heights / floor * weights))
        self._gradient, self._hessian[rows, columns] = fit[1 : size + 1], fit[size + 1 :]
        self._hessian = self._hessian + self._hessian.T
        self._span = z.min(axis=0) - _BEYOND, z.max(axis=0) + _BEYOND
        return archive.points[usable]

    def _search(self, points: Array) -> Array:
        rng, box, whole = self._context.rng, self._context.box, self._whole
        points = self._ranked(points)
        for _ in range(_ROUNDS):
            brood = points[rng.integers(min(_PARENTS, len(points)), size=_BROOD)]
            old = brood[:, whole]
            steps = np.rint(rng.normal(size=old.shape) * np.maximum(self._units[whole] / 10, 1.0))
            drawn = np.floor(rng.random(old.shape) * (box.high[whole] + 1))
            new = np.where(box.categorical[whole], drawn, old + steps)
            brood[:, whole] = np.where(rng.random(old.shape) < 2.5 / len(whole), new, old)
            points = self._ranked(np.vstack((points[: 2 * _PARENTS], brood.clip(box.low, box.high))))
        return points

    def _ranked(self, points: Array) -> Array:
        """Each combination of discrete values once, with the best real values for it; the best first."""
        box, real, count = self._context.box, self._real, len(self._real)
        points = points[np.unique(points[:, self._whole], axis=0, return_index=True)[1]]
        if count:
            levels, axes = np.linalg.eigh(self._hessian[:count, :count])
            inverse = (axes / np.maximum(np.abs(levels), 1e-6 * np.abs(levels).max() + 1e-100)) @ axes.T
            discrete = self._coordinates(points)[:, count:]
            pull = self._gradient[:count] + discrete @ self._hessian[count:, :count]
            steps = np.nan_to_num(-pull @ inverse).clip(self._span[0][:count], self._span[1][:count])
            points[:, real] = (self._x[real] + steps * self._units[real]).clip(box.low[real], box.high[real])
        z = self._coordinates(points)
        values = z @ self._gradient + ((z @ self._hessian) * z).sum(axis=1) / 2
        beyond = ((z < self._span[0]) | (z > self._span[1])).any(axis=1)
        return points[np.lexsort((values, beyond))]
