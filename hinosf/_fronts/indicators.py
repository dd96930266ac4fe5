"""Dominance, hypervolume and spread of rows of losses. Lower values are better in every column.

moocore is imported where it is used, so that a run with one objective does not wait for it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._fronts.rays import owners, random_rays

CORNER = 1.1
"""The reference point of the search's own hypervolume, in each scaled objective."""
_STEEPEST = 500.0  # A point that loses this much for a gain of 1 does not set the scale.
_MOST_EXACT = {
    4: 20_000,
    5: 2000,
    6: 300,
    7: 100,
}  # Points, by objectives. Exact volumes of more take seconds.
_SAMPLES = 2**15  # Of an approximate volume.


def nondominated(losses: Array) -> Array:
    """Which rows no other row dominates. Of equal rows, only the first counts."""
    import moocore

    return moocore.is_nondominated(losses) if len(losses) > 1 else np.ones(len(losses), bool)


def hypervolume(losses: Any, reference: Any) -> float:
    """The volume that the rows dominate, up to a reference point. Rows that are not finite add nothing.

    It is exact up to three objectives, and beyond that for small fronts. Otherwise it is estimated.
    """
    import moocore

    losses = np.asarray(losses, float)
    if not losses.size:
        return 0.0
    losses = losses[(np.isfinite(losses) & (losses < reference)).all(axis=1)]
    losses, count = losses[nondominated(losses)], losses.shape[1]
    if not len(losses):
        return 0.0
    if count <= 3 or len(losses) <= _MOST_EXACT.get(count, 30):
        return float(moocore.hypervolume(losses, ref=reference))
    return float(moocore.hv_approx(losses, ref=reference, nsamples=_SAMPLES))


class Scale(NamedTuple):
    """Maps a front's ideal point to 0 and its nadir to 1."""

    ideal: Array
    ranges: Array

    @classmethod
    def of(cls, front: Array) -> "Scale":
        """The scale of a front, without the ends that lose very much for a tiny gain."""
        ideal = front.min(axis=0)
        ranges = front.max(axis=0) - ideal
        ranges = np.where(ranges > 0, ranges, np.maximum(np.abs(ideal), 1.0))
        for _ in range(2):
            scaled = (front - ideal) / ranges
            proper = front[nondominated(scaled + scaled.sum(axis=1, keepdims=True) / _STEEPEST)]
            if len(proper) == len(front) or len(proper) <= front.shape[1]:
                break
            front, trimmed = proper, proper.max(axis=0) - ideal
            ranges = np.where(trimmed > 0, trimmed, ranges)
        return cls(ideal, ranges)

    def scaled(self, losses: Array) -> Array:
        return (losses - self.ideal) / self.ranges


def spread(front: Array, count: int) -> Array:
    """The indices of at most `count` rows that stand for a whole front, and include its ends."""
    if len(front) <= count:
        return np.arange(len(front))
    ends = np.append(front.argmin(axis=0), front.argmax(axis=0))
    scaled = Scale.of(front).scaled(front)
    if front.shape[1] == 2:
        order = front[:, 0].argsort()
        steps = np.hypot(*np.diff(scaled[order].clip(max=CORNER), axis=0).T)
        lengths = np.append(0.0, np.minimum(steps, np.sort(steps)[-count // 2 :].min() + 1 / count).cumsum())
        chosen = order[np.searchsorted(lengths, np.linspace(0, lengths[-1], count))]
    else:
        rays = random_rays(3 * count, front.shape[1], np.random.default_rng(0))
        wins = np.bincount(owners(CORNER - scaled, rays)[0], minlength=len(front))
        chosen = np.argsort(-wins - np.random.default_rng(0).random(len(front)))[:count]
    ranked = np.concatenate((ends, chosen))
    return np.sort(ranked[np.sort(np.unique(ranked, return_index=True)[1])[:count]])
