"""The strategy of response surfaces, for discrete variables that interact with real ones."""

import math

from hinosf._portfolio.strategy import Strategy
from hinosf._searches.response_surface import ResponseSurface, coordinate_count
from hinosf._searches.search import Sample, Search

_PROPOSALS = 10  # From one surface. They also teach the next where this one was wrong.
_WEIGHT = 0.7  # Somewhat below the covariance search, whose points it needs.
_PATIENCE = 20  # Surfaces in a row without a gain, after which the weight has halved.


class ResponseSurfaceStrategy(Strategy):
    """Fits a surface again and again, and evaluates its best points."""

    name = "response surfaces"
    setting = "response_surfaces"
    competes = True

    _misses = 0

    def weight(self) -> float:
        # A fit takes as long as thousands of cheap evaluations, so the weight falls steeply.
        fewest = coordinate_count(self.context) ** 2 / 2  # About as many as the surface has terms.
        ready = self.context.budget.evaluations >= fewest and self.context.incumbent.value < math.inf
        return _WEIGHT / (1 + (self._misses / _PATIENCE) ** 4) if ready else 0.0

    def note_best(self) -> None:
        self._misses = 0 if self.leads else self._misses

    def start(self) -> Search:
        self._misses += 1
        points = ResponseSurface(self.context).best_points(_PROPOSALS)
        return Sample(points if len(points) else self.shared.sampler.uniform(_PROPOSALS), self.context)
