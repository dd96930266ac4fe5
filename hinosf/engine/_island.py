"""What a run exchanges with others when it is one island among several."""

from typing import Any, NamedTuple

import numpy as np

from hinosf._errors import InputError
from hinosf._fronts.coordinator import FrontSearch
from hinosf._portfolio.portfolio import Portfolio
from hinosf._portfolio.team import Report
from hinosf.engine._run import Run
from hinosf.evaluation import Evaluations


class Migrants(NamedTuple):
    """Cells on their way to another island, best first."""

    table: Evaluations
    constraints: dict[Any, float]
    """Each constraint's value at the first, if they are known."""
    finder: str | None = None
    """The search that found the first one's basin."""


class Island:
    """A view of a run, which keeps nothing of its own."""

    def __init__(self, run: Run) -> None:
        self._run, self._coordinator, self._incumbent = run, run.coordinator, run.context.incumbent

    def focus_on_front_segment(self, index: int, count: int) -> None:
        """With several objectives: favour one of `count` parts of the front, numbered from 0."""
        if not 0 <= index < count:
            raise InputError(f"must be from 0 to {count - 1}, got {index!r}", key="index")
        if isinstance(self._coordinator, FrontSearch):
            self._coordinator.focus_on_front_segment(index, count)

    def emigrants(self, count: int) -> Migrants:
        """Copies of the best cells, for another island."""
        table = self._coordinator.emigrants(count)
        leads = len(table) and np.array_equal(table.points[0], self._incumbent.cell.x)
        return Migrants(table, self._incumbent.constraints if leads else {}, self._coordinator.finder())

    def immigrate(self, migrants: Migrants) -> int:
        """Let another island's cells compete here. Returns how many of them are new and stay."""
        coordinator, before = self._coordinator, self._incumbent.rank
        kept = self._run.immigrate(migrants.table, migrants.constraints)
        coordinator.follow(migrants.finder if self._incumbent.rank < before else coordinator.finder())
        return kept

    def team_report(self, room: int) -> Report | None:
        """For the islands with which this one divides the work. It will make `room` evaluations next."""
        return self._coordinator.team_report(room) if isinstance(self._coordinator, Portfolio) else None

    def join_team(self, reports: list[Report], place: int) -> str:
        """Take every island's report, among which this one's has this place. Returns the island's role."""
        assert isinstance(self._coordinator, Portfolio)
        for report in reports[:place] + reports[place + 1 :]:
            if report.modelled is not None:
                self._run.take_shared(report.modelled)
        return self._coordinator.join_team(reports, place)
