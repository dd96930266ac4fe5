"""The strategy for a run with few evaluations, in which our own time costs nothing beside them."""

import numpy as np

from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.search import Sample, Search
from hinosf._searches.surrogate import FIRST_RADIUS, Surrogate
from hinosf.evaluation import Evaluations

_BLURRED = 5.0  # In differences between two values of one point.
_MOST_UNDER_NOISE = 0.4  # Of the budget. The rest goes to a model that averages.


class SurrogateStrategy(Strategy):
    """A few points along the axes, and then searches on a model: from the best point, and later from afar."""

    name = "surrogate"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._searches = 0
        self._search: Surrogate | None = None
        shared.above_the_noise = self.context.noisy

    def weight(self) -> float:
        if self.shared.above_the_noise and self._has_met_the_noise():
            self.shared.above_the_noise = False
        return float(self.shared.above_the_noise or not self.context.noisy)

    def _has_met_the_noise(self) -> bool:
        """Whether the best few values differ by little more than two of one point did."""
        context = self.context
        best = np.sort(context.evaluated.values[context.evaluated.violations == 0])[: 2 * context.size + 4]
        is_close = len(best) == 2 * context.size + 4 and best[-1] - best[0] < _BLURRED * context.noise
        return bool(is_close) or context.budget.progress >= _MOST_UNDER_NOISE

    @property
    def urgent(self) -> bool:
        return True

    def start(self) -> Search:
        self._searches += 1
        context = self.context
        if self._searches > 1 or not context.incumbent.cell.value < np.inf:
            return Sample(self._far_from_all(), context)
        if len(context.evaluated.values) > 2 * context.size:  # Known points do for a design.
            return self._model_search(context.incumbent.cell)
        return Sample(self._design(), context)

    def finish(self, search: Search) -> Search | None:
        if isinstance(search, Sample):
            start = self.context.incumbent.cell if self._searches == 1 else search.best
            return self._model_search(start) if start.value < np.inf else None
        if search.converged:
            self.shared.basins.add(search.best)
        return None

    def receive(self, cell: Cell) -> bool:
        search, archive = self._search, self.context.archive
        assert archive is not None
        if search is None or not cell.rank < search.best.rank:
            return False
        if not self.context.limits:  # A migrant does not carry the constraints that a model needs.
            archive.add(cell.x[None], Evaluations([cell.value], [cell.violation]))
            search.best = cell
        return search.best is cell

    def _model_search(self, start: Cell) -> Surrogate:
        self._search = Surrogate(start, self.context)
        return self._search

    def _design(self) -> np.ndarray:
        """Two steps from the best point along each axis, as far as a third of the budget goes."""
        context, x = self.context, self.context.incumbent.cell.x
        box, variables = context.box, context.variables(x, integers=True, categories=True)
        steps = np.maximum(FIRST_RADIUS * context.scales.near(x), box.integer)
        steps = np.where(box.categorical, 1.0, np.where(box.integer, np.rint(steps), steps))
        points = np.tile(x, (2, len(variables), 1))
        for i, k in enumerate(variables.tolist()):
            others = [
                it for it in x[k] + steps[k] * np.array([1, -1, 2, -2]) if box.low[k] <= it <= box.high[k]
            ]
            points[:, i, k] = (others + [x[k]] * 2)[:2]
        points = points.reshape(-1, len(x))
        points = points[(points != x).any(axis=1)][: max(int(context.budget.room / 3), len(variables))]
        return points if len(points) else self._far_from_all()

    def _far_from_all(self) -> np.ndarray:
        """Of some newborn cells, the one that is farthest from every evaluated point."""
        cells, archive = self.shared.sampler.at_every_scale(5), self.context.evaluated
        gaps = np.minimum(np.abs(cells[:, None] - archive.points) * self.shared.basins.scale, 1.0)
        return cells[(gaps**2).sum(axis=2).min(axis=1).argmax(), None]
