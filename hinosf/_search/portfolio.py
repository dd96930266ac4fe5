"""The schedule of the adaptive search: lanes take turns, and get evaluations by their weights."""

import numpy as np
from numpy import ndarray as Array

from hinosf._operators.generators import to_cells
from hinosf._search.lanes.lane import Lane, Run
from hinosf._search.schedule import Searches

_LOOKAHEAD = 20  # Evaluations of credit in advance, so that a heavy lane need not wait for its first turn.


class Portfolio(Searches):
    def __init__(self, run: Run, lanes: list[Lane], share_by_gain: bool) -> None:
        """The first lane is that of the clones."""
        super().__init__(run.box, run.population)
        self._run, self._lanes, self._share_by_gain = run, lanes, share_by_gain
        self._credits = [0.0] * len(lanes)
        self._shares = [1.0] + [0.0] * (len(lanes) - 1)
        self._turn: int | None = 0

    def first_cells(self) -> Array:
        """The centre of the box: no other point is nearer to the farthest possible optimum."""
        return to_cells(np.full((1, self._space.size), 0.5), self._space)

    def ask(self) -> Array | None:
        run = self._run
        while True:
            if (points := run.basins.ask()) is not None:
                self._turn = None
                return points
            run.look()
            weights = [lane.weight() for lane in self._lanes]
            if not self._share_by_gain:
                weights = [float(weight > 0) for weight in weights]
            total = sum(weights)
            self._shares = [weight / total for weight in weights]
            claims = [
                credit + _LOOKAHEAD * share if share else -np.inf
                for credit, share in zip(self._credits, self._shares, strict=True)
            ]
            self._turn = claims.index(max(claims))
            points = self._lanes[self._turn].ask()
            if points is not None or self._turn == 0:
                return points

    def after_clones(self, clones: Array, values: Array, violations: Array, winner: int) -> None:
        self.tell(values, violations, winner)

    def tell(self, values: Array, violations: Array, winner: int) -> None:
        if self._turn is None:
            self._run.basins.tell(values, violations)
            return
        count, lane = len(values), self._lanes[self._turn]
        self._credits = [
            credit + count * share for credit, share in zip(self._credits, self._shares, strict=True)
        ]
        self._credits[self._turn] -= count
        lane.spent += count
        lane.tell(values, violations, winner >= 0)

    def optima(self) -> list[tuple[Array, float]]:
        return self._run.basins.with_best_of(self._population)
