"""The strategy of scans through the best point, along each variable in turn."""

import math

from hinosf._portfolio.cma_es import CmaEsStrategy
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy, fading
from hinosf._searches.coordinate_scan import CoordinateScan
from hinosf._searches.search import Search

# In ranges, of one variable's scans in turn. Narrow ones resolve fine ripples.
_WIDTHS = (0.4, 0.4, 1.0, 0.15)
_HOP = 0.02  # In widths of a scan. A shorter step stays in its basin, where a descent is quicker.


class CoordinateScanStrategy(Strategy):
    """Scans the range of one variable after another, which solves objectives that are separable.

    Its weight fades after a third of the variables, or after three rounds if scans have found new basins.
    """

    name = "scans"
    setting = "scans"
    competes = True

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._before = self.context.incumbent.cell.x
        self._scans = self._last_hop = self._hops = 0
        self._rounds, self._width = [0] * self.context.space.size, 1.0

    def weight(self) -> float:
        context, discrete = self.context, len(self.context.whole)
        if context.incumbent.value == math.inf or (self._is_early() and self._scans >= 2 * discrete):
            return 0.0
        # Hops from a covariance search's rough sample are luck, and say nothing of separate variables.
        rounds = 0.3 if self.shared.leader == CmaEsStrategy.name else 0.3 + min(self._hops, 3)
        return 0.02 + 3.0 * fading(self._scans - self._last_hop, rounds * context.size + discrete)

    def _is_early(self) -> bool:
        """Early on only discrete variables are scanned, since no descent can change those."""
        return self.context.budget.evaluations < self.shared.schedule.scans_from * self.context.size

    def start(self) -> Search:
        context, best = self.context, self.context.incumbent.cell
        variables = context.variables(best.x, integers=True, categories=True)
        if self._is_early():
            variables = variables[context.box.integer[variables]]
        self._before, self._scans = best.x, self._scans + 1
        k = int(variables[(self._scans - 1) % len(variables)]) if len(variables) else 0
        self._width = _WIDTHS[self._rounds[k] % len(_WIDTHS)]
        self._rounds[k] += 1
        return CoordinateScan(best, context, k, self._width)

    def note_best(self) -> None:
        if self._last_hop < self._scans and self.shared.has_hopped(self._before, _HOP * self._width):
            self._hops, self._last_hop = self._hops + 1, self._scans
