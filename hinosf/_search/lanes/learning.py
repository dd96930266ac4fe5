"""The lane of the searches that learn the objective's shape at large."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf._population import best_of, squared_distance
from hinosf._search.covariance import MOST_FULL, Covariance, usual_count
from hinosf._search.lanes.hopping import Clones
from hinosf._search.lanes.lane import Lane, Run
from hinosf._search.quasi_newton import QuasiNewton
from hinosf._search.trend import Trend

_ROOM_FOR_A_TREND = 500  # Evaluations per variable. With fewer, the covariance search needs them all.


class Learning(Lane):
    """Covariance searches, each with twice the batch of the last, as far as the budget lets one converge.

    A large batch averages out ripples. With `trend`, each goes on from where a trend search ended.
    A small, narrow search takes over where a descent crawls.
    """

    def __init__(self, run: Run, clones: Clones, trend: bool, descents: bool) -> None:
        super().__init__(run)
        self._clones, self._descents = clones, descents
        self._with_trend = trend and 1 < run.size <= MOST_FULL
        self._wide: Covariance | _Following | None = None
        self._narrow: Covariance | None = None
        self.starts = 0

    def take_over(self, descent: QuasiNewton) -> None:
        run = self.run
        spread = min(0.01, max(100 * descent.length, 1e-5))
        self._narrow = self._narrow or Covariance(descent.x, spread, usual_count(run.size), run.box, run.rng)

    def weight(self) -> float:
        return 2.0 if self._narrow else 1.0

    def ask(self) -> Array | None:
        if self._narrow and self._narrow.batches > 100 + 50 * self.run.size:
            self._narrow = None  # It crawls too, and would keep the wide searches waiting.
        search = self._narrow or self._wide or self._start()
        search.rival = self.run.best
        points = search.ask()
        if points is not None:
            return points
        if isinstance(search, _Following):
            self._wide = self._covariance(search.trend if search.trend.fits else None)
            return None
        self.run.close(search)
        if self._narrow:
            self._narrow = None
        else:
            self._wide = None
        return None

    def _start(self) -> "Covariance | _Following":
        run, room = self.run, self.run.budget.expected_room()
        if self._with_trend and room >= _ROOM_FOR_A_TREND * run.size:
            # The first hands over soon if it meets no ripples. Later ones look for finer ripples.
            narrowest = 0.02 if self.starts else 0.4
            most = min((200 + 30 * run.size) * run.size * 2 ** min(self.starts, 4), 0.4 * room)
            trend = Trend(self._origin(), narrowest, most, run.box, run.rng)
            self._wide = _Following(run, trend, self._descents)
        else:
            self._wide = self._covariance(None)
        return self._wide

    def _origin(self) -> Array:
        return self.run.breeder.generate(4).mean(axis=0) if self.starts else self.run.population.cells[0]

    def _covariance(self, trend: Trend | None) -> Covariance:
        run, usual = self.run, usual_count(self.run.size)
        batches_to_converge = 60 + 8 * run.size
        affordable = 0.8 * run.budget.expected_room() / batches_to_converge
        count = max(usual, 2 * int(min(6 * usual * 2 ** min(self.starts, 4), affordable) / 2))
        if trend:
            search = Covariance(trend.centres()[0], trend.spread, count, run.box, run.rng)
            search.reshape(trend.factor)
        else:
            search = Covariance(self._origin(), 0.15 if self.starts else 0.12, count, run.box, run.rng)
        self.starts += 1
        return search

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if search := self._narrow or self._wide:
            search.tell(values, violations)
        if improved:
            self._clones.streak *= 0.7


class _Following(Resumable):
    """A trend search, and every few batches a short descent from its centre into the nearest ripple.

    The descents grow rarer while they keep ending in the same one.
    """

    def __init__(self, run: Run, trend: Trend, descents: bool) -> None:
        self.trend, self.rival = trend, run.best
        self._run, self._descents = run, descents
        self._probed, self._wait = 0, 8
        self._last_end = np.full((1, run.box.size), np.inf)
        self._centres: Array | None = None
        self._descent: QuasiNewton | None = None

    def ask(self) -> Array | None:
        trend = self.trend
        if descent := self._descent:
            descent.rival = self.rival
            if (points := descent.ask()) is not None:
                return points
            self._run.close(descent)
            again = (
                squared_distance(descent.x[None], 0, self._last_end, 0, self._run.population.scale) < 0.01**2
            )
            self._wait = 2 * self._wait if again else 3
            self._descent, self._last_end[0] = None, descent.x
        if trend.fits and trend.steady and trend.batches >= self._probed + self._wait:
            self._probed, self._centres = trend.batches, trend.centres()
            return self._centres
        return trend.ask()

    def tell(self, values: Array, violations: Array) -> None:
        if self._centres is None:
            (self._descent or self.trend).tell(values, violations)
            return
        if self._descents:
            i = best_of(values, violations)
            self._descent = self._run.descent(self._centres[i], values[i], violations[i], first_step=0.003)
        self._centres = None
