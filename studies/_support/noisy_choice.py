"""Choosing among noisy estimates without reporting the luckiest."""

import math
import statistics
from collections.abc import Sequence

_STANDARD_ERRORS = 2.0  # Of their difference. Two means that lie closer are not told apart.


def tied_with_lowest(means: Sequence[float], stderrs: Sequence[float]) -> list[int]:
    """The places of the means that noise cannot tell from the lowest one, lowest first."""
    usual = statistics.median(stderrs)  # A standard error from a few evaluations may itself be lucky.
    errors, order = [max(it, usual) for it in stderrs], sorted(range(len(means)), key=means.__getitem__)
    lowest, error = means[order[0]], errors[order[0]]
    return [i for i in order if means[i] - lowest <= _STANDARD_ERRORS * math.hypot(errors[i], error)]


def fair_choice(means: Sequence[float], stderrs: Sequence[float]) -> int:
    """The place of the median of the means that tie with the lowest, since the lowest itself is biased.

    Of two middle ones it is the earlier, which does not depend on their luck.
    """
    tied = tied_with_lowest(means, stderrs)
    return min(tied[(len(tied) - 1) // 2], tied[len(tied) // 2])
