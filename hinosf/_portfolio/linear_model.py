"""The strategy of linear models, for discrete variables under constraints."""

from hinosf._portfolio.strategy import Strategy
from hinosf._searches.linear_model import LinearModel
from hinosf._searches.search import Search
from hinosf.evaluation import LAST


class LinearModelStrategy(Strategy):
    """A search from the best point whenever another strategy has changed it.

    The first comes before all else.
    """

    name = "linear models"
    setting = "linear_models"
    competes = True

    _modelled, _searches, _losses = LAST, 0, 0

    def weight(self) -> float:
        if not self._searches:
            return 30.0
        # Solving a program takes as long as thousands of cheap evaluations, so the weight falls quickly.
        due = self.running or self.context.incumbent.rank < self._modelled
        return 1.0 / (1 + self._losses) ** 2 if due else 0.0

    def start(self) -> Search:
        self._start = self.context.incumbent.cell
        return LinearModel(self._start, self.context)

    def finish(self, search: Search) -> None:
        self._modelled, self._searches = search.best.rank, self._searches + 1
        self._losses = self._losses + 1 if search.best is self._start else self._losses // 2
