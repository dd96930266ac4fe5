"""A solver's result as keys of its run's entry in the journal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hinosf import Problem, Result
from studies._model.plans import plain, plan_keys
from studies._worker.tasks import SliceTask
from studies._worker.user_problem import UserProblem

_AT_MOST_ZERO = (-math.inf, 0.0)


def result_keys(result: Result, problem: Problem, task: SliceTask) -> dict[str, Any]:
    """The result's value and point, and its bound, standard error, constraints and plan where it has them."""
    found = math.isfinite(result.fun)
    keys: dict[str, Any] = {
        "best": plain(float(result.fun)),
        "violation": plain(float(result.constr_violation)),
        "evaluations": int(result.nfev),
        "generations": int(result.nit),
        "seconds": round(result.seconds, 6),
        "message": result.message,
        "proved": result.proved,
        "history": [[int(at), best] for at, best in np.asarray(result.history, dtype=float).tolist()],
        "solution": problem.solution(result.x) if found else None,
        "description": problem.describe(result.x) if found else "",
    }
    for key, number in (("bound", result.bound), ("stderr", result.fun_stderr)):
        if number is not None and math.isfinite(number):
            keys[key] = float(number)
    if result.fun_samples:
        keys["samples"] = result.fun_samples
    if result.noisy and isinstance(problem, UserProblem) and not problem.declared_noisy:
        keys["noise_noticed"] = True
    if start := result.start:
        numbers = {"value": start.fun, "violation": start.constr_violation, "stderr": start.fun_stderr}
        keys["start"] = {name: plain(it) for name, it in numbers.items()} | {"samples": start.fun_samples}
    if result.known_wrong:
        keys["known_wrong"] = result.known_wrong
    if result.shares:
        keys["shares"] = {name: round(float(share), 6) for name, share in result.shares.items()}
    if result.constraints:
        keys["constraints"] = constraint_rows(result.constraints, _ranges(task, problem))
    return keys | (plan_keys(problem, result.x) if found else {})


def _ranges(task: SliceTask, problem: Problem) -> Mapping[Any, Any] | None:
    """The constraints' ranges, from the slice's own evaluations or from those that it was told."""
    rows = [*task.evaluations.values(), *(it.evaluation for it in task.logged)]
    if told := [row for row in rows if row.constraints]:
        return told[0].limits
    limits = problem.limits if isinstance(problem, UserProblem) else None
    return limits and dict(zip(limits.names, limits.ranges, strict=True))


def constraint_rows(
    constraints: Mapping[Any, float], limits: Mapping[Any, Any] | None
) -> list[dict[str, Any]]:
    """Each constraint with its value and its range. Without one in `limits`, it is met at or below 0."""
    rows = []
    for name, value in constraints.items():
        low, high = (None, None) if limits is None else map(float, limits.get(name, _AT_MOST_ZERO)[:2])
        rows.append({"name": name, "value": plain(float(value)), "low": plain(low), "high": plain(high)})
    return rows
