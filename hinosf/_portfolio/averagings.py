"""The strategy for a noisy objective of real or whole variables."""

import math

from hinosf._core.cells import Cell
from hinosf._portfolio.findings import Findings
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.averaging import Averaging
from hinosf._searches.search import Search

_SETTLED = 16  # Batches without a clear gain, after which it is the noise that holds a search back.


class Averagings(Strategy):
    """An averaging search from the start or the centre. If it converges, one with larger batches follows."""

    name = "averaging"

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._searches: list[Averaging] = []
        findings.averaged = self.context.incumbent.cell

    def weight(self) -> float:
        if self._searches:
            self.findings.averaged = min((it.best for it in self._searches), key=lambda it: it.rank)
            self.findings.held_by_noise = self._searches[-1].settled_for >= _SETTLED
        return 20.0

    def start(self) -> Search:
        context, count = self.context, len(self._searches)
        if count:
            x = self.findings.central_cell().x
        else:
            x = (
                context.incumbent.cell.x
                if len(context.starts) or context.has_known
                else self.findings.first_point
            )
        self._searches.append(Averaging(Cell(x, math.nan, math.inf), context, 2 ** min(count, 4)))
        return self._searches[-1]

    def recommendations(self) -> list[Cell]:
        ranked = sorted(self._searches, key=lambda search: search.best.rank)
        return [search.best for search in ranked[:2]] + [
            it for search in ranked[:1] for it in search.feasible_centres()
        ]
