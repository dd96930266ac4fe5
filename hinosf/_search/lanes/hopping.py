"""The lanes that change a few variables at a time. Their gain is a hop to a better basin."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._search.lanes.lane import Lane, Run
from hinosf._search.scan import Scan

_BEFORE_SCANNING = 60  # Evaluations per variable. The first descent has better uses for them.


class Clones(Lane):
    """The immune generations. Their gain is a hop: a better best cell, over 1% of a range from the last.

    Smaller steps earn nothing, since the other lanes polish faster. The longer hops have kept coming,
    the longer the lane waits for the next.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._before = np.zeros((1, run.box.size))
        self._last_hop = 0
        self.streak = 0.0

    def weight(self) -> float:
        patience = 12 * self.run.size + 0.7 * self.streak
        return 0.04 + 1.5 * math.exp(-(((self.spent - self._last_hop) / patience) ** 2))

    def ask(self) -> None:
        self._before[0] = self.run.population.cells[0]

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if improved and self.run.hopped(self._before, 0.01):
            self.streak += self.spent - self._last_hop
            self._last_hop = self.spent


class Scanning(Lane):
    """Scans through the best cell, along each variable in turn.

    It gives up after about a third of the variables, or after three rounds of them if hops keep coming.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._free = np.flatnonzero(run.box.high > run.box.low)
        self._before = np.zeros((1, run.box.size))
        self._scan: Scan | None = None
        self._scans = self._last_hop = self._hops = 0

    def weight(self) -> float:
        run = self.run
        if run.best == math.inf or run.budget.evaluations < _BEFORE_SCANNING * run.size:
            return 0.0
        patience = (0.3 + min(self._hops, 3)) * run.size
        return 0.01 + 1.5 * math.exp(-(((self._scans - self._last_hop) / patience) ** 2))

    def ask(self) -> Array | None:
        run = self.run
        if not self._scan:
            self._before[0] = run.population.cells[0]
            self._scan = Scan(self._before[0], run.best, self._free[self._scans % run.size], run.box, run.rng)
        points = self._scan.ask()
        if points is None:
            self._scan, self._scans = None, self._scans + 1
        return points

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._scan:
            self._scan.tell(values, violations)
        if improved and self._last_hop <= self._scans and self.run.hopped(self._before, 0.02):
            self._hops, self._last_hop = self._hops + 1, self._scans + 1
