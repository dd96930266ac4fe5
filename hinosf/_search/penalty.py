"""How the covariance search ranks a batch: by value plus a weight times violation.

Ranking feasible points first, or any heavy weight, makes a curved constraint a sharp valley, along which
the search crawls. A light one lets it settle outside. So the weight is steered until the ranking agrees
about half with the ranking by violation alone, and more closely while no point is feasible.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel

_WEIGHT, _INFEASIBLE_BATCHES = range(2)


def new_penalty() -> Array:
    """The state that `rank` keeps from batch to batch."""
    return np.zeros(2)


@kernel
def rank(values: Array, violations: Array, penalty: Array) -> tuple[Array, int, float, float, float]:
    """Returns the order; the best point, feasible first, with its value and violation; and the median."""
    usable = np.isfinite(values) & np.isfinite(violations)
    weight = 0.0
    if usable.any() and violations[usable].max() > violations[usable].min():
        ratio = max(values[usable].std(), 1e-300) / violations[usable].std()
        if 0 < ratio < 1e300:
            weight = min(max(penalty[_WEIGHT] or 2 * ratio, 0.5 * ratio), 1e6 * ratio)
        else:
            weight = 1.0
    merit, best = np.full(len(values), math.inf), 0
    for i in range(len(values)):
        if usable[i]:
            merit[i] = values[i] + weight * violations[i]
            if not usable[best] or (violations[i], values[i]) < (violations[best], values[best]):
                best = i
    order = np.argsort(merit, kind="mergesort")
    median = merit[order[len(order) // 2]]
    if not usable[best]:
        return order, best, math.inf, math.inf, median
    penalty[_INFEASIBLE_BATCHES] = penalty[_INFEASIBLE_BATCHES] + 1 if violations[best] else 0.0
    if weight:
        wanted = 0.5 + 0.01 * min(penalty[_INFEASIBLE_BATCHES], 25.0)
        penalty[_WEIGHT] = weight * math.exp(2 * (wanted - _agreement(order, violations, usable)))
    return order, best, values[best], violations[best], median


@kernel
def _agreement(order: Array, violations: Array, usable: Array) -> float:
    """Spearman's correlation between the order and the violations, over the usable points."""
    count = place = 0
    for kept in usable:
        count += kept
    product = place_squares = rank_squares = 0.0
    for i in order:
        if usable[i]:
            centred_place, centred_rank = place - (count - 1) / 2, 0.0
            for j in range(len(order)):
                if usable[j] and violations[j] != violations[i]:
                    centred_rank += 0.5 if violations[j] < violations[i] else -0.5
            product += centred_place * centred_rank
            place_squares += centred_place**2
            rank_squares += centred_rank**2
            place += 1
    return product / math.sqrt(place_squares * rank_squares)
