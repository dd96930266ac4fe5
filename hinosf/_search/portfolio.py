"""The adaptive search for real variables."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._breeder import Breeder
from hinosf._budget import Budget
from hinosf._population import Population, best_of, squared_distance
from hinosf._search.basins import Basins
from hinosf._search.covariance import Covariance, usual_count
from hinosf._search.quasi_newton import SMALLEST_PROBE, QuasiNewton
from hinosf._search.schedule import Searches
from hinosf._settings import Settings
from hinosf._spaces import Box

_CLONES, _POLISH, _RESTART, _COVARIANCE, _BASINS = range(5)
P = dict(imm_floor=0.04, imm_hi=2.0, imm_pat=15, imm_mult=0.7, pol=0.1, pol_first=30, re_floor=0.02, re_hi=1.0, re_pow=6,
  first=1.0, grow=2.0, s0=0.15, s1=0.2, gens=12, gens0=60, hop=0.01, centre=1, local=1, sample=1, frombest=0, pol_span=15, local_w=3.0, re_prior=0.1)


class Portfolio(Searches):
    def __init__(self, box: Box, settings: Settings, population: Population, breeder: Breeder, budget: Budget, rng: Array) -> None:
        super().__init__(box, population)
        self._box, self._settings, self._breeder, self._budget, self._rng = box, settings, breeder, budget, rng
        self._size = int((box.high > box.low).sum())
        self._qn = settings.quasi_newton and bool(((box.high > box.low) & ~box.integer).any())
        self._basins = Basins(box, 20)
        self._credit = [0.0] * 4
        self._spent = [0] * 4
        self._turn = _CLONES
        self._polish: Any = None
        self._polished = math.inf
        self._polishes = 0
        self._polish_start = 0
        self._restart: Any = None
        self._sample: Any = None
        self._ends: list[float] = []
        self._cov: Any = None
        self._local: Any = None
        self._runs = 0
        self._last_hop = 0
        self._hop_base = 0
        self._anchor = np.zeros((1, box.size))
        self._hopped = False
        self._weights = [0.0] * 4

    def first_cells(self) -> Array:
        from hinosf._operators.generators import to_cells
        return to_cells(np.full((P["centre"], self._box.size), 0.5), self._box)

    def _best(self) -> float:
        p = self._population
        return float(p.values[0]) if p.violations[0] == 0 else math.inf

    def _weigh(self) -> list[float]:
        size, best = self._size, self._best()
        quiet = self._spent[_CLONES] - self._last_hop
        patience = P["imm_pat"] * size + P["imm_mult"] * self._last_hop
        clones = P["imm_floor"] + P["imm_hi"] * math.exp(-((quiet / patience) ** 2))
        polish = restart = 0.0
        if self._qn:
            if self._polish is not None and self._polish.value <= best or not self._polishes:
                used = self._spent[_POLISH] - self._polish_start
                polish = 1.0 + P["pol_first"] / (1 + (used / (P["pol_span"] * size * size + 1)) ** 2)
            elif self._polish is not None or best < self._polished:
                polish = P["pol"] if self._budget.expected_room() > 40 * size + 2 * size * size else 3.0
            restart = P["re_floor"]
            if len(self._ends) < 3:
                restart = P["re_prior"]
            else:
                ends = self._ends
                median, low = ends[len(ends) // 2], ends[len(ends) // 8]
                if median > best:
                    restart += P["re_hi"] * min(1.0, (median - low) / (median - best) * 1.3) ** P["re_pow"]
        cov = 1.0 if self._settings.covariance else 0.0
        if self._local is not None:
            cov *= P["local_w"]
        weights = [clones, polish, restart, cov]
        if not self._settings.share_by_gain:
            return [float(w > 0) for w in weights]
        return weights

    def _charge(self, count: int) -> None:
        total = sum(self._weights) or 1.0
        self._credit = [c + count * w / total for c, w in zip(self._credit, self._weights)]
        self._credit[self._turn] -= count
        self._spent[self._turn] += count

    def ask(self) -> Array | None:
        while True:
            if (points := self._basins.ask()) is not None:
                self._turn = _BASINS
                return points
            self._weights = w = self._weigh()
            total = sum(w)
            self._turn = turn = max((i for i in range(4) if w[i]), key=lambda i: self._credit[i] + 20 * w[i] / total)
            if turn == _CLONES:
                self._anchor[0] = self._population.cells[0]
                return None
            points = (self._ask_polish, self._ask_restart, self._ask_cov)[turn - 1]()
            if points is not None:
                return points

    def _ask_polish(self):
        p = self._population
        if self._polish is None:
            self._polish = QuasiNewton(p.cells[0], p.values[0], p.violations[0], self._box, self._rng)
            self._polish_start = self._spent[_POLISH]
        q = self._polish
        q.rival = self._best()
        points = q.ask()
        if points is None or (q.value > q.rival and q.iterations > 1 and self._polishes and q._line is None and q.value - q.rival > 10 * sum(q._decreases[1:])):
            self._polish = None
            self._polishes += 1
            self._polished = q.value if q.value > q.rival + 1e-9 * abs(q.rival) else -math.inf if False else min(q.value, q.rival)
            self._polished -= 1e-13 * abs(self._polished)
            if q.converged:
                self._basins.offer(q.x, q.value)
            if P["local"] and q.iterations > 2 * self._size and q.value <= q.rival + 1e-9 * abs(q.rival) and self._settings.covariance and self._local is None:
                self._local = Covariance(q.x, min(0.01, max(100 * q._length, 1e-5)), usual_count(self._size), self._box, self._rng)
                if P["local"] == 1:
                    self._local.shape_like(q.inverse)
            return None
        return points

    def _ask_restart(self):
        if self._restart is None:
            self._sample = self._breeder.generate(2 * max(1, int(P["sample"] * self._size / 2)))
            return self._sample
        q = self._restart
        q.rival = self._best()
        points = q.ask()
        if points is None:
            self._restart = None
            if math.isfinite(q.value):
                self._ends = sorted([*self._ends[-200:], q.value])
            if q.converged:
                self._basins.offer(q.x, q.value)
        return points

    def _ask_cov(self):
        if self._local is not None:
            c = self._local
            c.rival = self._best()
            points = c.ask()
            if points is None:
                self._local = None
                if c.violation == 0 and c.converged:
                    self._basins.offer(c.x, c.value)
            return points
        if self._cov is None:
            usual = usual_count(self._size)
            count = usual * P["first"] * P["grow"] ** min(self._runs, 9)
            count = min(count, 0.8 * self._budget.expected_room() / (P["gens0"] + P["gens"] * self._size))
            count = max(usual, 2 * int(count / 2))
            if self._runs == 0 or P["frombest"]:
                start = self._population.cells[0]
            else:
                start = self._breeder.generate(4).mean(axis=0)
            self._cov = Covariance(start, P["s1"] if self._runs else P["s0"], count, self._box, self._rng)
            self._runs += 1
        c = self._cov
        c.rival = self._best()
        points = c.ask()
        if points is None:
            self._cov = None
            if c.violation == 0 and c.converged:
                self._basins.offer(c.x, c.value)
        return points

    def after_clones(self, clones: Array, values: Array, violations: Array, winner: int) -> None:
        self._charge(len(values))
        if winner >= 0 and squared_distance(clones, winner, self._anchor, 0, self._population.scale) > P["hop"] ** 2:
            self._last_hop = self._spent[_CLONES]

    def tell(self, values: Array, violations: Array, winner: int) -> None:
        if self._turn == _BASINS:
            self._basins.tell(values, violations)
            return
        self._charge(len(values))
        if self._turn == _POLISH:
            self._polish.tell(values, violations)
        elif self._turn == _COVARIANCE:
            (self._local or self._cov).tell(values, violations)
        elif self._restart is None:
            i = best_of(values, violations)
            self._restart = QuasiNewton(self._sample[i], values[i], violations[i], self._box, self._rng)
        else:
            self._restart.tell(values, violations)

    def optima(self) -> list[tuple[Array, float]]:
        return self._basins.with_best_of(self._population)
