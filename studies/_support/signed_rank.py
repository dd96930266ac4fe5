"""Wilcoxon's signed-rank test, exact also when ranks tie."""

import functools
import math

import numpy as np

_MOST_COUNTED = 200  # Counting takes some milliseconds at this many pairs, and grows with their cube.


def two_sided_p(signed_ranks: np.ndarray) -> float:
    """The share of all sign patterns whose sum is at least as far from 0. Tied ranks are their mean."""
    doubled = np.rint(2 * np.abs(signed_ranks)).astype(int)
    if len(doubled) > _MOST_COUNTED:
        # The correction for continuity is half of the smallest step that the sum can take.
        distance = max(0.0, abs(signed_ranks.sum()) - doubled.min() / 2)
        return math.erfc(distance / math.sqrt(2 * (signed_ranks**2).sum()))
    lesser = min(doubled[signed_ranks > 0].sum(), doubled[signed_ranks < 0].sum())
    return min(1.0, 2 * float(_at_most(tuple(sorted(doubled.tolist())))[lesser]))


@functools.lru_cache(maxsize=128)
def _at_most(ranks: tuple[int, ...]) -> np.ndarray:
    """For each sum up to half the total, the share of the ranks' subsets that do not exceed it."""
    shares = np.zeros(sum(ranks) // 2 + 1)
    shares[0] = 1.0
    for rank in ranks:
        shares[rank:] += shares[:-rank].copy()
        shares /= 2
    return shares.cumsum()
