"""Which weighted sums a run searches before the network takes over, and how each is searched."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._fronts.cells import Cells
from hinosf._fronts.weighted_sum import Allowance, WeightedSum
from hinosf.evaluation import Evaluations

_EACH, _EACH_DISCRETE = 0.09, 0.06  # The most of the budget for one sum of two objectives.
_ALL_FOR_MANY = 0.2  # The most for all the sums of more objectives.
_LATEST = 0.6  # The share of the budget after which no sum goes on.
_FEWEST = 10  # Evaluations for each variable, without which a sum is not worth starting.
_PATIENCE = 0.25  # The share of its budget without a gain that ends a descending sum.
_CONSTRAINED_PATIENCE = 0.6  # Likewise under constraints, where a feasible piece may take long to find.
_SLIGHT = 1e-3  # The weight of the other objectives at an end of the front.
# Weights of the second objective. Descents afford more.
_INNER, _FURTHER = (0.2, 0.8), (0.35, 0.65, 0.07, 0.93)
# An objective that changes its curvature this often along a line is rugged.
_PROBE_POINTS, _RUGGED_BENDS = 30, 6
# A sum's budget is small, but its evaluations are cheap.
_WITHOUT_MODELS = {"surrogate": False, "niching": False}
_WITHOUT_DESCENTS = {"quasi_newton": False, "immune": False, "differential": False}


class Probe:
    """Evenly spaced points on a line, which show the objectives whose ripples would trap a descent."""

    name = "weighted sums"

    def __init__(self, cells: Cells, start: Array, end: Array) -> None:
        self._cells, self.points = cells, np.linspace(start, end, _PROBE_POINTS + 1)[1:]
        self.rugged = np.zeros(len(cells.scale.ideal), bool)

    def tell(self, batch: Evaluations) -> None:
        batch.add_objectives(len(self.rugged))
        self._cells.offer(self.points, batch)
        with np.errstate(all="ignore"):
            bends = np.diff(batch.objectives, 2, axis=0)
            signs = np.sign(bends) * (np.abs(bends) > 1e-9 * np.abs(batch.objectives[1:-1]))
        self.rugged = (signs[1:] * signs[:-1] < 0).sum(axis=0) >= _RUGGED_BENDS


class SumSchedule(Resumable):
    """The middle of the front, each end, and with two objectives some places between them."""

    def __init__(self, context: Context, cells: Cells, evaluations: float, part: tuple[float, float]) -> None:
        """`evaluations` is the run's likely total, and `part` the stretch of the front that it favours."""
        self._context, self._cells, self._part = context, cells, part
        count, has_reals = len(cells.scale.ideal), len(context.real) > 0
        share = (_EACH if has_reals else _EACH_DISCRETE) if count == 2 else _ALL_FOR_MANY / (count + 1)
        self._each = int(share * evaluations)
        self._weights = [np.full(count, 1 / count), *np.eye(count) + _SLIGHT]
        if count == 2:
            self._weights[0] = self._inside(0.5)
            self._weights += map(self._inside, _INNER)
        if context.limits:  # The ends go first, since the few feasible cells say little of the front's scale.
            self._weights.insert(count, self._weights.pop(0))
        if self._each < _FEWEST * context.size or context.noisy or context.settings.local_search == "none":
            self._weights = []
        self.wants_probe = has_reals and bool(self._weights)
        self._probe: Probe | None = None
        self._may_extend = has_reals and count == 2 and not context.limits

    def _inside(self, place: float) -> Array:
        second = self._part[0] + place * (self._part[1] - self._part[0])
        return np.array([1 - second, second])

    @property
    def is_late(self) -> bool:
        """Whether the rest of the budget belongs to the network."""
        return self._context.budget.progress >= _LATEST

    def probe(self, towards: Array) -> Probe:
        """The probe from one of the cells halfway to another point, in the real variables."""
        start = self._cells.table.points[0]
        end = np.where(self._context.box.integer, start, (start + towards) / 2)
        self.wants_probe, self._probe = False, Probe(self._cells, start, end)
        return self._probe

    def next_sum(self, spreads: Array) -> WeightedSum | None:
        """The next search, if there is one. `spreads` scales the objectives until a front does."""
        context, cells = self._context, self._cells
        if not self._weights or self.is_late:
            return None
        cells.merge(rescale=True)
        rugged = self._probe.rugged if self._probe else np.zeros(len(spreads), bool)
        if self._may_extend and len(self._weights) == 1 and not rugged.any():
            self._may_extend = False
            self._weights += map(self._inside, _FURTHER)
        weights = self._weights.pop(0)
        has_scale = cells.are_feasible and len(cells) > len(weights)
        factors = weights / (cells.scale.ranges if has_scale else spreads)
        best = [int((cells.table.objectives @ factors).argmin()) if cells.are_feasible else 0]
        # A front may run through several basins, and a sum that starts on it would seldom leave its own.
        is_free = self._probe and weights.max() < 1 and not (len(context.starts) or context.limits)
        starts = cells.table.points[[] if is_free else best]
        is_rugged = bool(rugged[weights > _SLIGHT].any())
        settings = _WITHOUT_MODELS | (_WITHOUT_DESCENTS if is_rugged else {})
        share = _CONSTRAINED_PATIENCE if context.limits else _PATIENCE
        patience = self._each * (share if self._probe and not is_rugged else 1.0)
        return WeightedSum(context, cells, factors, starts, Allowance(self._each, patience, settings))
