"""The strategies for discrete variables, which step from neighbour to neighbour."""

import math

from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._portfolio.strategy import Strategy, Turn, fading
from hinosf._searches.annealing import Annealing
from hinosf._searches.search import Sample, Search

_PATIENCE = 15  # Evaluations per variable. In that many, a climber has tried each single change a few times.
_FIRST_WEIGHT = 10.0  # While it gains, no other search is as quick, and so it gets nearly everything.
_LEADING_WEIGHT = 2.0  # While it holds the best point, it has time to cross a plateau.
_LEAST_WEIGHT = 0.05  # Enough to notice that another search's best point can be improved.
_HOT, _COLD = 0.04, 0.005  # The shares of worsening moves that annealing accepts at first and at last.
_SWEEPS = 60  # Of all pairs of variables, in one annealing. Several of this length beat a longer one.


class HillClimbingStrategy(Strategy):
    """One climber that stays with the run's best point. It comes first, and fades when it stops gaining."""

    name = "climbing"
    setting = "climbing"
    competes = True

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._climber = Annealing(self.context.incumbent.cell, self.context, math.inf)
        self._last_gain = 0

    def weight(self) -> float:
        incumbent, climber = self.context.incumbent, self._climber
        if self.ready and incumbent.rank < climber.best.rank:
            climber.jump_to(incumbent.cell)
        waited, patience = self.spent - self._last_gain, _PATIENCE * self.context.size
        early = _FIRST_WEIGHT * fading(waited, patience / 3)
        leading = _LEADING_WEIGHT * fading(waited, patience + self._last_gain / 2) if self.leads else 0.0
        return _LEAST_WEIGHT + early + leading

    def start(self) -> Search:
        return self._climber

    def note_best(self) -> None:
        self._last_gain = self.spent


class AnnealingStrategy(Strategy):
    """One annealing after another, each from the network's latest clone, or else from a newborn cell."""

    name = "annealing"
    setting = "annealing"
    roles = (Role.ANNEALING,)
    competes = True

    walk: Annealing | None = None
    _planned_for = 1

    def weight(self) -> float:
        return 1.0

    def next_turn(self) -> Turn | None:
        shared = self.shared
        if shared.walker and shared.role is Role.ANNEALING and self.walk and self.ready:
            if self._planned_for != shared.role_count:
                self.walk.plan(*self._plan())
            self.walk.walk_from(shared.walker)
            shared.walker = None
        return super().next_turn()

    def start(self) -> Search:
        if self.shared.promising:
            return self._annealing(self.shared.promising)
        return Sample(self.shared.sampler.uniform(1), self.context)

    def finish(self, search: Search) -> Search | None:
        return self._annealing(search.best) if isinstance(search, Sample) else None

    def _annealing(self, start: Cell) -> Annealing:
        self.walk = Annealing(start, self.context, *self._plan())
        return self.walk

    def _plan(self) -> tuple[float, float, float]:
        """An annealing's length, and the shares of worsening moves that it accepts at first and at last."""
        context, is_role = self.context, self.shared.role is Role.ANNEALING
        # Other strategies take a share of what is left, unless annealing is the island's role.
        room = (0.97 if is_role else 0.7) * context.budget.expected_room()
        # Going on from the best of several islands cools a walk, so it has to be hotter.
        count = self._planned_for = self.shared.role_count if is_role else 1
        length = max(min(room, _SWEEPS * context.size**2), 10 * context.size)
        return length, _HOT * count**0.45, _COLD * count**0.67
