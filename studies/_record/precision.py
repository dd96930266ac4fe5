"""How near two values of a problem must be to tie."""

import statistics

from studies._model.definitions import FunctionDefinition
from studies._record.entries import RecordedRun
from studies._record.record import Record

DEFAULT_PRECISION = 1e-8
_SHARE = 1e-9  # Of what a search gains. For a test function that is about the default.
_HYPERVOLUME_SHARE = (
    1e-12  # Of the greatest. A distant reference point leaves only the last digits to differ.
)
_EARLY = 5  # Evaluations. The best of so many is seldom a penalty.
_MOST_RUNS = 30


def is_precision_given(record: Record) -> bool:
    """Whether the study sets `precision` itself."""
    return bool(record.study.get("precision_given")) or record.study["precision"] != DEFAULT_PRECISION


def precision_of(record: Record, label: str) -> float:
    """The study's `precision`. By default it follows the problem's values, unless their units are ours."""
    problem = record.problems[label]
    is_test_function = isinstance(problem.definition, FunctionDefinition) and problem.optimum is not None
    if is_precision_given(record) or (is_test_function and not problem.definition.objectives):
        return float(record.study["precision"])
    if not record.precisions:
        feasible: dict[str, list[RecordedRun]] = {label: [] for label in record.problems}
        for run in (it for it in record.runs if it.feasible):
            feasible[run.problem].append(run)
        record.precisions |= {label: _from_values(record, label, runs) for label, runs in feasible.items()}
    return record.precisions[label]


def _from_values(record: Record, label: str, runs: list[RecordedRun]) -> float:
    problem = record.problems[label]
    best = min((problem.rank(run)[1] for run in runs), default=0.0)
    if problem.definition.objectives:
        return _HYPERVOLUME_SHARE * (abs(best) or 1.0)
    gains = []
    for entry in record.details(runs[:: len(runs) // _MOST_RUNS + 1]):
        curve = entry["history"] or [(0, entry["best"])]
        early = next((value for spent, value in curve[::-1] if spent <= _EARLY), curve[0][1])
        gains.append(problem.loss(early) - best)
    return _SHARE * statistics.median_low([it for it in gains if it > 0] or [abs(best) or 1.0])
