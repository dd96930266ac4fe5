"""Hill climbing: move to the best of some neighbours while that is an improvement.

Left open by the paper, which calls it limited: a move looks at up to 32 neighbours, and a climb makes
at most 10 moves. A neighbour differs in one bit, one reversed stretch, or one variable by about 1%.
"""

import numpy as np

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.random import shuffle
from hinosf._immune.operators import mutation
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations
from hinosf.spaces import Binary, Box

_NEIGHBOURS = 32
_MOVES = 10
_RADIUS = 0.01


class HillClimbing(Search):
    """Climbs down from `start`, in any kind of variables."""

    def __init__(self, start: Cell, context: Context) -> None:
        super().__init__(start, context)
        self._box = mutation.box_table(context.space, _RADIUS)
        self._moves_left = _MOVES
        self._neighbours = start.x[None]

    def ask(self) -> np.ndarray | None:
        if not self._moves_left:
            return None
        space, rng = self.context.space, self.context.rng.counter
        count = min(_NEIGHBOURS, space.size) if isinstance(space, Binary) else _NEIGHBOURS
        points = self._neighbours = np.tile(self.best.x, (count, 1))
        genes, radii = np.ones(count, np.int64), np.full(count, _RADIUS)
        if isinstance(space, Box):
            mutation.gaussian(points, genes, radii, self._box, rng)
            mutation.confine(points, space.low, space.high, space.integer)
            for k in np.flatnonzero(space.categorical):  # A category has no neighbours: any choice will do.
                changed = points[:, k] != self.best.x[k]
                points[changed, k] = self.context.rng.integers(space.high[k] + 1, size=changed.sum())
        elif isinstance(space, Binary):
            places = np.arange(space.size)
            shuffle(rng, places)
            points[np.arange(count), places[:count]] ^= 1
        else:
            mutation.inversion(points, genes, radii, self._box, rng)
        return points

    def tell(self, batch: Evaluations) -> None:
        self._moves_left = self._moves_left - 1 if self.keep_best(self._neighbours, batch) else 0
