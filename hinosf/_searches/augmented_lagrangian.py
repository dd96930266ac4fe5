"""How the covariance search ranks points under constraints: by an augmented Lagrangian.

Ranking feasible points first makes a curved constraint a sharp valley, along which a search crawls. The
augmented Lagrangian is smooth there. Each constraint has a multiplier and a penalty weight of its own, and
the weights follow from the spread of each batch, so that no constraint's scale matters.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf.evaluation import Evaluations

_PENALTY = 1.0  # A constraint that is one deviation off costs about this many deviations of the Lagrangian.
_MULTIPLIER_RATE = 0.3  # The share of the classic update that a batch makes: the mean is not yet at rest.
_MEMORY = 0.7  # A weight is a geometric average over about three batches.


class AugmentedLagrangian:
    """The multipliers and penalty weights of one search."""

    def __init__(self) -> None:
        self.multipliers = self._weights = np.zeros(0)

    def of(self, batch: Evaluations) -> Array:
        """A number to minimise for each point; NaN or infinity where there is none.

        It learns from the batch.
        """
        if batch.constraints is None and not len(self._weights) and not batch.violations.any():
            return batch.values
        with np.errstate(all="ignore"):
            excess = _one_sided(batch)
            usable = np.isfinite(batch.values) & np.isfinite(excess).all(axis=1)
            if usable.sum() < 3:
                places = batch.values.argsort().argsort()
                return np.where(batch.violations > 0, batch.violations, -1 / (1 + places))
            merit = np.full(len(batch), np.inf)
            merit[usable] = self._lagrangian(batch.values[usable], excess[usable])
        return merit

    def _lagrangian(self, values: Array, excess: Array) -> Array:
        if len(self.multipliers) != excess.shape[1]:
            self.multipliers, self._weights = np.zeros((2, excess.shape[1]))
        multipliers = self.multipliers
        deviation = (values + (excess * multipliers).sum(axis=1)).std() or 1e-16 * abs(values[0]) or 1.0
        wanted = np.nan_to_num(_PENALTY * deviation / excess.var(axis=0), nan=0.0, posinf=0.0)
        learnt = (self._weights > 0) & (wanted > 0)
        averaged = self._weights**_MEMORY * wanted ** (1 - _MEMORY)
        weights = self._weights = np.where(learnt, averaged, np.maximum(wanted, self._weights))
        # A constraint counts only until its own pull, multiplier + weight * excess, has fallen to zero.
        felt = np.fmax(excess, np.where(weights > 0, -multipliers / weights, 0.0))
        step = np.clip(excess.mean(axis=0), *np.outer([-3, 3], excess.std(axis=0)))
        self.multipliers = np.maximum(multipliers + _MULTIPLIER_RATE * weights * step, 0.0)
        return values + (felt * (multipliers + weights * felt / 2)).sum(axis=1)


def _one_sided(batch: Evaluations) -> Array:
    """A column for each finite bound of each constraint, which is met at or below 0.

    A sum of violations, or the outcome of a test, is never below 0, so a multiplier could only grow. Where
    such a column is 0, it counts as being as far inside as the others are outside.
    """
    if batch.constraints is None:
        excess = batch.violations[:, None]
    else:
        limits, values = batch.limits, batch.constraints
        below = (limits.low - limits.tolerance - values)[:, np.isfinite(limits.low)]
        above = (values - limits.high - limits.tolerance)[:, np.isfinite(limits.high)]
        excess = np.hstack((below, above))
    finite = np.where(np.isfinite(excess), excess, 0.0)
    return np.where((excess == 0) & (finite >= 0).all(axis=0), -finite.mean(axis=0), excess)
