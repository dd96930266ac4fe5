"""How near two values of a problem must be to tie."""

import statistics

from studies._model.definitions import FunctionDefinition
from studies._record.record import Record, cached

DEFAULT_PRECISION = 1e-8
_SHARE = 1e-9  # Of what a search gains. For a test function that is about the default.
_LAST_DIGITS = 1e-12  # Of the best value of several objectives, in which a distant reference leaves no more.
_EARLY = 5  # Evaluations. The best of so many is seldom a penalty.
_MOST_RUNS = 30


@cached
def precision_of(record: Record, label: str) -> float:
    """The study's `precision`. By default it follows the problem's values, unless their units are ours."""
    problem, study = record.problems[label], record.study
    if study.precision_given or study.precision != DEFAULT_PRECISION:
        return study.precision
    runs = [run for run in record.runs_by_problem.get(label, ()) if run.feasible]
    best = min((problem.rank(run)[1] for run in runs), default=0.0)
    if problem.definition.objectives:
        return _LAST_DIGITS * (abs(best) or 1.0)
    if isinstance(problem.definition, FunctionDefinition) and problem.optimum is not None:
        return study.precision
    gains = []
    for entry in record.details(runs[:: len(runs) // _MOST_RUNS + 1]):
        curve = entry.history or [(0, entry.best)]
        early = next((value for spent, value in curve[::-1] if spent <= _EARLY), curve[0][1])
        gains.append(problem.sense.loss(early) - best)
    return _SHARE * statistics.median_low([it for it in gains if it > 0] or [abs(best) or 1.0])
