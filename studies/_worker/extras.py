"""The optional keys of a run's entry in the journal: what a result says beyond its value and its point."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from hinosf import Problem, Result
from studies._worker.tasks import SliceTask
from studies._worker.user_problem import UserProblem

_MOST_PLAN_ROWS = 3000  # The most orders in a schedule. Longer plans would swell every run's entry.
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
        keys["start"] = {name: _plain(it) for name, it in numbers.items()} | {"samples": start.fun_samples}
    if result.known_wrong:
        keys["known_wrong"] = result.known_wrong
    if result.shares:
        keys["shares"] = {name: round(float(share), 6) for name, share in result.shares.items()}
    if result.constraints:
        keys["constraints"] = [_constraint(name, value, limits) for name, value in result.constraints.items()]
    if math.isfinite(result.fun) and type(problem).plan is not Problem.plan:
        plan = problem.plan(result.x)
        if 0 < len(plan) <= _MOST_PLAN_ROWS:
            keys["plan"] = {name: [_plain(row[name]) for row in plan] for name in plan[0]}
    return keys


def constraint_limits(task: SliceTask, problem: Problem) -> Mapping[Any, Any] | None:
    """The constraints' ranges, from the slice's own evaluations or from those that it was told."""
    if told := [row for row in task.evaluations.values() if row.constraints]:
        return told[0].limits
    limits = problem.limits if isinstance(problem, UserProblem) else None
    return limits and dict(zip(limits.names, limits.ranges, strict=True))


def _constraint(name: Any, value: float, limits: Mapping[Any, Any] | None) -> dict[str, Any]:
    low, high = (None, None) if limits is None else map(float, limits.get(name, _AT_MOST_ZERO)[:2])
    return {"name": name, "value": _plain(float(value)), "low": _plain(low), "high": _plain(high)}


def _plain(cell: Any) -> Any:
    """The cell as JSON can hold it."""
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "seconds" if cell.second else "minutes")
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
