"""The evaluations of a problem with cases, put together by their points."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from hinosf.internal import Cases, Objectives
from studies._model.space import Call, Evaluated

_Call = TypeVar("_Call")


def by_point(
    calls: Iterable[_Call], count: int, place: Callable[[_Call], tuple[Hashable, Any]]
) -> Iterator[dict[Any, _Call]]:
    """A point's calls by case, each time that it has all `count`. `place` gives a call's point and case."""
    waiting: dict[Hashable, dict[Any, list[_Call]]] = defaultdict(dict)
    for call in calls:
        point, case = place(call)
        waiting[point].setdefault(case, []).append(call)
        if len(by_case := waiting[point]) == count:
            yield {case: own.pop(0) for case, own in by_case.items()}
            waiting[point] = {case: rest for case, rest in by_case.items() if rest}


def complete_points(
    calls: Sequence[Evaluated], cases: Cases | None, objectives: Objectives
) -> Iterator[Evaluated]:
    """A row for each time that a point was run on the last of its cases. Without cases, the calls."""
    if not cases:
        yield from calls
        return
    for own in by_point(calls, len(cases), lambda it: (it.cell.tobytes(), it.case)):
        rows, last = [own[case] for case in range(len(cases))], next(reversed(own.values()))
        reduced = cases.reduce([it.evaluation for it in rows], objectives)
        yield Evaluated(last.cell, reduced, sum(it.seconds for it in rows), place=last.place)


def missing_calls(calls: Sequence[Evaluated], count: int) -> list[Call]:
    """The calls with which each of these calls' points would have all `count` cases."""
    cells, made = {it.cell.tobytes(): it.cell for it in calls}, {(it.cell.tobytes(), it.case) for it in calls}
    return [
        Call(cell, case, case)
        for key, cell in cells.items()
        for case in range(count)
        if (key, case) not in made
    ]
