"""A strategy decides where searches of one kind start, and what share of the evaluations they get."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.ranking import best_of
from hinosf._core.resumable import Resumable
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations


class Strategy(Resumable, ABC):
    """Starts searches, and follows each one up when it has finished."""

    name: str
    """What `Result.shares` calls it."""
    most_running: ClassVar[float] = 1
    """How many of its searches may have points in flight together."""
    roles: ClassVar[tuple[Role, ...]] = (Role.DESCENTS,)
    """The roles of an island, beside the general one, in which it runs."""
    competes: ClassVar[bool] = False
    """Whether it looks for new basins, and so takes the lead by finding the run's best point."""

    def __init__(self, shared: SharedState) -> None:
        self.shared, self.context = shared, shared.context
        self.factor = 1.0
        """What the settings multiply its weight by."""
        self.spent = self.running = 0
        self.credit = 0.0
        """The evaluations that its weight has earned, less those that it has spent."""
        self.ready: list[Turn] = []

    @abstractmethod
    def weight(self) -> float:
        """The strategy's share of the next evaluations is in proportion to this. It is 0 while idle."""

    @abstractmethod
    def start(self) -> Search:
        """A new search."""

    def finish(self, search: Search) -> Search | None:
        """Learn from a search that has finished. Returns the search that goes on from it, if there is one."""
        return None

    def note_best(self) -> None:
        """Called when one of its points has become the run's best."""

    def receive(self, cell: Cell) -> bool:
        """Hear of a good cell that was found elsewhere. Returns whether it keeps the cell."""
        return False

    def cells(self) -> list[Cell]:
        """The distinct good points that the strategy keeps, best first."""
        return []

    def recommendations(self) -> list[Cell]:
        """Its estimates of the best point under noise, most trusted first.

        They need not have been evaluated.
        """
        return []

    @property
    def urgent(self) -> bool:
        """Whether its points should go out before those that are already queued."""
        return False

    @property
    def has_role(self) -> bool:
        """Whether it belongs to the island's present role."""
        return self.shared.role is Role.GENERAL or self.shared.role in self.roles

    @property
    def leads(self) -> bool:
        """Whether it found the basin of the run's best point."""
        return self.shared.leader == self.name

    @property
    def available(self) -> bool:
        """Whether it can give points now, without waiting for any that are in flight."""
        return bool(self.ready) or self.running < self.most_running

    def next_turn(self) -> "Turn | None":
        """The next points of one of its searches, or None if that search has just come to its end."""
        if self.ready:
            turn = self.ready.pop(0)
        else:
            turn = Turn(self, self.start())
            self.running += 1
        search: Search | None = turn.search
        while search is not None:
            if search.chasing:
                search.rival = self.context.incumbent.value
            if (points := search.ask()) is not None:
                turn.search, turn.points = search, points
                self.spent += len(points)
                return turn
            search = self.finish(search)
        self.running -= 1
        return None


class Turn(Resumable):
    """A search's latest points, as a task for the engine."""

    points: Array

    def __init__(self, strategy: Strategy, search: Search) -> None:
        self.name, self.strategy, self.search = strategy.name, strategy, search

    def tell(self, batch: Evaluations) -> None:
        strategy = self.strategy
        self.search.tell(batch)
        strategy.ready.append(self)
        shared, rank = strategy.shared, strategy.context.incumbent.rank
        if rank < shared.noted and best_of(batch.values, batch.violations)[1] == rank:
            shared.note_best(strategy.name if strategy.competes else None)
            strategy.note_best()


def fading(waited: float, patience: float) -> float:
    """From 1, while the wait is short beside the patience, to 0 at about twice the patience."""
    return math.exp(-(min(waited / patience, 30.0) ** 2))
