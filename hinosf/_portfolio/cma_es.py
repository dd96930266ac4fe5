"""The strategies of the searches that learn the objective's shape: covariance and trend."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.cma_es import MOST_FULL, CmaEs, usual_count
from hinosf._searches.search import Sample, Search
from hinosf._searches.trend import Trend
from hinosf.evaluation import Evaluations

_MOST_DOUBLINGS = 4  # Larger batches have not been seen to find more.


class CmaEsStrategy(Strategy):
    """Runs of CMA-ES, each with twice the batch of the last, as far as the budget lets one converge.

    A large batch averages out ripples. Where there is room, each goes on from where a trend search ended.
    """

    name = "covariance"
    setting = "cma_es"
    roles = (Role.CMA_ES,)
    competes = True

    _starts, _record = 0, math.inf

    def weight(self) -> float:
        return 1.0

    def receive(self, cell: Cell) -> bool:
        # A migrant is only further along. Searches that gave up for it would leave the islands one basin.
        for turn in self.ready:
            turn.search.chasing = False
        return False

    def start(self) -> Search:
        context, size, room = self.context, self.context.size, self.context.budget.expected_room()
        if self.shared.role is Role.CMA_ES and not self._starts:
            # Islands that have this role begin with populations of different sizes.
            self._starts = self.shared.role_place % (_MOST_DOUBLINGS + 1)
        if (distribution := self.shared.distribution) and not distribution.is_trend:
            follower = distribution.follower(context, usual_count(size))
            follower.chasing = False  # It starts behind the polished point, and must not give up for that.
            return follower
        start = self.shared.central_cell() if self._starts else context.incumbent.cell
        suits = context.settings.trend and not context.limits and not context.box.categorical.any()
        if not (suits and 1 < size <= MOST_FULL and room >= self.shared.schedule.trend_from * size):
            return self._covariance(start.x, 0.15 if self._starts else 0.12)
        # The first hands over soon if it meets no ripples. Later ones look for finer ripples.
        most = min((200 + 30 * size) * size * 2 ** min(self._starts, _MOST_DOUBLINGS), 0.4 * room)
        return _ProbedTrend(Trend(start, context, 0.02 if self._starts else 0.4, most), start, self.shared)

    def finish(self, search: Search) -> Search | None:
        if not isinstance(search, _ProbedTrend):
            self.shared.close(search)
            fruitful = self.leads and self.context.incumbent.value < self._record
            self.shared.fruitless_runs = 0 if fruitful else self.shared.fruitless_runs + 1
            self._record = self.context.incumbent.value
            return None
        if not search.trend.fits:
            return self._covariance(search.best.x, 0.15 if self._starts else 0.12)
        follower = self._covariance(search.trend.centres()[0], search.trend.spread)
        follower.reshape(search.trend.factor)
        return follower

    def _covariance(self, x: Array, spread: float) -> CmaEs:
        context, usual = self.context, usual_count(self.context.size)
        batches_to_converge = 60 + 8 * context.size
        affordable = 0.8 * context.budget.expected_room() / batches_to_converge
        # Descents solve what a small population would, so the first is large.
        wanted = self.shared.schedule.first_population * usual * 2 ** min(self._starts, _MOST_DOUBLINGS)
        self._starts += 1
        count = max(usual, 2 * int(min(wanted, affordable) / 2))
        return CmaEs(Cell(x, math.nan, math.inf), context, spread, count)


class _ProbedTrend(Search):
    """A trend search, and every few batches a short descent from its centre into the nearest ripple.

    The descents grow rarer while they keep ending in the same one.
    """

    def __init__(self, trend: Trend, start: Cell, shared: SharedState) -> None:
        super().__init__(start, shared.context)
        self.trend, self._shared = trend, shared
        self._probed, self._wait = 0, 8
        self._last_end = np.full_like(start.x, np.nan)
        self._probe: Search | None = None

    def ask(self) -> Array | None:
        trend = self.trend
        while probe := self._probe:
            probe.rival = self.rival
            if (points := probe.ask()) is not None:
                return points
            self._probe = None
            if not isinstance(probe, Sample):
                self._close(probe)
            elif self.context.settings.quasi_newton:
                self._probe = self._shared.descent(probe.best, first_step=0.003)
        if trend.fits and trend.steady and trend.batches >= self._probed + self._wait:
            self._probed, self._probe = trend.batches, Sample(trend.centres(), self.context)
            return self._probe.ask()
        return trend.ask()

    def _close(self, descent: Search) -> None:
        self._shared.close(descent)
        moved = (descent.best.x - self._last_end) * self._shared.basins.scale
        self._wait = 2 * self._wait if math.hypot(*moved.tolist()) < 0.01 else 3
        self._last_end = descent.best.x

    def tell(self, batch: Evaluations) -> None:
        (self._probe or self.trend).tell(batch)
