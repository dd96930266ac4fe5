"""The strategies of descents: quasi-Newton steps, or sequential quadratic ones under constraints."""

import bisect
import math

from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.bfgs import Bfgs
from hinosf._searches.parallel_bfgs import ParallelBfgs, fills_a_round
from hinosf._searches.search import Sample, Search
from hinosf._searches.sqp import Sqp
from hinosf.evaluation import LAST

_FOREMOST = 30.0  # A weight that leaves the other strategies a few percent.
_SIDELINE = 0.1  # The weight of work that will hardly give the best point.


class PolishingStrategy(Strategy):
    """Descents from the best point whenever it has changed, and otherwise from the other good basins.

    The first comes before all else. Later ones start only within a small share of the evaluations, or
    when the budget is nearly spent.
    """

    setting = "polishing"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.name = "sqp" if self.context.limits else "quasi-newton"
        self._polished = self._reached = LAST
        self._started_at, self._first_cost = 0, -1
        self._leading = False

    def weight(self) -> float:
        context, size = self.context, len(self.context.real)
        if self.running:
            if not self._leading:
                return _SIDELINE
            # A smooth descent needs some D gradients of D evaluations. One that takes far longer is crawling.
            usual_cost = (10 if self._first_cost < 0 else 1.5) * size**2
            return 0.7 + _FOREMOST / (1 + ((self.spent - self._started_at) / usual_cost) ** 2)
        share = (self.spent - self._first_cost) / max(context.budget.evaluations, 1)
        # On a rough objective a polished point is soon overtaken, but a team's one polisher has the time.
        most = 1.0 if self.shared.role is Role.DESCENTS else self.shared.schedule.polishing_share
        if context.incumbent.rank < self._polished:
            due = self._first_cost < 0 or share <= most / (3 if self.shared.found_kink else 1)
            return _FOREMOST if due or context.budget.expected_room() < 2 * size * (size + 20) else 0.0
        return _SIDELINE if self.shared.unpolished and share <= most / 2 else 0.0

    def note_best(self) -> None:
        self._reached = self.context.incumbent.rank

    @property
    def urgent(self) -> bool:
        return self._leading if self.running else self.context.incumbent.rank < self._polished

    def start(self) -> Search:
        incumbent = self.context.incumbent
        self._started_at, self._leading = self.spent, incumbent.rank < self._polished
        if self._leading and fills_a_round(self.context):
            return ParallelBfgs(incumbent.cell, self.context)
        if self._leading:
            return self.shared.descent(incumbent.cell)
        descent = self.shared.descent(self.shared.unpolished.pop(0), first_step=0.01)
        descent.chasing = False
        return descent

    def finish(self, search: Search) -> Search | None:
        if isinstance(search, ParallelBfgs):
            if search.best.value > search.rival + 1e-6 * abs(search.rival):
                self._first_cost = max(self._first_cost, 0) or self.spent
                return None
            careful = Bfgs(search.best, self.context, search.length)
            careful.inverse = search.inverse
            return careful
        assert isinstance(search, Bfgs | Sqp)
        if self._leading and search.strayed:
            return self.shared.descent(search.best)
        if search.converged:
            self.shared.close(search)
        self.shared.found_kink |= isinstance(search, Bfgs) and search.found_kink
        if self._first_cost < 0:
            self._first_cost = self.spent
        if self._leading:
            incumbent = self.context.incumbent
            # A probe may be lower than the descent's end.
            still_best = incumbent.rank in (self._reached, search.best.rank)
            violation, value = incumbent.rank if still_best else search.best.rank
            self._polished = violation, (value - 1e-13 * abs(value) if math.isfinite(value) else value)
        return None


class MultistartStrategy(Strategy):
    """Descents from the best of a few newborn cells.

    Its weight follows how far its best descent has come from a typical start, as a share of the way to the
    run's best. That is near 1 where basins are few and smooth, and lower where they are many. While a team of
    islands samples one distribution, the descents start from its centre instead.
    """

    name = "restarts"
    setting = "restarts"
    most_running = math.inf
    competes = True

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._starts: list[float] = []
        self._lowest, self._count = math.inf, 0

    def weight(self) -> float:
        best = self.context.incumbent.value
        if self.shared.distribution:
            return 3.0
        if self.context.limits or best == math.inf:  # Constraints part basins, and descents handle them best.
            return 1.0
        if self._count < 3:
            return 0.3
        typical = self._starts[len(self._starts) // 2] if self._starts else -math.inf
        way = typical - best
        gain = min(1.0, max(0.0, typical - self._lowest) / way) if 0 < way < math.inf else 0.0
        return 0.03 + 0.45 * (2 + min(self.shared.fruitless_runs, 3)) * gain**10

    def start(self) -> Search:
        if distribution := self.shared.distribution:
            return Sample(distribution.search.centres(), self.context)
        # Under constraints the best of many is merely the most feasible, which is the same few basins.
        count = 2 if self.context.limits else 2 * min(3 * self.context.size // 2, 64)
        return Sample(self.shared.sampler.at_every_scale(count), self.context)

    def finish(self, search: Search) -> Search | None:
        if isinstance(search, Sample):
            if self.shared.distribution:
                return self.shared.descent(search.best, first_step=0.003)
            if search.best.feasible_value < math.inf and len(self._starts) < 200:
                bisect.insort(self._starts, search.best.value)
            return self.shared.descent(search.best)
        assert isinstance(search, Bfgs | Sqp)
        if search.strayed:
            return self.shared.descent(search.best)
        self._count += 1
        if search.iterations:
            self._lowest = min(self._lowest, search.best.feasible_value)
            self.shared.close(search)
        return None
