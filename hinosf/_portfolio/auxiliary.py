"""Small jobs beside the searches: filling idle workers, and telling basins apart."""

import math

from hinosf._portfolio.strategy import Strategy
from hinosf._searches.search import Sample, Search

_AT_ONCE = 1e3  # A weight that comes before any search's.


class Sampling(Strategy):
    """Newborn cells, for when every other strategy waits for points that are in flight."""

    name = "sampling"
    most_running = math.inf

    def weight(self) -> float:
        return 0.0

    def start(self) -> Search:
        return Sample(self.shared.sampler.at_every_scale(1), self.context)


class BasinTests(Strategy):
    """Looks for a hill between each new optimum and the nearest known one, so that each is listed once."""

    name = "basin tests"

    def weight(self) -> float:
        return _AT_ONCE if self.running or self.shared.basins.waiting else 0.0

    def start(self) -> Search:
        return self.shared.basins
