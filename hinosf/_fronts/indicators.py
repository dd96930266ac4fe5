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
_ROUNDING = 1e-13  # Values that differ by less than this share of their size count as equal.
_JUMP, _JUMP_FROM_TWO = 100.0, 1e6  # To a penalty, in ranges of the ordinary values; and of only two.
_HUGE = 5.0  # That jump is also this many times the size of the ordinary values.
_ALIKE = 5.0  # Penalties that grow with a violation span at most this many jumps.
# Points, by objectives. Exact volumes of more take seconds.
_MOST_EXACT = {4: 20_000, 5: 2000, 6: 300, 7: 100}
_FAR = 1e6  # In ranges. Farther points are all alike, and must not overflow.
_SAMPLES = 2**15  # Of an approximate volume.


def nondominated(losses: Array) -> Array:
    """Which rows no other row dominates. Of rows that are equal but for rounding, only one counts."""
    kept = _exactly_nondominated(losses)
    if kept.sum() > 1 and (levelled := _levelled(losses[kept])) is not None:
        kept[kept] = _exactly_nondominated(levelled)
    return kept


def _exactly_nondominated(losses: Array) -> Array:
    import moocore

    return moocore.is_nondominated(losses) if len(losses) > 1 else np.ones(len(losses), bool)


def _levelled(losses: Array) -> Array | None:
    """The losses as ranks, which values that differ by rounding share. None if there are no such values."""
    ordered = np.sort(losses, axis=0)
    sizes = np.abs(ordered)
    # A value near 0 may be the difference of larger ones, and have their error.
    usual = np.sort(sizes, axis=0)[len(sizes) // 4]
    usual = np.minimum(usual, np.where(sizes < sizes.max(axis=0), sizes, 0.0).max(axis=0))
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = ordered[1:] - ordered[:-1]
    is_step = gaps >= _ROUNDING * np.maximum(sizes[1:], usual)
    if (is_step | (gaps == 0)).all():
        return None
    ranks = np.zeros(losses.shape)
    np.put_along_axis(ranks, losses.argsort(axis=0)[1:], (is_step & (gaps > 0)).cumsum(axis=0), axis=0)
    return ranks


def penalised(losses: Array) -> Array:
    """Which rows of finite losses have a penalty, such as 1e10, in place of some objective's value."""
    found = np.zeros(len(losses), bool)
    with np.errstate(all="ignore"):
        for column in losses.T:
            values = np.unique(column)
            jumps = np.flatnonzero(values[2:] - values[1:-1] > _JUMP * (values[1:-1] - values[:1]))
            for count in jumps[::-1] + 2:
                is_beyond = column >= values[count]
                if _are_penalties(values[:count], values[count:], losses, is_beyond):
                    found, values = found | is_beyond, values[:count]
    return found & ~found.all()


def _are_penalties(usual: Array, large: Array, losses: Array, is_beyond: Array) -> bool:
    """Whether the `large` values of an objective, which the rows beyond its `usual` ones have, are penalties.

    The jump to them must be huge beside the range of the usual values, and beside any gain in another
    objective. Only ratios count, so units do not matter.
    """
    jump, width, size = large[0] - usual[-1], usual[-1] - usual[0], np.abs(usual).max()
    if jump < _HUGE * size or width < _ROUNDING * size:
        return False
    others, best = losses[~is_beyond], losses[is_beyond].min(axis=0)
    # Many values of all sizes are the objective's own, and those below them have only collapsed onto 0.
    are_few_and_alike = len(large) <= len(usual) and large[-1] - large[0] < _ALIKE * jump
    if not (are_few_and_alike or (best > others.max(axis=0)).all()):
        return False
    gain = np.nanmax([1.0, *(others.min(axis=0) - best) / np.ptp(others, axis=0)])
    return bool(jump > max(_JUMP, _JUMP_FROM_TWO ** (1 / (len(usual) - 1))) * gain * width)


def front_range(losses: Array) -> tuple[Array, Array]:
    """The ideal point and the nadir of a front. Penalised points set neither, and no range is 0."""
    ideal, ranges = Scale.of(np.asarray(losses, float))
    return ideal, ideal + ranges


def hypervolume(losses: Any, reference: Any) -> float:
    """The volume that the rows dominate, up to a reference point. Rows that are not finite add nothing.

    It is exact up to three objectives, and beyond that for small fronts. Otherwise it is estimated.
    """
    import moocore

    losses = np.asarray(losses, float)
    if not losses.size:
        return 0.0
    losses = losses[(np.isfinite(losses) & (losses < reference)).all(axis=1)]
    losses, count = losses[_exactly_nondominated(losses)], losses.shape[1]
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
        """The scale of a front, without penalised points and ends that lose very much for a tiny gain."""
        front = front[~penalised(front)]
        ideal = front.min(axis=0)
        ranges = front.max(axis=0) - ideal
        ranges = np.where(ranges > 0, ranges, np.maximum(np.abs(ideal), 1.0))
        for _ in range(2):
            scaled = (front - ideal) / ranges
            proper = front[_exactly_nondominated(scaled + scaled.sum(axis=1, keepdims=True) / _STEEPEST)]
            if len(proper) == len(front) or len(proper) <= front.shape[1]:
                break
            front, trimmed = proper, proper.max(axis=0) - ideal
            ranges = np.where(trimmed > 0, trimmed, ranges)
        return cls(ideal, ranges)

    def scaled(self, losses: Array) -> Array:
        with np.errstate(over="ignore"):
            return ((losses - self.ideal) / self.ranges).clip(-_FAR, _FAR)


def spread(front: Array, count: int) -> Array:
    """The indices of at most `count` rows that stand for a whole front, and include its ends."""
    if len(front) <= count:
        return np.arange(len(front))
    if (is_penalised := penalised(front)).any():
        rows = np.flatnonzero(~is_penalised)
        return rows[spread(front[rows], count)]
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
