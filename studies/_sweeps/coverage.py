"""Whether a sweep's points can show what Sobol's indices are about: an output over the whole space.

A model is validated only where there are points, so it cannot notice what a design leaves out.
"""

import itertools
import math

import numpy as np
from numpy import ndarray as Array
from scipy import stats

from hinosf.spaces import UnitCube

_WIDEST_GAP = 1 / 15  # Of a range. Sixteen even levels cover it, however many points they have.
_ALPHA = 1e-3  # The chance that points drawn at random fail one sort of test.
_UNEVEN = 0.2  # Pearson's chi-square for each point, below which a table is as good as even.
_PROBES, _MOST_IN_TRIPLES = 4096, 12


def few_levels(cube: UnitCube, cells: Array) -> str:
    """In words, an input of which a design leaves out more than a random one would. Empty if none."""
    probes, points = _probes(cube), _places(cube, cells)
    for name, column, even in zip(cube.box.names or (), points.T, probes.T, strict=True):
        column, even = column[~np.isnan(column)], even[~np.isnan(even)]
        levels = np.unique(column)
        missed = even[~np.isin(even.round(9), levels.round(9))]
        gap = np.bincount(np.searchsorted(levels, missed), minlength=1).max() / max(len(even), 1)
        is_repetitive = 2 * len(levels) <= len(column) and len(missed) > len(even) / 2
        if gap > _WIDEST_GAP and is_repetitive:
            return f"{name} takes only {len(levels):,} of its values"
        if gap > _WIDEST_GAP and len(levels) * (1 - gap) ** len(column) < _ALPHA / cube.box.size:
            return f"the points leave out {gap:.0%} of the range of {name}"
    return ""


def uncovered(cube: UnitCube, cells: Array) -> str:
    """In words, how a table of points fails to spread evenly over the space. Empty if it does spread."""
    names, free = cube.box.names or (), np.flatnonzero(cube.box.high > cube.box.low).tolist()
    both = _places(cube, cells), _probes(cube)
    sizes = (2, 3) if len(free) <= _MOST_IN_TRIPLES else (2,)
    groups = [list(it) for size in sizes for it in itertools.combinations(free, size)] or [free]
    for group, count in itertools.product(groups, (2, 3, 4)):
        bins = (
            np.nan_to_num((it[:, group] * count).clip(0, count - 1), nan=count).astype(int) for it in both
        )
        seen, even = (np.bincount(it @ (count + 1) ** np.arange(len(group)), minlength=125) for it in bins)
        seen, expected = seen[even > 0], even[even > 0] * len(cells) / _PROBES
        excess = ((seen - expected) ** 2 / expected).sum()
        # A rare bin with a point in it says little, so the ratio of the likelihoods is what is tested.
        ratio = 2 * seen @ np.log(np.maximum(seen, 1) / expected)
        if excess > _UNEVEN * len(cells) and stats.chi2.sf(ratio, len(seen) - 1) < _ALPHA / len(groups):
            together = " and ".join(names[i] for i in group)
            return few_levels(cube, cells) or f"the points do not spread evenly over {together}"
    return few_levels(cube, cells)


def _places(cube: UnitCube, cells: Array) -> Array:
    return np.where(np.isnan(cells), math.nan, cube.points(cells))


def _probes(cube: UnitCube) -> Array:
    """Points that are spread evenly over the space."""
    return cube.points(cube.cells(stats.qmc.Sobol(cube.box.size, rng=0).random(_PROBES)))
