"""The two functions that run the optimiser from start to end."""

import inspect
from collections.abc import Callable
from typing import Any

from hinosf._errors import InputError
from hinosf.engine._objective import Objective
from hinosf.engine._result import Result
from hinosf.engine._run import advance, start
from hinosf.engine._workers import spread
from hinosf.problem import Problem


def minimize(
    fun: Callable[..., Any],
    space: Any,
    args: Any = (),
    *,
    max_evaluations: int | None = None,
    max_generations: int | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    preset: str = "default",
    x0: Any = None,
    integrality: Any = None,
    constraints: Any = (),
    equality_tolerance: float = 1e-6,
    vectorized: bool = False,
    deterministic: bool = False,
    callback: Callable[[Result], Any] | None = None,
    workers: int | Callable[..., Any] = 1,
    **settings: Any,
) -> Result:
    """Find the lowest value of `fun(x, *args)`.

    Args:
        space: `[(low, high), ...]`, SciPy's `Bounds`, `Binary(n)` or `Permutation(n)`.
        max_evaluations, max_generations, max_seconds: The run ends at the first limit that it reaches.
            Without any, it makes 10,000 evaluations per variable.
        target: Stop at a feasible value this good.
        preset: "default", "paper-2021" or "paper-2016". `settings` override its values.
        x0: A point to start from, or a row for each of several.
        integrality: For each variable, whether it is an integer.
        constraints: SciPy's constraint objects or dicts, or functions that are met when `g(x) <= 0`.
        equality_tolerance: How far an equality may be off and still count as met.
        vectorized: `fun` takes a row for each point and returns a value for each.
        deterministic: `fun` always gives a point the same value, so no point is evaluated twice.
        callback: Gets the result so far after each generation, and stops the run by returning True.
        workers: A number of processes (-1 for every core), or a map-like callable.
    """
    problem = Objective(
        fun, space, args, constraints, integrality, vectorized, equality_tolerance=equality_tolerance
    )
    return solve(
        problem,
        max_evaluations=max_evaluations,
        max_generations=max_generations,
        max_seconds=max_seconds,
        target=target,
        seed=seed,
        preset=preset,
        x0=x0,
        deterministic=deterministic,
        callback=callback,
        workers=workers,
        **settings,
    )


def solve(
    problem: Problem,
    *,
    callback: Callable[[Result], Any] | None = None,
    workers: int | Callable[..., Any] = 1,
    **options: Any,
) -> Result:
    """Optimise a problem from `hinosf.problems`, with its own repair and local search.

    It takes the keywords of `minimize`, except those that describe the objective. `target` and the
    result are in the problem's own sense: a knapsack's value is its profit.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected one from hinosf.problems, got {problem!r:.80}; for a function, use minimize"
        )
    if callback is not None and not _takes_one_argument(callback):
        cause = f"must be a function of one argument, the result so far, got {callback!r:.80}"
        raise InputError(cause, key="callback")
    optimizer = start(problem, **options)
    with spread(problem, workers) as evaluated:
        advance(optimizer, evaluated, callback=callback)
    return optimizer.result()


def _takes_one_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # Some built-in functions have no signature.
        pass
    return True
