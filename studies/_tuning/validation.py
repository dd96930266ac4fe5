"""Whether a finalist's lead holds on runs that the search never saw."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from studies._record.entries import Contender, FreshResult
from studies._support.holm import holm
from studies._support.signed_rank import p_below_zero, signed_ranks

ALPHA = 0.025
"""One-sided, over all finalists together: the chance of a change being recommended when none is better."""
_LIKELY = 0.9


def fewest_pairs(finalists: int) -> int:
    """The fewest paired runs with which a finalist that wins them all can pass."""
    return math.ceil(math.log2(finalists / ALPHA))


def compared(scores: Mapping[str, np.ndarray], start: str, finalists: list[str]) -> dict[str, FreshResult]:
    """Compare each variant with the start. Finalists get a signed-rank test, with Holm's correction."""
    differences = {label: own - scores[start] for label, own in scores.items()}
    raw = {label: p_below_zero(signed_ranks(differences[label])) for label in finalists}
    adjusted = dict(zip(raw, holm(list(raw.values()), len(raw)), strict=True))
    return {
        label: FreshResult(
            runs=len(own),
            score=float(own.mean()),
            difference=float(differences[label].mean()),
            interval=interval(differences[label]),
            p=adjusted.get(label),
            better=bool(adjusted.get(label, 1.0) <= ALPHA and differences[label].mean() < 0),
        )
        for label, own in scores.items()
    }


def is_likely(row: Contender, certainty: float) -> bool:
    """Whether a finalist that leads in each part of the validation is likely to be better, if not proved so.

    Stouffer's method joins each test with the search's `certainty`. That flatters its winner, so this is no
    proof. But keeping the start would be the likelier mistake.
    """
    parts = row.parts.values()
    joined = (
        (certainty - special.ndtri(min(p, 1 - ALPHA))) / math.sqrt(2)
        for it in parts
        if (p := it.p) is not None
    )
    return all(it.difference < 0 for it in parts) and special.ndtr(min(joined)) >= _LIKELY


def interval(differences: np.ndarray) -> list[float] | None:
    """Student's 95% interval for the mean of some differences, or None if there is only one."""
    if len(differences) < 2:
        return None
    half = (
        special.stdtrit(len(differences) - 1, 0.975) * differences.std(ddof=1) / math.sqrt(len(differences))
    )
    return [float(differences.mean() - half), float(differences.mean() + half)]
