"""The strategy for a noisy objective with few evaluations, or with discrete variables."""

import math

from hinosf._core.cells import Cell
from hinosf._portfolio.resampling import fresh_count
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.regression import Regression
from hinosf._searches.search import Sample, Search

_LATE = 0.7  # Of the budget. From here on it takes over from an averaging search that noise holds back.
_LATE_WEIGHT = 100.0
_MOST_MODELS = 150  # In one run. With more evaluations, the batches between two models grow.


class RegressionStrategy(Strategy):
    """Batches round the best point of a regression model, once the surrogate search has met the noise."""

    name = "regression"
    setting = "regression"
    most_running = math.inf

    _regression: Regression | None = None
    _fitted_at, _room = 0, 0.0

    def weight(self) -> float:
        if self.shared.averaged:
            is_due = self.context.budget.progress >= _LATE and self.shared.held_by_noise
            return _LATE_WEIGHT if is_due or self._regression else 0.0
        return 0.0 if self.shared.above_the_noise else 1.0

    def start(self) -> Search:
        context, budget = self.context, self.context.budget
        total = budget.evaluations + budget.expected_room()
        if self._regression is None:
            self._room = budget.expected_room()
            start = self.shared.averaged or context.incumbent.cell
            self._regression = Regression(start.x, context, fresh_count(total))
        count = 2 * int(min(max(1, self._room / (2 * _MOST_MODELS), context.size / 4), 100))
        return Sample(self._current().samples(count), context)

    def _current(self) -> Regression:
        assert self._regression is not None
        if self._fitted_at < self.context.budget.evaluations:
            self._fitted_at = self.context.budget.evaluations
            self._regression.update()
        return self._regression

    def recommendations(self) -> list[Cell]:
        return [self._regression.centre] if self._regression else []
