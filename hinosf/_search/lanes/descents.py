"""The lanes of quasi-Newton descents."""

import bisect
import math

import numpy as np
from numpy import ndarray as Array

from hinosf._population import best_of
from hinosf._search.lanes.lane import Lane, Run
from hinosf._search.lanes.learning import Learning
from hinosf._search.quasi_newton import QuasiNewton

_POLISHING_SHARE = 0.06


class Polishing(Lane):
    """Descents from the best cell whenever it has changed, and otherwise from the other good basins.

    The first comes before all else. Later ones start only within a small share of the evaluations, or
    when the budget is nearly spent, because on a rough objective they are soon overtaken.
    """

    def __init__(self, run: Run, learning: Learning | None = None) -> None:
        super().__init__(run)
        self._learning = learning
        self._descent: QuasiNewton | None = None
        self._polished = math.inf
        self._started_at, self._first_cost = 0, -1
        self._leading = False

    def weight(self) -> float:
        run, size = self.run, self.run.size
        if self._descent:
            if not self._leading:
                return 0.1
            usual_cost = (10 if self._first_cost < 0 else 1.5) * size**2
            return 0.7 + 30 / (1 + ((self.spent - self._started_at) / usual_cost) ** 2)
        share = (self.spent - self._first_cost) / max(run.budget.evaluations, 1)
        if run.best < self._polished:
            ending = run.budget.expected_room() < 2 * size * (size + 20)
            due = self._first_cost < 0 or share <= _POLISHING_SHARE or ending
            return 30.0 if due else 0.0
        return 0.1 if run.unpolished and share <= _POLISHING_SHARE / 2 else 0.0

    def ask(self) -> Array | None:
        run = self.run
        if not self._descent:
            self._started_at, self._leading = self.spent, run.best < self._polished
            value, x = (run.best, run.population.cells[0]) if self._leading else run.unpolished.pop(0)
            self._descent = run.descent(x, value, first_step=0.3 if self._leading else 0.01)
        descent = self._descent
        if self._leading:
            descent.rival = run.best
        points = descent.ask()
        if points is None:
            self._descent = None
            self._finish(descent)
        return points

    def _finish(self, descent: QuasiNewton) -> None:
        run = self.run
        if descent.converged:
            run.close(descent)
        if self._first_cost < 0:
            self._first_cost = self.spent
        if self._leading:
            # A probe may be lower than the descent's own point by a rounding error.
            still_best = descent.value <= run.best + 1e-9 * abs(run.best)
            reached = run.best if still_best else descent.value
            self._polished = reached - 1e-13 * abs(reached) if math.isfinite(reached) else reached
            if still_best and self._learning and descent.iterations > 2 * run.size:
                self._learning.take_over(descent)

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._descent:
            self._descent.tell(values, violations)


class Restarting(Lane):
    """Descents from the best of a few new cells.

    Its gain is how far its best descent has come from a typical start, as a share of the way to the
    run's best. That is near 1 where basins are few and smooth, and lower where they are many.
    """

    def __init__(self, run: Run, learning: Learning | None = None) -> None:
        super().__init__(run)
        self._learning = learning
        self._descent: QuasiNewton | None = None
        self._sample = np.zeros((0, run.box.size))
        self._starts: list[float] = []
        self._lowest, self._count = math.inf, 0

    def weight(self) -> float:
        if self._count < 3:
            return 0.2
        typical = self._starts[len(self._starts) // 2] if self._starts else -math.inf
        way = typical - self.run.best
        gain = min(1.0, max(0.0, typical - self._lowest) / way) if 0 < way < math.inf else 0.0
        rivals = min(self._learning.starts, 5) if self._learning else 0
        return 0.02 + 0.3 * (1 + rivals) * gain**10

    def ask(self) -> Array | None:
        run, descent = self.run, self._descent
        if not descent:
            self._sample = run.breeder.generate(2 * min(3 * run.size // 2, 64))
            return self._sample
        descent.rival = run.best
        points = descent.ask()
        if points is None:
            self._descent, self._count = None, self._count + 1
            if descent.iterations:
                self._lowest = min(self._lowest, descent.value)
                run.close(descent)
        return points

    def tell(self, values: Array, violations: Array, improved: bool) -> None:
        if self._descent:
            self._descent.tell(values, violations)
            return
        i = best_of(values, violations)
        self._descent = self.run.descent(self._sample[i], values[i], violations[i])
        if not self._descent.finished and len(self._starts) < 200:
            bisect.insort(self._starts, self._descent.value)
