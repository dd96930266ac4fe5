"""When a trial is looked at, and when it is stopped."""

import math

import numpy as np
from scipy import special

_FIRST_LOOK = 2  # Runs: the fewest that a t-test can use.
_GROWTH = 1.5  # Between looks, so that their number grows only with the logarithm of the repeats.
_ALPHA = 0.2
"""Lenient, because stopping a good trial costs little: validation, not the race, guards the conclusion."""


def stages(problems: int, repeats: int) -> list[int]:
    """The repeats after which a trial is compared with the best. The last stage is the whole trial."""
    looks, repeat = [], math.ceil(_FIRST_LOOK / problems)
    while repeat < repeats:
        looks.append(repeat)
        repeat = math.ceil(repeat * _GROWTH)
    return [*looks, repeats]


def is_worse(differences: np.ndarray) -> bool:
    """A one-sided t-test on a trial's scores less the best trial's, paired by problem and seed."""
    count, mean, spread = len(differences), differences.mean(), differences.std(ddof=1)
    if mean <= 0 or spread == 0:
        return bool(mean > 0)
    return bool(special.stdtr(count - 1, -mean * math.sqrt(count) / spread) < _ALPHA)
