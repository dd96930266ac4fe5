"""Evaluations from elsewhere. They guide the search, but only a fresh evaluation can be the answer."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf.engine._checks import Check, differ
from hinosf.evaluation import Evaluations, Limits, Rank

_CLOSE = 1e-3  # Of a value or its spread. A table that a person made often has only four digits.
_PLENTY = 50  # Evaluations per variable, for each known point that starts in the population.
_MOST_TRIED, _TRIED_SHARE = 20, 0.2  # The limits on points that are tried after the first, and of the budget.


class KnownPoints(Check):
    """Evaluates the best known points afresh, for as long as they promise more than the run has found."""

    name = "known points"

    def __init__(self, context: Context, table: Evaluations) -> None:
        """The table's values are losses."""
        self._context, self.table = context, table
        usable = np.flatnonzero(np.isfinite(table.values))
        self._waiting = usable[np.lexsort((table.values[usable], table.violations[usable]))].tolist()
        self._rows = {(table.points[i] + 0).tobytes(): i for i in reversed(self._waiting)}
        """The known points that have not been evaluated afresh."""
        low, high = np.quantile(table.values[usable], [0.25, 0.75]) if len(usable) else (0.0, 0.0)
        self._spread = float(high - low)
        self._tries = max(min(_MOST_TRIED, _TRIED_SHARE * context.budget.max_evaluations), 1)
        self._is_out = False
        self.confirmed = self.wrong = 0
        """How many points gave their known results again, and how many did not."""
        self.exact = True
        """Whether every fresh result was the known one to its last digits."""

    def first(self) -> Array:
        """The best few cells, with which the run starts."""
        context = self._context
        count = min(context.budget.max_evaluations // (_PLENTY * max(context.size, 1)), len(self._waiting))
        best = self._waiting[: int(min(max(count, 1), context.settings.population))]
        return self.table.points[[i for i in best if self._is_untried(i)]]

    def untried(self) -> list[int]:
        """The rows that have a value, and have not been evaluated afresh."""
        return sorted(self._rows.values())

    def compare(self, points: Array, batch: Evaluations) -> None:
        """Set fresh evaluations against what was known of the same points."""
        if not (self.confirmed or self.wrong) and np.isfinite(batch.values).any():
            self._judge_by(batch.limits)
        for j, point in enumerate(points):
            if (i := self._rows.pop((point + 0).tobytes(), None)) is not None:
                known, fresh = self.table[i], batch[j]
                pairs = [(known.value, fresh.value, self._spread)]
                for name, it in known.constraints.items():
                    if name in fresh.constraints and not math.isnan(it):
                        pairs.append((it, fresh.constraints[name], 0.0))
                close = all(
                    abs(a - b) <= _CLOSE * max(abs(a), spread) or not (differ(a, b) or math.isnan(b))
                    for a, b, spread in pairs
                )
                self.confirmed, self.wrong = self.confirmed + close, self.wrong + (not close)
                self.exact &= close and not any(differ(a, b) for a, b, _ in pairs)

    def _judge_by(self, limits: Limits | None) -> None:
        """Rank the rows by the constraints that the problem has now, if the table has a column for each."""
        table, names = self.table, limits.names if limits else ()
        if table.limits is None or not set(names) <= set(table.limits.names):
            return
        if limits and limits.names == table.limits.names and limits.ranges == table.limits.ranges:
            return
        columns = table.constraints[:, [table.limits.names.index(name) for name in names]]
        violations = limits.violations(columns) if limits else 0.0
        is_judged = np.isfinite(table.values) & ~np.isnan(columns).any(axis=1)
        violations = np.where(is_judged, violations, table.violations)
        self.exact &= bool(np.array_equal(violations, table.violations))
        table.violations = violations
        self._waiting.sort(key=self._promise)

    def prepare(self, ahead: int) -> bool:
        context = self._context
        if self._is_out or not (self.confirmed or self.wrong):
            return False
        self._waiting = list(filter(self._is_untried, self._waiting))
        is_promising = self._waiting and self._promise(self._waiting[0]) < context.incumbent.rank
        if not is_promising or self._tries < 1 or context.noisy:
            self.due = math.inf
            return False
        # Once several have proved wrong and none right, the rest are wrong too.
        self._tries = self._tries - 1 if self.confirmed or self.wrong < 3 else 0
        self.points, self._is_out = self.table.points[self._waiting[:1]], True
        return True

    def tell(self, batch: Evaluations) -> None:
        self._is_out = False

    def _is_untried(self, i: int) -> bool:
        return self._rows.get((self.table.points[i] + 0).tobytes()) == i

    def _promise(self, i: int) -> Rank:
        return self.table.violations.item(i), self.table.values.item(i)
