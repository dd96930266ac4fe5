"""Golden section and Fibonacci search along one random coordinate.

Left open by the paper, which speaks of dozens of calls: the interval is a tenth of the range to
either side of the clone, and a search takes 20 evaluations.
"""

import math

import numpy as np

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.random import below
from hinosf._core.ranking import rank_key
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_EVALUATIONS = 20
_REACH = 0.1


class GoldenSection(Search):
    """Narrows the interval from `low` to `high` by the golden ratio with each evaluation."""

    def __init__(self, start: Cell, context: Context) -> None:
        super().__init__(start, context)
        x, box = start.x, context.box
        self._x, self._axis = x, below(context.rng.counter, box.size)
        low, high, here = box.low[self._axis], box.high[self._axis], x[self._axis]
        self._integer = box.integer[self._axis]
        self.low, self.high = max(low, here - _REACH * (high - low)), min(high, here + _REACH * (high - low))
        self._left = 0 if box.categorical[self._axis] else _EVALUATIONS
        self._inner, self._inner_key = math.nan, (math.inf, math.inf)
        self._trial = math.nan

    def _ratio(self) -> float:
        """The share of the interval that the next comparison keeps."""
        return (math.sqrt(5) - 1) / 2

    def ask(self) -> np.ndarray | None:
        if not self._left or self.low == self.high:
            return None
        kept = self._ratio() * (self.high - self.low)
        inner_is_high = self._inner > (self.low + self.high) / 2
        self._trial = self.high - kept if inner_is_high else self.low + kept
        point = self._x[None].copy()
        point[0, self._axis] = round(self._trial) if self._integer else self._trial
        return point

    def tell(self, batch: Evaluations) -> None:
        self._left -= 1
        key, loser = rank_key(batch.values[0], batch.violations[0]), self._trial
        if math.isnan(self._inner) or key < self._inner_key:
            loser, self._inner, self._inner_key = self._inner, self._trial, key
        if loser < self._inner:
            self.low = loser
        elif loser > self._inner:
            self.high = loser


_FIBONACCI = [1, 2]
while len(_FIBONACCI) <= _EVALUATIONS:
    _FIBONACCI.append(sum(_FIBONACCI[-2:]))


class Fibonacci(GoldenSection):
    """Ratios of Fibonacci numbers in place of the golden one: the points fall on an even grid."""

    def _ratio(self) -> float:
        stage = min(self._left + 1, _EVALUATIONS)  # The first two points divide the same interval.
        return _FIBONACCI[stage - 1] / _FIBONACCI[stage]
