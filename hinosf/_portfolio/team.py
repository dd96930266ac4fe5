"""How the islands of one team divide the work: their roles, and what they report to each other.

After each epoch every island reads the reports of the whole team, and works out the same plan from them.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.resumable import Resumable
from hinosf._portfolio.cma_es import CmaEsStrategy
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._searches.shared_distribution import SharedDistribution
from hinosf.evaluation import Evaluations

_FIRST_SHARE, _LEAST_SHARE = 0.65, 0.1  # Of the islands that run CMA-ES, alone or together.
_RATE = 0.1  # In each epoch the share moves this far towards all islands, or towards the least.
_JUDGED_FROM = 0.1  # Of the budget. An earlier lead shows only which search is quickest.
_FOLLOWED_FROM = 0.45  # Of the budget. One island then converges from the shared distribution.
_LARGEST_BATCH = 30  # Points for each variable. Larger shared batches gain no more in a generation.
_FEWEST_EPOCHS = 60  # A shared distribution has one generation in each.


class Report(NamedTuple):
    """What an island tells its team after an epoch."""

    roles: frozenset[Role]
    """The roles that its problem and its settings allow."""
    room: int
    """The evaluations that it can finish in the next epoch, or 0 if that is not known."""
    left: float
    """The evaluations that it expects to make from now on."""
    progress: float
    best: Cell
    finder: str | None
    """The search that found the basin of its best point."""
    seed: int
    allows_trend: bool
    rows: Array
    """The rows of the shared batch that it has evaluated."""
    part: Evaluations
    """Their evaluations."""
    walker: Cell | None
    """Where its annealing stands."""
    modelled: Evaluations | None
    """Its evaluations of this epoch, while the surrogate search has the run."""


class _Part:
    """An island's rows of the shared batch, as a task."""

    name = CmaEsStrategy.name

    def __init__(self, shared: SharedState, rows: Array, points: Array) -> None:
        self._shared, self.rows, self.points = shared, rows, points
        self.batch: Evaluations | None = None

    def tell(self, batch: Evaluations) -> None:
        self.batch = Evaluations(batch.values.copy(), batch.violations.copy())
        if self._shared.context.incumbent.rank < self._shared.noted:
            self._shared.note_best(self.name)


class Team(Resumable):
    """One island's copy of its team's plan. The island's own role is put into the shared state."""

    def __init__(self, shared: SharedState) -> None:
        self._shared, self._context = shared, shared.context
        self.task: _Part | None = None
        """The island's part of the shared batch, until that is handed out."""
        self._part: _Part | None = None
        self._share = _FIRST_SHARE
        self._has_shared = False
        self.archived = 0
        """How many rows of the archive the team has heard of."""

    def report(self, roles: frozenset[Role], room: int, walker: Cell | None, is_modelled: bool) -> Report:
        context, part, modelled = self._context, self._part, None
        if is_modelled and context.archive:
            rows = np.arange(self.archived, context.archive.added)[-len(context.archive) :]
            modelled = context.evaluated.take(rows % len(context.archive))
        return Report(
            roles,
            int(max(min(room, context.budget.room) - context.parallel + 1, 0)),
            context.budget.expected_room(),
            context.budget.progress,
            context.incumbent.cell,
            self._shared.leader,
            int(context.rng.integers(2**62)),
            context.settings.trend,
            *((part.rows, part.batch) if part and part.batch else (np.zeros(0, int), Evaluations.blank(0))),
            walker,
            modelled,
        )

    def learn(self, reports: list[Report], place: int) -> None:
        """Take the reports of the whole team, among which this island's has this place."""
        shared, self._part, self.task = self._shared, None, None
        if shared.distribution:
            for report in reports:
                shared.distribution.fill(report.rows, report.part)
        roles = self._roles(reports)
        members = self._members(reports, [i for i, role in enumerate(roles) if role == Role.CMA_ES])
        if members and self._share_out(reports, members, place):
            roles = [Role.SHARED if i in members else role for i, role in enumerate(roles)]
        shared.role = roles[place]
        shared.role_place, shared.role_count = roles[:place].count(shared.role), roles.count(shared.role)
        walkers = (it.walker for it, role in zip(reports, roles, strict=True) if role == Role.ANNEALING)
        shared.walker = min(filter(None, walkers), key=lambda it: it.rank, default=None)

    def _roles(self, reports: list[Report]) -> list[Role]:
        """One island polishes. The others move to CMA-ES while it leads, and else to the network."""
        count, best = len(reports), min(reports, key=lambda it: it.best.rank)
        if _progress(reports) > _JUDGED_FROM and best.finder:
            distribution = self._shared.distribution
            # Restarts begin at the centre of a shared distribution, so their finds are its own.
            is_shared = distribution and (distribution.sees_ripples or best.finder == "restarts")
            pays = best.finder == _Part.name or is_shared
            self._share += _RATE * ((1.0 if pays else _LEAST_SHARE) - self._share)
        sampling = min(round(self._share * count), count - 1)
        wishes = [(Role.DESCENTS, Role.GENERAL)] + [(Role.ANNEALING, Role.NETWORK)] * (count - 1 - sampling)
        wishes += [(Role.ANNEALING, Role.CMA_ES)] * sampling
        pairs = zip(wishes, reports, strict=True)
        return [next((it for it in wish if it in own.roles), Role.GENERAL) for wish, own in pairs]

    def _members(self, reports: list[Report], candidates: list[int]) -> list[int]:
        """Those of the islands that run CMA-ES which should sample one distribution together."""
        members, points, distribution = list[int](), 0, self._shared.distribution
        for i in reversed(candidates):
            if Role.SHARED in reports[i].roles and points < _LARGEST_BATCH * self._context.size:
                members, points = [i, *members], points + reports[i].room
        if distribution is None:
            is_long = all(reports[i].left >= _FEWEST_EPOCHS * reports[i].room for i in members)
            return members if len(members) > 1 and points and is_long and not self._has_shared else []
        is_followed = _progress(reports) > _FOLLOWED_FROM and not distribution.is_trend
        return members[is_followed:]

    def _share_out(self, reports: list[Report], members: list[int], place: int) -> bool:
        """Divide the rows of the shared batch among the members. False if that search has ended."""
        shared, rooms = self._shared, np.array([reports[i].room for i in members])
        if shared.distribution is None:
            start = min(reports, key=lambda it: it.best.rank).best.x
            with_trend = all(reports[i].allows_trend for i in members)
            left, self._has_shared = sum(reports[i].left for i in members), True
            shared.distribution = SharedDistribution(self._context, reports[0].seed, start, with_trend, left)
        distribution = shared.distribution
        if not distribution.advance(int(rooms.sum())):
            shared.distribution = None
            return False
        if place in members:
            rows = np.split(np.flatnonzero(distribution.missing), rooms.cumsum())[members.index(place)]
            if len(rows):
                self._part = self.task = _Part(shared, rows, distribution.batch.points[rows])
        return True


def _progress(reports: list[Report]) -> float:
    return max(it.progress for it in reports)
