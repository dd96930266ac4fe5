"""The constraints of a run as fixed columns, whatever each single evaluation happens to report."""

import numpy as np

from hinosf._core.resumable import Resumable
from hinosf.evaluation import Evaluations, Limits
from hinosf.evaluation._table import EQUALITY_TOLERANCE

_RELATIVE_TOLERANCE = 1e-4  # An equality's default tolerance is at most this share of the constraint's size.
_SIZING_ROWS = 32  # The first evaluations are spread over the space, so they show that size.


class ConstraintColumns(Resumable):
    """Gives every batch the same columns of constraints, and judges small equalities strictly."""

    def __init__(self, first: Limits) -> None:
        self.limits = Limits(first.names, first.ranges)
        self._given = first
        self._default = np.array([off is None for _, _, off in first.ranges])
        self._sizes = np.abs(np.where(self._default, first.low, 0.0))
        self._rows_to_size = _SIZING_ROWS if self._default.any() else 0
        self._tightened = False

    def align(self, batch: Evaluations) -> None:
        """Change the batch in place.

        A constraint that it lacks becomes NaN; a further one stays in its violations.
        """
        names = self.limits.names
        if batch.limits is None or batch.limits.names != names:
            aligned = np.full((len(batch), len(names)), np.nan)
            for column, name in enumerate(batch.limits.names if batch.limits else ()):
                if name in names:
                    aligned[:, names.index(name)] = batch.constraints[:, column]
            batch.constraints = aligned
        batch.limits = self.limits
        if self._rows_to_size > 0:
            self._learn_sizes(batch.constraints)
        if self._tightened:
            strict = np.maximum(self.limits.excess(batch.constraints), 0.0)
            lenient = np.maximum(self._given.excess(batch.constraints), 0.0)
            with np.errstate(invalid="ignore"):
                batch.violations = batch.violations + np.nansum(strict - lenient, axis=1)

    def _learn_sizes(self, constraints: np.ndarray) -> None:
        """A tolerance only grows as sizes are seen, so a point that was feasible stays so."""
        self._rows_to_size -= len(constraints)
        sizes = np.where(np.isfinite(constraints), np.abs(constraints), 0.0)
        self._sizes = np.fmax(self._sizes, sizes.max(axis=0))
        scaled = np.minimum(_RELATIVE_TOLERANCE * self._sizes, EQUALITY_TOLERANCE)
        self.limits.tolerance = np.where(self._default, scaled, self._given.tolerance)
        self._tightened = bool((self.limits.tolerance < self._given.tolerance).any())
