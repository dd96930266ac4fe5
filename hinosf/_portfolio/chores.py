"""Small jobs beside the searches: filling idle workers, telling basins apart, and noticing noise."""

import math
import warnings

from hinosf._portfolio.strategy import Strategy
from hinosf._searches.search import Sample, Search

_AT_ONCE = 1e3  # A weight that comes before any search's.
_BEFORE_REPEATING = 50  # Evaluations per variable. With fewer, even one is too dear to spend on a check.
_ROUNDING = 1e-9  # Sums in another order differ by less than this share, and that is no noise.


class Sampling(Strategy):
    """Newborn cells, for when every other strategy waits for points that are in flight."""

    name = "sampling"
    most_running = math.inf

    def weight(self) -> float:
        return 0.0

    def start(self) -> Search:
        return Sample(self.findings.births.at_every_scale(1), self.context)


class BasinTests(Strategy):
    """Looks for a hill between each new optimum and the nearest known one, so that each is listed once."""

    name = "basin tests"

    def weight(self) -> float:
        return _AT_ONCE if self.running or self.findings.basins.waiting else 0.0

    def start(self) -> Search:
        return self.findings.basins


class NoiseCheck(Strategy):
    """Evaluates the best point a second time, once, and warns if its value is another."""

    name = "noise check"

    def weight(self) -> float:
        context = self.context
        due = (
            context.budget.evaluations >= _BEFORE_REPEATING * context.size
            and context.incumbent.value < math.inf
        )
        return _AT_ONCE if self.running or (due and not self.spent) else 0.0

    def start(self) -> Search:
        self._first = self.context.incumbent.cell
        return Sample(self._first.x[None].copy(), self.context)

    def finish(self, search: Search) -> None:
        first, second = self._first.value, search.best.value
        if abs(first - second) > _ROUNDING * max(abs(first), min(self.context.value_spread, 1.0)):
            remark = (
                "one point gave two different values, so the best value may be a lucky draw; use noisy=True"
            )
            self.context.repeatable = False
            self.context.remarks.append(remark)
            warnings.warn(f"The objective is noisy: {remark}.", RuntimeWarning, stacklevel=2)
