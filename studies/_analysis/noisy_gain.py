"""How much better than its start a noisy run's answer is, by Welch's t-test."""

import math

from scipy import special

from studies._analysis.description import Estimate
from studies._record.entries import RecordedProblem, RunEntry

_ALPHA = 0.025  # One-sided, so the test passes if the 95% interval lies above 0.


def noisy_gain(problem: RecordedProblem, entry: RunEntry) -> Estimate | None:
    """The start's mean loss less the answer's, with its interval; None if the answer's spread is unknown.

    A start that was evaluated once is taken to vary as the answer does. A few evaluations may agree by
    chance, so the variance is never below the pooled one.
    """
    start, count = entry.start, entry.samples
    if start is None or count < 2 or entry.stderr is None:
        return None
    own, freedom = entry.stderr**2, count - 1.0
    if start.samples < 2 or start.stderr is None:
        variance = own * (1 + count)
    elif variance := own + start.stderr**2:
        share, others = own / variance, start.samples
        freedom = 1 / (share**2 / (count - 1) + (1 - share) ** 2 / (others - 1))
        squares = own * count * (count - 1) + start.stderr**2 * others * (others - 1)
        variance = max(variance, squares / (count + others - 2) * (1 / count + 1 / others))
    gain = problem.sense.loss(start.value) - problem.sense.loss(entry.best)
    half = float(special.stdtrit(freedom, 1 - _ALPHA)) * math.sqrt(variance)
    return Estimate(gain, gain - half, gain + half)
