"""What the strategies of one run tell each other."""

import bisect
import enum
import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._core.ranking import squared_distance
from hinosf._core.resumable import Resumable
from hinosf._core.scales import distance_scale
from hinosf._immune.cell_sampler import CellSampler
from hinosf._searches.basins import Basins
from hinosf._searches.bfgs import Bfgs
from hinosf._searches.search import Search
from hinosf._searches.shared_distribution import SharedDistribution
from hinosf._searches.sqp import Sqp
from hinosf.evaluation import LAST

_OPTIMA, _OPTIMA_OF_NICHING = 20, 1000  # How many distinct optima a result lists at most.
_UNPOLISHED = 10  # More would never be reached, since their share of the evaluations is small.
_REAL_GAIN = 1e-7  # As a share of all that the run has gained. A smaller gain is only more digits.


class Role(enum.StrEnum):
    """What an island does for its team."""

    GENERAL = "general"
    DESCENTS = "descents"
    NETWORK = "network"
    CMA_ES = "CMA-ES"
    SHARED = "shared CMA-ES"
    ANNEALING = "annealing"


class SharedState(Resumable):
    """The basins that are known, who found the best, and where searches might start next."""

    def __init__(self, context: Context) -> None:
        self.context, self.sampler = context, CellSampler(context)
        self.schedule = context.settings.schedule
        most = _OPTIMA_OF_NICHING if context.settings.niching else _OPTIMA
        self.basins: Any = context.box and Basins(context, most)
        self.unpolished: list[Cell] = []
        """The best points at which searches gave up early, because a better basin was known."""
        self.leader: str | None = None
        """The competing strategy that last improved on the best point."""
        self.noted = LAST
        """The rank of the best point that has been credited to anyone."""
        self.promising: Cell | None = None
        """The latest cell that the network has bred, for a search that needs somewhere to start."""
        self.fruitless_runs = 0
        """How many covariance searches in a row have ended without having taken the lead."""
        self.found_kink = False
        """Whether a descent has ended in a crease, where the slope jumps."""
        self.above_the_noise = False
        """Whether a surrogate search of a noisy objective still gains more than the noise."""
        self.averaged: Cell | None = None
        """The best mean of the averaging searches, if any run."""
        self.held_by_noise = False
        """Whether the latest averaging search has long gained no more than the noise."""
        self.role = Role.GENERAL
        self.role_place, self.role_count = 0, 1
        """The island's place among those of its team that have this role, and their number."""
        self.distribution: SharedDistribution | None = None
        """The distribution that islands of the team sample together."""
        self.walker: Cell | None = None
        """The best point at which an annealing of the team stood at the last exchange, until it is taken."""
        self.first_point: Array = self.context.starts[:0]
        """The point that the run evaluated first."""
        self._scale = distance_scale(context.space)
        self._first_value = math.nan

    def note_best(self, competitor: str | None) -> None:
        """Credit the run's best point. A competitor that gained more than digits takes the lead."""
        (violation, before), now = self.noted, self.context.incumbent.rank
        self.noted = now
        if not math.isfinite(self._first_value):
            self._first_value = now[1]
        digits = _REAL_GAIN * min(abs(self._first_value - now[1]), abs(now[1]))
        if competitor and (violation > 0 or before - now[1] > digits):
            self.leader = competitor

    def has_hopped(self, before: Array, least: float) -> bool:
        """Whether the best point is more than `least` ranges from `before`."""
        best = self.context.incumbent.cell.x
        return squared_distance(best[None], 0, before[None], 0, self._scale) > least**2

    def descent(self, start: Cell, first_step: float = 0.3) -> Bfgs | Sqp:
        """A descent to full precision that suits the problem's constraints."""
        return (Sqp if self.context.limits else Bfgs)(start, self.context, first_step)

    def close(self, search: Search) -> None:
        """Keep where a finished search ended."""
        if search.converged:
            self.basins.offer(search.best)
        elif self.context.incumbent.value < search.best.feasible_value < math.inf:
            bisect.insort(self.unpolished, search.best, key=lambda cell: cell.value)
            del self.unpolished[_UNPOLISHED:]

    def central_cell(self) -> Cell:
        """A new point, not evaluated, that is nearer to the middle of the space than a newborn cell is."""
        cells = self.sampler.at_every_scale(4)
        box = self.context.box
        x = np.where(box.categorical | self.context.scales.wide, cells[0], cells.mean(axis=0))
        return Cell(np.where(box.integer, np.rint(x), x).clip(box.low, box.high), math.nan, math.inf)
