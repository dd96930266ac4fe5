"""The strategy for a noisy objective of real or whole variables."""

import math

from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.noisy_cma_es import NoisyCmaEs
from hinosf._searches.search import Search

_SETTLED = 16  # Batches without a clear gain, after which it is the noise that holds a search back.


class NoisyCmaEsStrategy(Strategy):
    """An averaging search from the start or the centre. If it converges, one with larger batches follows."""

    name = "averaging"
    setting = "noisy_cma_es"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._searches: list[NoisyCmaEs] = []
        shared.averaged = self.context.incumbent.cell

    def weight(self) -> float:
        if self._searches:
            self.shared.averaged = min((it.best for it in self._searches), key=lambda it: it.rank)
            self.shared.held_by_noise = self._searches[-1].settled_for >= _SETTLED
        return 20.0

    def start(self) -> Search:
        context, count = self.context, len(self._searches)
        if count:
            x = self.shared.central_cell().x
        elif len(context.starts) or context.has_known:
            x = context.incumbent.cell.x
        else:
            x = self.shared.first_point
        self._searches.append(NoisyCmaEs(Cell(x, math.nan, math.inf), context, 2 ** min(count, 4)))
        return self._searches[-1]

    def recommendations(self) -> list[Cell]:
        ranked = sorted(self._searches, key=lambda search: search.best.rank)
        centres = ranked[0].feasible_centres() if ranked else []
        return [search.best for search in ranked[:2]] + centres
