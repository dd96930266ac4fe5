"""Evaluating a logged point again, to show that the objective is the one that gave the earlier results.

Files and captured values are compared by their content. A secret, a package or a program on the path cannot
be, so its results are.
"""

import math
import statistics
from collections.abc import Awaitable, Callable

from scipy.special import stdtrit

from hinosf import Evaluation
from hinosf.internal import Objectives, differ, spread_of
from studies._model.space import results_of, vary
from studies._model.study import Job, ProblemSpec
from studies._record.evaluation_log import REPEATS, EvaluationLog, call_key, counting, evaluation_from
from studies._record.folder import ChangedObjectiveError
from studies._record.journal import Entry
from studies._runs.evaluations import Evaluator
from studies._support.grouping import grouped

_MOST_TRIES = 3  # Equal results, from which a changed objective is told from one whose noise has no seed.
_FALSE_ALARM, _SUSPICION = 1e-4, 0.02
TRIES_UNDER_NOISE = 10  # At most, while a difference is suspicious but not yet sure.
_NEAR_ZERO = 1e-6  # Of the logged values' range. A factor would not show in a smaller value.


async def recheck(job: Job, log: EvaluationLog, evaluator: Evaluator, budget: int) -> int:
    """Before a run is extended: evaluate its answer again. Raises InputError if the result has changed.

    The evaluations take the last places in the first island's `budget`. Returns their number.
    """
    if done := log.rechecks():
        return done
    # Those of earlier extensions make way for the search, which goes on from its last evaluation.
    budget = max(budget, len(log.paid(0)) + sum(REPEATS in it for it in log.earlier))
    moved = [it | {"index": budget - 1 - i} for i, it in enumerate(it for it in log.earlier if REPEATS in it)]
    budget -= len(moved)
    if sound := sound_entries(log.earlier):
        samples, room = _samples_of_answer(sound, job.problem.objectives), budget - len(log.paid(0))
        tries = min(_MOST_TRIES, room) * (room >= len(job.problem.cases or ()))  # Else no search follows.
        made = await compare(job.problem, samples, sound, evaluator.repeat, tries)
        repeated = {"island": 0, REPEATS: [samples[0]["island"], samples[0]["index"]]}
        moved += (it | repeated | {"index": budget - 1 - i} for i, it in enumerate(made))
    log.append(*moved)
    return len(moved)


async def compare(
    spec: ProblemSpec,
    samples: list[Entry],
    others: list[Entry],
    again: Callable[[Entry, int], Awaitable[Entry]],
    tries: int,
    suspect: str = "a program, a package, or a value that is masked",
) -> list[Entry]:
    """Evaluate the point of some logged `samples` until it is clear whether its results are the same.

    Returns the new entries, or raises InputError. `others` show how much results vary between points.
    """
    logged, made, fresh = [evaluation_from(it) for it in samples], list[Entry](), list[Evaluation]()
    is_exact = spec.definition.deterministic or (len(logged) > 1 and not vary(logged))
    columns = results_of([evaluation_from(it) for it in others or samples], bool(spec.design))
    spreads = {name: spread_of(it) for name, it in columns.items()}
    change, point = None, samples[0]["x"]
    for attempt in range(tries):
        made.append(entry := await again(samples[0], attempt))
        if "failure" not in entry:
            fresh.append(evaluation_from(entry))
            # With fewer tries than it takes, equal results do not show that noise has a seed.
            may_repeat = tries >= _MOST_TRIES or not vary(logged)
            both = results_of(logged + fresh, bool(spec.design))
            change = _change(both, len(logged), spreads, may_repeat, _FALSE_ALARM)
            # With few values a test says little, so only an equal result ends the check at once.
            level = _SUSPICION if len(logged) + len(fresh) > _MOST_TRIES + 1 else 1.0
            is_sure = change and len(fresh) >= _MOST_TRIES
            if is_exact or is_sure or not _change(both, len(logged), spreads, may_repeat, level):
                break
        elif len(made) - len(fresh) == _MOST_TRIES:
            break
    if made and not fresh:
        raise ChangedObjectiveError(
            f"{spec.label} cannot go on: {made[-1]['failure']['cause']}. That was at {point}, "
            "which gave a value before. All that was logged is kept"
        )
    if change:
        advice = "" if spec.of_algorithm or spec.design else ", with this one's evaluations.csv as `known`"
        raise ChangedObjectiveError(
            f"the objective of {spec.label} has changed, though none of its files has: at {point} {change}. "
            f"The cause may be {suspect}. Restore it to go on, or use a new folder{advice}. "
            "All that was logged is kept"
        )
    return made


def sound_entries(entries: list[Entry]) -> list[Entry]:
    """The logged evaluations that gave a value, and are no checks themselves."""
    return [it for it in counting(entries) if math.isfinite(float(it.get("value", "nan")))]


def _typical(entries: list[Entry]) -> Entry:
    """An evaluation in which a changed factor or term is likely to show: one with the fewest 0s and 1s."""

    def special(entry: Entry) -> int:
        point = entry["x"].values() if isinstance(entry["x"], dict) else entry["x"]
        return sum(it in (0, 1) for it in (*point, entry["value"]))

    fewest = min(map(special, entries))
    ordered = sorted((it for it in entries if special(it) == fewest), key=lambda it: it["value"])
    return ordered[len(ordered) // 2]


def samples_to_check(entries: list[Entry]) -> list[Entry]:
    """The evaluations that best show the noise of one point, if there is any, or else a typical one."""
    samples = _samples_of_answer(entries, Objectives())
    return samples if vary(list(map(evaluation_from, samples))) else [_typical(entries)]


def _samples_of_answer(entries: list[Entry], objectives: Objectives) -> list[Entry]:
    """The logged evaluations of the best point or, under noise, of the point that has the most."""
    by_point = grouped(entries, call_key)
    if noisy := [it for it in by_point.values() if len(it) > 1 and vary(list(map(evaluation_from, it)))]:
        return max(noisy, key=len)
    firsts = (it[0] for it in by_point.values())
    best = min(firsts, key=lambda it: objectives.rank(it["value"], float(it["violation"])))
    spread = spread_of(it["value"] for it in entries)
    is_zero = abs(best["value"]) <= (_NEAR_ZERO * spread if spread < math.inf else 0.0)
    return by_point[call_key(_typical(entries) if is_zero else best)]


def _change(
    columns: dict[str, list[float]], logged: int, spreads: dict[str, float], may_repeat: bool, level: float
) -> str | None:
    """How the values after the `logged` ones differ from those, unless noise can explain it."""
    for name, values in columns.items():
        old, new = values[:logged], values[logged:]
        is_steady = may_repeat and not differ(min(new), max(new))
        is_new = differ(old[0], new[-1], spreads.get(name, math.inf))
        if is_new and (is_steady or _are_apart(old, new, level)):
            return f"{name} was {old[0]:.10g}, and is now {new[0]:.10g}"
    return None


def _are_apart(old: list[float], new: list[float], level: float) -> bool:
    """Whether two samples' means differ by far more than their noise, by Student's test."""
    freedom, gap = len(old) + len(new) - 2, statistics.fmean(old) - statistics.fmean(new)
    if freedom < 1 or not math.isfinite(gap) or not differ(statistics.fmean(old), statistics.fmean(new)):
        return False
    squares = sum(len(it) * statistics.pvariance(it) for it in (old, new))
    stderr = math.sqrt(squares / freedom * (1 / len(old) + 1 / len(new)))
    return bool(abs(gap) > -stdtrit(freedom, level / 2) * stderr)
