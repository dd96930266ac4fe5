"""The calls of a run with cases: what is asked of a point, and what each case has given there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy import ndarray as Array

from hinosf._core.cache import Cache
from hinosf.evaluation import Evaluation
from hinosf.spaces import Space


@dataclass(eq=False)
class Point:
    """A cell, and its evaluations on each case that has been run there."""

    cell: Array
    rows: dict[int, list[Evaluation]] = field(default_factory=dict)
    repeats: dict[int, int] = field(default_factory=dict)
    """The number of each case's next repeat."""

    def has(self, cases: Iterable[int]) -> bool:
        return all(case in self.rows for case in cases)

    def latest(self, cases: Iterable[int]) -> list[Evaluation]:
        return [self.rows[case][-1] for case in cases]


@dataclass(eq=False)
class CallRequest:
    """A point that is wanted on some cases."""

    point: Point
    cases: Sequence[int]
    spender: str
    is_repeat: bool = False
    """Whether cases are run again that already have an evaluation at the point."""
    asker: Any = None
    """The search that waits for it, and the point's number there."""
    rows: dict[int, Evaluation] = field(default_factory=dict)

    @property
    def is_answered(self) -> bool:
        return len(self.rows) == len(self.cases)


class Call(NamedTuple):
    """One call of the objective."""

    request: CallRequest
    case: int
    draw: int
    """The same for all points on one case in one repeat, and different otherwise."""


class CallLog:
    """The points of a run, oldest first."""

    def __init__(self, space: Space, cases: int) -> None:
        self.every_case, self._key = range(cases), Cache(space).key
        self.points: dict[bytes, Point] = {}

    def point(self, cell: Array) -> Point:
        """The record of a cell, which is made if there is none yet."""
        return self.points.setdefault(self._key(cell), Point(cell.copy()))

    def having(self, cases: Sequence[int]) -> list[Point]:
        """The points that have been evaluated on all of these cases."""
        return [it for it in self.points.values() if len(it.rows) >= len(cases) and it.has(cases)]

    def calls_for(self, request: CallRequest) -> list[Call]:
        """Answer a request from the log as far as possible, and return the calls that it still needs."""
        point, calls = request.point, []
        for case in request.cases:
            if case in point.rows and not request.is_repeat:
                request.rows[case] = point.rows[case][-1]
                continue
            # The search has seen the first repeat's draws, so they would flatter its answer.
            repeat = max(point.repeats.get(case, 0), request.spender == "resampling")
            point.repeats[case] = repeat + 1
            calls.append(Call(request, case, repeat * len(self.every_case) + case))
        return calls

    def add(self, call: Call, row: Evaluation) -> bool:
        """Keep a call's evaluation. Returns whether its point has thereby been evaluated on every case."""
        rows, is_new = call.request.point.rows, call.case not in call.request.point.rows
        call.request.rows[call.case] = row
        rows.setdefault(call.case, []).append(row)
        return is_new and len(rows) == len(self.every_case)
