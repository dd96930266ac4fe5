"""The strategy of differential evolution, for funnels that are creased or broken."""

from hinosf._portfolio.strategy import Strategy
from hinosf._searches.lshade import LShade
from hinosf._searches.search import Search

_PLANNED_SHARE = 0.35  # Of the evaluations that are left when it starts.
_GENERATIONS = 130  # The planned evaluations for each member of its first population.


class LShadeStrategy(Strategy):
    """One evolution after another, each from newborn cells."""

    name = "differential evolution"
    setting = "lshade"
    competes = True

    _losses = 0

    def weight(self) -> float:
        has_room = self.context.budget.expected_room() >= self.shared.schedule.lshade_from * self.context.size
        return 2.0 / (1 + 4 * self._losses) if self.running or (has_room and self.shared.found_kink) else 0.0

    def start(self) -> Search:
        context = self.context
        planned = min(_PLANNED_SHARE * context.budget.expected_room(), 10_000 * context.size)
        count = max(8, int(min(planned / _GENERATIONS, 18 * context.size, 1000)))
        return LShade(self.shared.sampler.at_every_scale(count), context, planned)

    def finish(self, search: Search) -> None:
        self._losses = 0 if self.leads else self._losses + 1
        self.shared.close(search)
