"""What a problem's best run says beyond its value: whether to trust it, and what holds it back."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from studies._analysis.description import Estimate
from studies._analysis.plans import broken_limits, cost_in_words
from studies._analysis.words import first_few, gap_in_words
from studies._model.definitions import ObjectiveDefinition
from studies._model.variables import is_same
from studies._record.entries import ConstraintResult, RecordedProblem, RunEntry, RunSummary, as_curve
from studies._record.evaluation_log import counting
from studies._record.logs import constraint_title, log_of, named_point
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._support.console import counted
from studies._support.grouping import grouped

_LATE = 0.75  # A run was still improving if it gained after this share of its evaluations.
_WORTHWHILE, _STEEP = 1e-3, 0.1  # Such a gain counts from this part of the value, or of the run's whole gain.
_SAME = 1e-6  # Values that differ by less than this part of their size are the same answer.
AT_A_BOUND = 1e-4  # As a part of the variable's range.
# A constraint binds if its slack is below this part of its spread over the run's logged evaluations,
# or, without a log, below this part of its limit or of 1.
_BINDS_IN_SPREAD, _BINDS_IN_LIMIT = 0.01, 1e-4


class ConstraintState(NamedTuple):
    """A constraint at the best point."""

    name: str
    value: float | None
    limit: str
    slack: float | None
    state: str
    """broken, binds or free; empty if its limit is unknown."""


def remarks(record: Record, runs: list[RunSummary]) -> Iterator[str]:
    """Sentences on the best of one problem's runs. If it is the answer, also on whether more would help."""
    problem = record.problems[runs[0].problem]
    best = record.detail(problem.best_of(runs))
    if best.best is None or record.of_algorithm or problem.definition.objectives:
        return
    bound = record.bounds.get(problem.label) if best.bound is None else best.bound
    is_proved = best.proved or (best.feasible and bound is not None and math.isclose(bound, best.best))
    yield from (*cost_in_words(best), *broken_limits(best))
    if is_proved:
        yield "It is proved optimal." if best.feasible else "It is proved that no solution is feasible."
    elif best.feasible and bound is not None:
        yield f"The bound is {bound:.10g}, so {gap_in_words(best.best, bound)}."
    yield from (*_against_the_start(problem, best), *_limits(record, problem, best), *_notes(best))
    if ahead := sum(problem.rank(run) < problem.rank(best) for run in runs):
        yield f"{counted(ahead, 'run')} ended with a better value, which may be luck, so this one was chosen."
    may_improve = best.feasible and not is_proved and not _is_settled(record, problem, best.best)
    if record.is_about_problems and may_improve and not is_noisy(problem, best):
        tolerance = max(precision_of(record, best.problem), _SAME * abs(best.best))
        yield from (_agreement(runs, best.best, tolerance), *_trend(best, tolerance))


def with_stderr(run: RunSummary) -> str:
    """A run's value as text, with its standard error if it is a mean."""
    return f"{run.best:.10g}" if run.stderr is None else f"{run.best:.6g} ± {run.stderr:.2g}"


def is_noisy(problem: RecordedProblem, entry: RunEntry) -> bool:
    """Whether a run's objective was declared noisy, or was noticed to be."""
    return bool(problem.definition.noisy or entry.noise_noticed or entry.samples or entry.stderr is not None)


def _is_settled(record: Record, problem: RecordedProblem, best: float) -> bool:
    """Whether a value has reached the target or the optimum."""
    goals = (goal for goal in (problem.budget.target, problem.optimum) if goal is not None)
    loss = problem.sense.loss(best) - precision_of(record, problem.label)
    return any(loss <= problem.sense.loss(goal) for goal in goals)


def _against_the_start(problem: RecordedProblem, entry: RunEntry) -> Iterator[str]:
    if entry.start is None:
        return
    value, feasible = entry.start.value, entry.start.violation == 0
    if value is None:
        yield "The start gave no value."
        return
    gain, start = problem.sense.loss(value) - problem.sense.loss(entry.best), f"the start ({value:.6g})"
    if is_noisy(problem, entry):
        yield _noisy_against_the_start(problem, entry, value, entry.start.samples)
    elif not gain and feasible:
        yield f"Nothing better than {start} was found."
    elif gain and abs(gain) <= _SAME * abs(value):
        yield f"Its value differs from that of {start} only in the last digits, by {abs(gain):.3g}."
    elif gain:
        yield f"Its value is {'better' if gain > 0 else 'worse'} than that of {start} by {_by(gain, value)}."
    if not feasible:
        yield "The start breaks a constraint."


def _by(gain: float, start: float) -> str:
    return f"{abs(gain):.6g}" + (f", or {100 * abs(gain / start):.3g}%" if start else "")


def _noisy_against_the_start(problem: RecordedProblem, entry: RunEntry, value: float, count: int) -> str:
    if _is_a_start(problem, entry.solution):
        return "No gain over the start was shown: the answer is the start itself."
    source = f"the mean of {count:,} evaluations" if count > 1 else "in one noisy evaluation"
    start = f"the start ({value:.6g}, {source})"
    if not (gain := _noisy_gain(problem, entry)):
        return f"No gain over {start} was shown."
    interval = f"(95% interval {gain.low:.3g} to {gain.high:.3g})"
    if gain.low > 0:
        return f"Its value is better than that of {start} by {_by(gain.value, value)} {interval}."
    return f"No gain over {start} was shown: the gain is {gain.value:.3g} {interval}."


def _noisy_gain(problem: RecordedProblem, entry: RunEntry) -> Estimate | None:
    """The start's mean loss less the answer's, with Welch's 95% interval; None without a known spread.

    A start that was evaluated once is taken to vary as the answer does. A few evaluations may agree by
    chance, so the variance is never below the pooled one.
    """
    start, count = entry.start, entry.samples
    if start is None or count < 2 or entry.stderr is None:
        return None
    own, freedom = entry.stderr**2, count - 1.0
    if start.samples < 2 or start.stderr is None:
        variance = own * (1 + count)
    elif variance := own + start.stderr**2:
        share, others = own / variance, start.samples
        freedom = 1 / (share**2 / (count - 1) + (1 - share) ** 2 / (others - 1))
        squares = own * count * (count - 1) + start.stderr**2 * others * (others - 1)
        variance = max(variance, squares / (count + others - 2) * (1 / count + 1 / others))
    gain = problem.sense.loss(start.value) - problem.sense.loss(entry.best)
    half = float(special.stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return Estimate(gain, gain - half, gain + half)


def _is_a_start(problem: RecordedProblem, solution: Any) -> bool:
    given, point = problem.definition.start, named_point(problem, solution or [])
    several = isinstance(given, list) and all(isinstance(it, dict | list) for it in given)
    for start in given if isinstance(given, list) and several else [given or []]:
        named = start if isinstance(start, dict) else dict(zip(point, start, strict=False))
        if named and all(is_same(point[name], it) for name, it in named.items() if name in point):
            return True
    return False


def _notes(entry: RunEntry) -> Iterator[str]:
    """What the run found out about its objective and its known points, and where folders are kept."""
    if entry.noise_noticed:
        mean = ", so the value is a mean of fresh evaluations" if entry.stderr is not None else ""
        yield f"Noise was noticed{mean}."
    if wrong := entry.known_wrong:
        yield f"{counted(wrong, 'known point')} gave other results when evaluated afresh."
    if entry.kept:
        yield f"Working folders are saved in {entry.kept}, in the study's folder."


def _limits(record: Record, problem: RecordedProblem, entry: RunEntry) -> Iterator[str]:
    states = constraint_states(record, entry)
    for state, opening in (("broken", "Broken"), ("binds", "Binding")):
        if names := [one.name for one in states if one.state == state]:
            yield f"{opening}: {first_few(names)}."
    if states and all(one.state == "free" for one in states):
        yield "No constraint binds."
    if pressed := list(_at_bounds(problem, entry.solution)):
        advice = "" if is_noisy(problem, entry) else ", so a wider range may do better"
        yield f"At a bound{advice}: {first_few(pressed)}."


def _agreement(runs: list[RunSummary], best: float, tolerance: float) -> str:
    if len(runs) == 1:
        return "One run cannot show whether a better solution exists: a few repeats would tell more."
    values = [run.best for run in runs if run.feasible and run.best is not None]
    if (agreeing := sum(abs(value - best) <= tolerance for value in values)) == len(runs):
        return f"{'Both' if len(runs) == 2 else f'All {len(runs)}'} repeats agree on this value."
    parts = [f"{agreeing} of {len(runs)} reached this value"]
    if agreeing < len(values):
        parts.append(f"the worst ended at {max(values, key=lambda value: abs(value - best)):.10g}")
    if len(values) < len(runs):
        parts.append(f"{len(runs) - len(values)} found nothing feasible")
    return f"The repeats do not agree: {', and '.join(parts)}."


def _trend(entry: RunEntry, tolerance: float) -> Iterator[str]:
    if not entry.history:
        return
    (spent, values), total = as_curve(entry.history), entry.evaluations
    settled = np.abs(values - values[-1]) <= tolerance
    last = f"evaluation {spent[settled.argmax()]:,.0f} of {total:,}"
    if spent[settled.argmax()] <= _LATE * total:
        yield f"Its last gain came at {last}, which does not show that nothing better exists."
        return
    earlier = values[spent <= _LATE * total]
    late = abs(earlier[-1] - values[-1]) if len(earlier) else math.inf
    is_steep = late > _STEEP * abs(values[0] - values[-1]) and late > 10 * tolerance
    if late < _WORTHWHILE * abs(values[-1]) and not is_steep:
        return
    gain = (
        f"gained {late:.3g}"
        if len(earlier)
        else "became feasible"
        if entry.constraints
        else "found its first answer"
    )
    yield f"It was still improving: it {gain} in its last quarter, up to {last}. A larger budget may help."


def constraint_states(record: Record, entry: RunEntry) -> list[ConstraintState]:
    """Each constraint at the run's best point."""
    log = counting(log_of(record, entry)) if entry.constraints else []
    logged = grouped((pair for it in log for pair in it.get("constraints", ())), lambda pair: pair[0])
    return [
        _state(one, np.array([float(value) for _, value in logged.get(one.name, ())]), entry)
        for one in entry.constraints
    ]


def _state(one: ConstraintResult, logged: np.ndarray, entry: RunEntry) -> ConstraintState:
    name, low, high, slack = constraint_title(one.name), one.low, one.high, one.slack
    if slack is None:
        return ConstraintState(name, one.value, "", None, "")
    sides = {words: end for words, end in (("at least", low), ("at most", high)) if end is not None}
    limit = f"equal to {low:g}" if low == high else ", ".join(f"{k} {end:g}" for k, end in sides.items())
    spread = stats.iqr(logged[np.isfinite(logged)]) if np.isfinite(logged).any() else 0
    near = _BINDS_IN_SPREAD * spread if spread else _BINDS_IN_LIMIT * max(1, *map(abs, sides.values()))
    # An equality is met within a tolerance, so its slack is a little below 0 at a feasible point too.
    broken = entry.violation != 0 and slack < (-near if low == high else 0)
    state = "broken" if broken else "binds" if slack <= near else "free"
    return ConstraintState(name, one.value, limit, slack, state)


def _at_bounds(problem: RecordedProblem, solution: Any) -> Iterator[str]:
    """Each variable of a user's problem that ended on an end of its range, with that end."""
    keys = problem.definition
    bounds = keys.bounds if isinstance(keys, ObjectiveDefinition) else ()
    variables = {it.name or f"x[{i}]": it for i, it in enumerate(keys.variables or bounds)}
    point = solution if isinstance(solution, dict) else dict(zip(variables, solution or (), strict=False))
    for name, variable in variables.items():
        low, high, value = variable.low, variable.high, point.get(name)
        if low is not None and high is not None and value is not None and 0 < high - low < math.inf:
            scale = math.log if variable.log else float
            place = (scale(value) - scale(low)) / (scale(high) - scale(low))
            if min(place, 1 - place) <= AT_A_BOUND:
                yield f"{name} = {value:.6g} ({'lowest' if place < 0.5 else 'highest'})"


def from_zero(problem: RecordedProblem, entry: RunEntry) -> str | None:
    """The best permutation of a user's problem as their function gets it."""
    if not problem.is_own_permutation or not entry.solution:
        return None
    return " ".join(str(number - 1) for number in entry.solution)
