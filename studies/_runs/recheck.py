"""Before a run is extended: evaluating a logged point again, to show that the objective is the same.

Files and captured values are compared by their content. An installed package or a program on the path cannot
be, so its results are.
"""

import json
import math
import statistics
from collections import defaultdict

from scipy.special import stdtrit

from hinosf import Evaluation, InputError
from hinosf.internal import differ
from studies._model.seeds import Seeds
from studies._model.space import rank, results_of, vary
from studies._model.study import Job
from studies._record.evaluation_log import REPEATS, EvaluationLog, evaluation_from
from studies._record.journal import Entry
from studies._runs.evaluations import Evaluator
from studies._worker.tasks import EvaluationTask

_MOST_TRIES = 3  # Equal results, from which a changed objective is told from one whose noise has no seed.
_FALSE_ALARM = 1e-4


async def recheck(job: Job, log: EvaluationLog, evaluator: Evaluator, budget: int) -> int:
    """Evaluate the best logged point with its logged seed. Raises InputError if its result has changed.

    The evaluations take the last places in the first island's `budget`. Returns their number.
    """
    if done := log.rechecks():
        return done
    if not (samples := _samples_of_answer(log.earlier, job.problem.maximize)):
        return 0
    entry, logged = samples[0], [evaluation_from(it) for it in samples]
    is_exact = job.problem.definition.own.deterministic or (logged[1:] and not vary(logged))
    task = EvaluationTask(
        job.problem.label, Seeds(job.seed, entry["island"]), entry["index"], job.problem.cell(entry["x"])
    )
    # Those of earlier extensions make way for the search, which goes on from its last evaluation.
    moved = [it | {"index": budget - 1 - i} for i, it in enumerate(it for it in log.earlier if REPEATS in it)]
    budget -= len(moved)
    made: list[Entry] = []
    for place in range(budget - 1, max(budget - _MOST_TRIES, len(log.paid(0))) - 1, -1):
        again, _, _ = await evaluator.evaluate(task, math.inf)
        made.append(again | {"island": 0, "index": place, REPEATS: [entry["island"], entry["index"]]})
        fresh = [evaluation_from(it) for it in made if "failure" not in it]
        if fresh and (is_exact or vary(fresh) or not vary([logged[0], fresh[-1]])):
            break
    if made and all("failure" in it for it in made):
        raise InputError(
            f"{job.problem.label} cannot go on: {made[-1]['failure']['cause']}. That was at {entry['x']}, "
            "which gave a value before. All that was logged is kept"
        )
    if made and (change := _change(logged, made, bool(is_exact))):
        raise InputError(
            f"the objective of {job.problem.label} has changed, though none of its files has: at "
            f"{entry['x']} {change}. Is a program or a package another version? Restore it to go on, or "
            f"use a new folder, with this one's evaluations.csv as `known`. All that was logged is kept"
        )
    log.append(*moved, *made)
    return len(moved) + len(made)


def _samples_of_answer(entries: list[Entry], maximize: bool) -> list[Entry]:
    """The logged evaluations of the best point or, under noise, of the point that has the most."""
    by_point: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if math.isfinite(float(entry["value"])) and REPEATS not in entry:
            by_point[json.dumps(entry["x"])].append(entry)
    if noisy := [it for it in by_point.values() if vary(list(map(evaluation_from, it)))]:
        return max(noisy, key=len)
    return min(by_point.values(), key=lambda it: rank(evaluation_from(it[0]), maximize), default=[])


def _change(logged: list[Evaluation], made: list[Entry], is_exact: bool) -> str | None:
    """How the fresh results differ from the logged ones, unless noise can explain it."""
    fresh = [evaluation_from(it) for it in made if "failure" not in it]
    if not vary([logged[0], fresh[-1]]):
        return None
    repeatable = is_exact or (not vary(fresh) and (len(fresh) == _MOST_TRIES or not vary(logged)))
    for name, values in results_of(logged + fresh).items():
        old, new = values[: len(logged)], values[len(logged) :]
        if differ(old[0], new[0]) if repeatable else _are_apart(old, new):
            return f"{name} was {old[0]:.10g}, and is now {new[0]:.10g}"
    return None


def _are_apart(old: list[float], new: list[float]) -> bool:
    """Whether two samples' means differ by far more than their noise, by Student's test."""
    freedom, gap = len(old) + len(new) - 2, statistics.fmean(old) - statistics.fmean(new)
    if freedom < 1 or not math.isfinite(gap) or not differ(statistics.fmean(old), statistics.fmean(new)):
        return False
    squares = sum(len(it) * statistics.pvariance(it) for it in (old, new))
    stderr = math.sqrt(squares / freedom * (1 / len(old) + 1 / len(new)))
    return bool(abs(gap) > -stdtrit(freedom, _FALSE_ALARM / 2) * stderr)
