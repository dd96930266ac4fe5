"""Wilcoxon's signed-rank test, exact also when ranks tie."""

import functools
import math

import numpy as np

_MOST_COUNTED = 200  # Counting takes some milliseconds at this many pairs, and grows with their cube.


def signed_ranks(differences: np.ndarray) -> np.ndarray:
    """The ranks of the differences' sizes, signed and without zeros. Rounding errors break no tie."""
    rounded = (differences / (np.abs(differences).max(initial=0.0) or 1.0)).round(10)
    untied = rounded[rounded != 0]
    _, places, counts = np.unique(np.abs(untied), return_inverse=True, return_counts=True)
    return np.sign(untied) * (counts.cumsum() - (counts - 1) / 2)[places]


def p_below_zero(ranks: np.ndarray) -> float:
    """The share of all sign patterns whose sum is at most that of these signed ranks."""
    if len(ranks) > _MOST_COUNTED:
        # The correction for continuity is half of the smallest step that the sum can take.
        return math.erfc(-(ranks.sum() + np.abs(ranks).min()) / math.sqrt(2 * (ranks**2).sum())) / 2
    doubled = np.rint(2 * np.abs(ranks)).astype(int)
    above, below = doubled[ranks > 0].sum(), doubled[ranks < 0].sum()
    shares = _at_most(tuple(sorted(doubled.tolist())))
    return float(shares[above] if above <= below else 1 - shares[below - 1] if below else 1.0)


def two_sided_p(ranks: np.ndarray) -> float:
    """The share of all sign patterns whose sum is at least as far from 0 as that of these signed ranks."""
    return min(1.0, 2 * p_below_zero(ranks if ranks.sum() < 0 else -ranks))


@functools.lru_cache(maxsize=128)
def _at_most(ranks: tuple[int, ...]) -> np.ndarray:
    """For each sum up to half the total, the share of the ranks' subsets that do not exceed it."""
    shares = np.zeros(sum(ranks) // 2 + 1)
    shares[0] = 1.0
    for rank in ranks:
        shares[rank:] += shares[:-rank].copy()
        shares /= 2
    return shares.cumsum()
