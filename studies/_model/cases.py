"""The evaluations of a problem with cases, put together by their points."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hinosf.internal import Cases, Objectives
from studies._model.space import Call, Evaluated


def complete_points(
    calls: Sequence[Evaluated], cases: Cases | None, objectives: Objectives
) -> Iterator[Evaluated]:
    """A row for each time that a point was run on the last of its cases. Without cases, the calls."""
    if not cases:
        yield from calls
        return
    waiting: dict[bytes, dict[int | None, list[Evaluated]]] = defaultdict(dict)
    for call in calls:
        by_case = waiting[call.cell.tobytes()]
        by_case.setdefault(call.case, []).append(call)
        if len(by_case) == len(cases):
            rows = [by_case[case].pop(0) for case in range(len(cases))]
            waiting[call.cell.tobytes()] = {case: rest for case, rest in by_case.items() if rest}
            reduced = cases.reduce([it.evaluation for it in rows], objectives)
            yield Evaluated(call.cell, reduced, sum(it.seconds for it in rows), place=call.place)


def missing_calls(calls: Sequence[Evaluated], count: int) -> list[Call]:
    """The calls with which each of these calls' points would have all `count` cases."""
    cells, made = {it.cell.tobytes(): it.cell for it in calls}, {(it.cell.tobytes(), it.case) for it in calls}
    return [
        Call(cell, case, case)
        for key, cell in cells.items()
        for case in range(count)
        if (key, case) not in made
    ]
