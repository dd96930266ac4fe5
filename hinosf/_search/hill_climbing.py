"""Hill climbing: move to the best of some neighbours while that is an improvement.

Left open by the paper, which calls it limited: a move looks at up to 32 neighbours, and a climb makes
at most 10 moves. A neighbour differs in one bit, one reversed stretch, or one variable by about 1%.
"""

import numpy as np

from hinosf._core.random import shuffle
from hinosf._operators import mutation
from hinosf._population import best_of, rank_key
from hinosf.spaces import Binary, Box, Space

_NEIGHBOURS = 32
_MOVES = 10
_RADIUS = 0.01


class HillClimbing:
    def __init__(self, x: np.ndarray, value: float, violation: float, space: Space, rng: np.ndarray) -> None:
        self.x, self._key, self._space, self._rng = x, rank_key(value, violation), space, rng
        self._box = mutation.box_table(space, _RADIUS)
        self._moves_left = _MOVES
        self._neighbours = x[None]

    def ask(self) -> np.ndarray | None:
        if not self._moves_left:
            return None
        space = self._space
        count = min(_NEIGHBOURS, space.size) if isinstance(space, Binary) else _NEIGHBOURS
        points = self._neighbours = np.tile(self.x, (count, 1))
        genes, radii = np.ones(count, np.int64), np.full(count, _RADIUS)
        if isinstance(space, Box):
            mutation.gaussian(points, genes, radii, self._box, self._rng)
            mutation.confine(points, space.low, space.high, space.integer)
        elif isinstance(space, Binary):
            places = np.arange(space.size)
            shuffle(self._rng, places)
            points[np.arange(count), places[:count]] ^= 1
        else:
            mutation.inversion(points, genes, radii, self._box, self._rng)
        return points

    def tell(self, values: np.ndarray, violations: np.ndarray) -> None:
        best = best_of(values, violations)
        key = rank_key(values[best], violations[best])
        if key < self._key:
            self.x, self._key, self._moves_left = self._neighbours[best].copy(), key, self._moves_left - 1
        else:
            self._moves_left = 0
