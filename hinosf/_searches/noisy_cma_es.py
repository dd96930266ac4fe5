"""A covariance search for a noisy objective, which stays wide enough to see through the noise and averages.

Each batch also evaluates its centre twice, which measures the noise. While the batch's values differ by
little more than that, the search is widened, its batches grow, and the centres are averaged into the answer.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches.cma_es import CmaEs, usual_count
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations

_LEAST_CONTRAST = 1.5  # The values of a batch should deviate this many times as much as the noise does.
_WIDENING = 1.15  # Of the step size in each batch that has too little contrast.
_GROWTH = 1.1  # Of the batch, likewise.
_LEAST_BATCHES = 120  # A batch stays so small that the budget has room for this many.
_FIRST_SIZE, _LARGEST_SIZE = 2, 30  # Of a batch, in the usual ones of a covariance search without noise.
_FIRST_SPREAD = 0.2  # In ranges.
_NOISE_RATE, _CONTRAST_RATE = 0.3, 0.2  # Of the running means. One pair of values is a rough measure.
_REMEMBERED = 200  # Centres. Averaging more would gain little.
_QUARTILES_APART = 1.35  # In standard deviations, for a normal distribution.


def _running_mean(mean: float, new: float, rate: float) -> float:
    return new if math.isnan(mean) else mean + rate * (new - mean)


class NoisyCmaEs(Search):
    """Searches from `start` until it has converged, which under noise that does not fade is never."""

    def __init__(self, start: Cell, context: Context, enlargement: int) -> None:
        super().__init__(start, context)
        budget = context.budget
        usual = usual_count(context.size)
        affordable = (budget.evaluations + budget.expected_room()) / _LEAST_BATCHES
        self._most = max(usual, min(affordable, _LARGEST_SIZE * usual))
        self._count = max(min(_FIRST_SIZE * usual * enlargement, self._most), context.parallel - 2)
        self._search = CmaEs(start, context, _FIRST_SPREAD, 2 * int(self._count / 2))
        self._search.patience = math.inf
        self._points = start.x[None]
        self._noise = self._contrast = math.nan
        self._estimates: list[Cell] = []
        """The centres since the value last fell clearly."""
        self.settled_for = 0
        """For how many batches the value has not fallen by more than the noise."""

    def ask(self) -> Array | None:
        if (points := self._search.ask()) is None:
            return None
        centre = self._search.centre()
        self._points = np.vstack((points, centre, centre))
        return self._points

    def tell(self, batch: Evaluations) -> None:
        search = self._search
        samples = Evaluations(batch.values[:-2], batch.violations[:-2])
        if batch.constraints is not None:
            samples.constraints, samples.limits = batch.constraints[:-2], batch.limits
        search.tell(samples)
        first, second = batch.values[-2:].tolist()
        values = np.sort(samples.values[np.isfinite(samples.values)])
        if len(values) < 4 or not math.isfinite(first + second):
            return
        # Quartiles, since a few far worse values would hide that the good ones cannot be told apart.
        deviation = (values[3 * len(values) // 4] - values[len(values) // 4]) / _QUARTILES_APART
        noise = abs(first - second) * math.sqrt(math.pi) / 2
        ratio = min(noise / deviation, 3.0) if deviation > 0 else 0.0
        self._noise = _running_mean(self._noise, noise, _NOISE_RATE)
        self._contrast = _running_mean(self._contrast, ratio, _CONTRAST_RATE)
        self._average(Cell(self._points[-1], (first + second) / 2, float(batch.violations[-2:].mean())))
        if self._contrast * _LEAST_CONTRAST > 1:
            search.widen(_WIDENING)
            self._count = max(self._count, min(self._count * _GROWTH, self._most))
            search.resize(2 * int(self._count / 2))

    def _average(self, centre: Cell) -> None:
        """Average the latest centres, as far back as their values were no worse, but for noise."""
        estimates = self._estimates = [*self._estimates, centre][-_REMEMBERED:]
        values = np.array([it.value for it in reversed(estimates)])
        count = 1
        while 3 * count <= len(values):
            older, newer = values[count : 2 * count].mean(), values[:count].mean()
            if not older - newer < 2 * self._noise / math.sqrt(count):
                break
            count *= 2
        self.settled_for = count
        recent, box = estimates[-count:], self.context.box
        x = np.where(box.categorical, centre.x, np.mean([it.x for it in recent], axis=0))
        x = np.where(box.integer, np.rint(x), x).clip(box.low, box.high)
        self.best = Cell(x, float(values[:count].mean()), float(np.mean([it.violation for it in recent])))

    def feasible_centres(self) -> list[Cell]:
        """The latest centre that was feasible, if there is one."""
        return [it for it in self._estimates if not it.violation][-1:]
