"""Checks of the arguments that `Optimizer` and `minimize` share."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from hinosf._errors import InputError, is_whole
from hinosf.evaluation import Evaluation, Evaluations, Objectives, Problem
from hinosf.evaluation._evaluation import as_value
from hinosf.io.cases import Cases
from hinosf.spaces import Space
from hinosf.spaces._variables import is_number

_MOST_PARALLEL = 100_000
# What users of other optimisers write, which would otherwise be taken for a misspelt setting.
_INSTEAD = {
    **dict.fromkeys(("maxiter", "max_iter", "n_gen"), "use max_generations or max_evaluations"),
    **dict.fromkeys(("maxfun", "maxfev", "max_evals", "evaluations", "budget"), "use max_evaluations"),
    **dict.fromkeys(("maxtime", "max_time", "seconds", "timeout"), "use max_seconds"),
    **dict.fromkeys(("tol", "atol"), "a run ends at its budget, or at a target"),
    **dict.fromkeys(("rng", "random_state"), "use seed"),
    **dict.fromkeys(("popsize", "pop_size"), "use population and clones"),
    "maximize": "minimise the negated function",
    "constraints": "only minimize takes them; an Optimizer is told each point's violation or constraints",
    "keep": "files are kept in a study's folder, so use studies.minimize",
    "synchronous": "only minimize takes it; an Optimizer may be told in any order",
}


def refuse_foreign_names(settings: Mapping[str, Any]) -> None:
    """Raise for a keyword of another optimiser, with ours in the message."""
    for name in sorted(settings.keys() & _INSTEAD):
        raise InputError(f"not an argument here; {_INSTEAD[name]}", key=name)


def flag(given: Any, name: str) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"must be True or False, got {given!r:.80}", key=name)
    return bool(given)


def parallel(given: Any) -> int:
    if not is_whole(given, 1, _MOST_PARALLEL):
        cause = f"must be a whole number from 1 to {_MOST_PARALLEL}, got {given!r:.80}"
        raise InputError(cause, key="parallel")
    return int(given)


def objectives(given: Any, problem: Problem | None, goal: Any) -> Objectives:
    """The objectives that the caller or else the problem states, with the target `goal` if there is one."""
    stated = Objectives.of(problem.objectives if problem else given)
    if problem and given is not None and Objectives.of(given) != stated:
        raise InputError(f"{problem.name} states its own, so leave this out", key="objectives")
    if stated.signs and goal is not None:
        raise InputError("is for one objective; with several, a callback can end the run", key="target")
    if goal is not None and not (is_number(goal) and math.isfinite(goal)):
        raise InputError(f"must be a finite number, got {goal!r}", key="target")
    target = None if goal is None else float(goal)
    return stated if stated.signs else Objectives(bool(problem and problem.maximize), target)


def has_cases(problem: Problem) -> bool:
    """Whether a problem is evaluated case by case. A subclass may have `cases` for a purpose of its own."""
    return problem.cases is not None and type(problem).evaluate_cases is not Problem.evaluate_cases


def cases(given: Any, over_cases: Any, space: Space) -> Cases | None:
    """The checked cases, if there are any."""
    if given is None and over_cases != "mean":
        raise InputError("needs `cases`", key="over_cases")
    return None if given is None else Cases.of(given, over_cases, space.names or ())


def seed(given: Any) -> int | None:
    if given is None:
        return None
    if isinstance(given, np.random.Generator):
        return int(given.integers(2**63))
    if isinstance(given, np.random.RandomState):
        return int(given.randint(2**31 - 1))
    if not isinstance(given, numbers.Integral) or int(given) < 0:
        raise InputError(f"must be a whole number of at least 0, got {given!r}", key="seed")
    return int(given)


def starts(x0: Any, space: Space) -> np.ndarray:
    """The cells of no starting point, of one, or of several."""
    if x0 is None:
        return np.zeros((0, space.size), space.dtype)
    if isinstance(x0, Mapping) or (space.names and getattr(x0, "ndim", 0) == 1 and hasattr(x0, "to_dict")):
        return space.encode(x0, "x0")[None]
    items = list(x0) if np.iterable(x0) else [x0]
    several = items and np.iterable(items[0]) and not isinstance(items[0], str)
    return np.array([space.encode(x, "x0") for x in (items if several else [items])])


def refuse_points(values: Any, asked: Any) -> None:
    """Raise if the first argument of `tell` is the points themselves, as other libraries have it."""
    try:
        same = values == asked if isinstance(asked, list) else np.array_equal(values, asked)
    except (TypeError, ValueError):
        return
    if same is True:
        advice = "call tell(values), or tell(values, violations), without them"
        raise InputError(f"got the points that were asked for; {advice}", key="values")


def told(values: Any, violations: Any, count: int, objectives: Objectives) -> Evaluations:
    """The batch that a caller gave as `count` numbers or dicts, perhaps with their violations."""
    if objectives.signs:
        batch = objectives.table(_each(values, count, "values", lambda it: it))
    else:
        batch = Evaluations.of(_each(values, count, "values", _evaluation))
    if violations is not None:
        broken = np.array(_each(violations, count, "violations", as_value))
        batch.violations = batch.violations + np.where(np.isnan(broken), math.inf, np.maximum(broken, 0.0))
    return batch


def _evaluation(given: Any) -> Any:
    return given if isinstance(given, Mapping | Evaluation) else as_value(given)


def _each(given: Any, count: int, name: str, read: Any) -> list[Any]:
    try:
        items = [read(item) for item in given]
    except (TypeError, InputError):
        raise InputError(f"expected one number for each point, got {given!r:.80}", key=name) from None
    if len(items) != count:
        raise InputError(f"expected {count}, one for each point asked for, got {len(items)}", key=name)
    return items
