"""How near two values of a problem must be to tie."""

import statistics

from studies._model.definitions import FunctionDefinition, KindDefinition
from studies._record.record import Record

DEFAULT_PRECISION = 1e-8
_SHARE = 1e-9  # Of what a search gains. For a test function that is about the default.
_HYPERVOLUME_SHARE = (
    1e-12  # Of the greatest. A distant reference point leaves only the last digits to differ.
)
_EARLY = 5  # Evaluations. The best of so many is seldom a penalty.
_MOST_RUNS = 200


def precision_of(record: Record, label: str) -> float:
    """The study's `precision`. By default it follows the problem's values, unless their units are ours."""
    study, problem = record.study, record.problems[label]
    is_ours = isinstance(problem.definition, FunctionDefinition | KindDefinition)
    is_given = study.get("precision_given") or study["precision"] != DEFAULT_PRECISION
    if is_given or (is_ours and not problem.definition.objectives):
        return float(study["precision"])
    runs = [run for run in record.runs if run.problem == label and run.feasible]
    if not runs or problem.definition.objectives:
        return _HYPERVOLUME_SHARE * (max((it.best or 0.0 for it in runs), default=0.0) or 1.0)
    best, gains = min(problem.rank(run)[1] for run in runs), []
    for entry in record.details(runs[:: len(runs) // _MOST_RUNS + 1]):
        curve = entry["history"] or [(0, entry["best"])]
        early = next((value for spent, value in curve[::-1] if spent <= _EARLY), curve[0][1])
        gains.append(problem.loss(early) - best)
    return _SHARE * (statistics.median_low([it for it in gains if it > 0] or [abs(best) or 1.0]))
