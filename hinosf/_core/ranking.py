"""How points are compared: which is better, and how far apart two are. Lower values are better here."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import lean_kernel, vector_kernel
from hinosf.evaluation import Rank


@lean_kernel
def rank_key(value: float, violation: float) -> Rank:
    """The rank of a point. NaN ranks last."""
    if math.isnan(value) or math.isnan(violation):
        return math.inf, math.inf
    return violation, value


@lean_kernel
def best_of(values: Array, violations: Array) -> tuple[int, Rank]:
    """The index and the rank of the best point of a batch; of equals, the first."""
    best, least = 0, rank_key(values[0], violations[0])
    for i in range(1, len(values)):
        rank = rank_key(values[i], violations[i])
        if rank < least:
            best, least = i, rank
    return best, least


@vector_kernel
def squared_distance(a: Array, i: int, b: Array, j: int, scale: Array) -> float:
    """The squared distance between rows a[i] and b[j], with each difference times `scale` and at most 1.

    With a scale of 1, it counts the places in which bits, orders or choices differ.
    """
    total = 0.0
    for k in range(len(scale)):
        step = (np.float64(a[i, k]) - np.float64(b[j, k])) * scale[k]
        square = step * step
        total += square if square < 1.0 else 1.0
    return total
