"""The optional keys of a run's entry in the journal: what a result says beyond its value and its point."""

import math
from collections.abc import Mapping
from typing import Any

from hinosf import Problem, Result
from studies._model.plans import plain, plan_keys
from studies._worker.tasks import SliceTask
from studies._worker.user_problem import UserProblem

_AT_MOST_ZERO = (-math.inf, 0.0)


def extras(result: Result, problem: Problem, limits: Mapping[Any, Any] | None) -> dict[str, Any]:
    """The result's bound, standard error, shares, constraints and plan, where it has them.

    `limits` has the range of each constraint that is not simply met at or below 0. None if it is unknown.
    """
    keys: dict[str, Any] = {}
    if result.bound is not None and math.isfinite(result.bound):
        keys["bound"] = float(result.bound)
    if result.fun_stderr is not None and math.isfinite(result.fun_stderr):
        keys["stderr"] = float(result.fun_stderr)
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
        keys["constraints"] = constraint_rows(result.constraints, limits)
    return keys | (plan_keys(problem, result.x) if math.isfinite(result.fun) else {})


def constraint_limits(task: SliceTask, problem: Problem) -> Mapping[Any, Any] | None:
    """The constraints' ranges, from the slice's own evaluations or from those that it was told."""
    rows = [*task.evaluations.values(), *(it.evaluation for it in task.logged)]
    if told := [row for row in rows if row.constraints]:
        return told[0].limits
    limits = problem.limits if isinstance(problem, UserProblem) else None
    return limits and dict(zip(limits.names, limits.ranges, strict=True))


def constraint_rows(
    constraints: Mapping[Any, float], limits: Mapping[Any, Any] | None
) -> list[dict[str, Any]]:
    """Each constraint with its value and its range, as a run's entry has them."""
    rows = []
    for name, value in constraints.items():
        low, high = (None, None) if limits is None else map(float, limits.get(name, _AT_MOST_ZERO)[:2])
        rows.append({"name": name, "value": plain(float(value)), "low": plain(low), "high": plain(high)})
    return rows
