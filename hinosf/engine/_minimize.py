"""The two functions that run the optimiser from start to end."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hinosf._errors import InputError
from hinosf.engine import _arguments as arguments
from hinosf.engine._calling import signature_misfit
from hinosf.engine._driving import Slice
from hinosf.engine._objective import Objective
from hinosf.engine._optimizer import Optimizer
from hinosf.engine._result import Result
from hinosf.engine._workers import open_workers
from hinosf.evaluation import Problem
from hinosf.spaces import as_space

_OF_THE_RUN = {
    *("max_evaluations", "max_generations", "max_seconds", "patience", "target", "prefer", "seed", "preset"),
    *("x0", "known", "deterministic", "noisy", "callback", "progress", "keep_evaluations"),
    *("workers", "parallel", "synchronous"),
}
"""The keywords that `minimize` passes on to `solve`. Its others describe the objective."""


def minimize(
    fun: Callable[..., Any],
    space: Any = None,
    args: Any = (),
    *,
    bounds: Any = None,
    objectives: Any = None,
    prefer: Any = None,
    max_evaluations: int | None = None,
    max_generations: int | None = None,
    max_seconds: float | None = None,
    patience: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    preset: str = "default",
    x0: Any = None,
    known: Any = None,
    integrality: Any = None,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    forbidden: Any = None,
    cases: Any = None,
    over_cases: str | float = "mean",
    jac: Any = None,
    vectorized: bool = False,
    deterministic: bool = False,
    noisy: bool = False,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    keep_evaluations: bool = False,
    workers: int | Callable[..., Any] = 1,
    parallel: int = 1,
    synchronous: bool = True,
    **settings: Any,
) -> Result:
    """Find the lowest value of `fun(x, *args)`. After Ctrl-C it returns the best point so far.

    An exception from `fun` reaches the caller, with the result so far as its `result`.

    Args:
        fun: Returns a number, or a dict with `value` and perhaps `constraints` and other outputs.
        space: A list or dict of variables or `(low, high)` pairs, SciPy's `Bounds`, `Binary(n)` or
            `Permutation(n)`. `bounds` is another name for it.
        objectives: For several: their number, and `fun` returns a sequence; or a dict from each name to "min"
            or "max", and `fun` returns a dict with those names. The result then has a `front`.
        prefer: Judgements such as `[("mass", "life", 3)]`, which pick the answer from the front.
        max_evaluations, max_generations, max_seconds: The run ends at the first limit that it reaches.
            Without any, it makes 10,000 evaluations per variable.
        patience: Stop after this many evaluations without a gain.
        target: Stop at a feasible value this good.
        preset: "default", "paper-2021" or "paper-2016". `settings` override its values.
        x0: A point to start from, or a row for each of several. With it, bounds may be infinite.
        known: Earlier evaluations, which guide the search: `(points, values)`, or a `result.evaluations`.
        integrality: For each variable, whether it is an integer.
        constraints: SciPy's constraint objects or dicts, or functions that are met when `g(x) <= 0`.
        equality_tolerance: How far an equality may be off and still count as met. The default is 1e-6,
            or less for a constraint whose values are all below 0.01.
        forbidden: Points that are never evaluated: a function that is called like `fun` and is true there,
            an expression such as "w2 > w1", a dict of values by name, or a list of those.
        cases: The load cases, folds or instances on which a point is evaluated, one call each. An item of a
            list arrives as the keyword `case`. The names of a dict of lists, which are combined, or of a
            table arrive as keywords. Constraints must hold in every case.
        over_cases: How the cases' values become one: "mean", "worst", or a quantile such as 0.9.
        jac: A function that gives the gradient, or True if `fun` returns its value and its gradient.
        vectorized: `fun` takes a row for each point and returns a value for each.
        deterministic: `fun` always gives a point the same value, so no point is evaluated twice.
        noisy: `fun` is random. The answer is then the point with the best estimated mean.
        callback: Gets the result so far after each generation and between them. It stops the run by
            returning True.
        progress: Show a progress bar.
        keep_evaluations: Keep every evaluation, for `result.evaluations`.
        workers: A number of processes (-1 for every core), or a map-like callable.
        parallel: How many points are in flight together. The result depends on this, not on `workers`.
        synchronous: With False, results are used as they arrive. Workers then wait less, but a seed no
            longer repeats a run.
    """
    keywords = {name: it for name, it in locals().items() if name in _OF_THE_RUN}
    if (space is None) == (bounds is None):
        cause = "give the variables once, as the second argument or as bounds=; a starting point is x0="
        raise InputError(cause, key="bounds")
    space = as_space(bounds if space is None else space, integrality, unbounded=x0 is not None)
    objective = Objective(
        fun,
        space,
        args,
        constraints,
        vectorized=vectorized,
        equality_tolerance=equality_tolerance,
        jac=jac,
        objectives=objectives,
        cases=arguments.cases(cases, over_cases, space),
        forbidden=forbidden,
    )
    return solve(objective, **keywords, **settings)


def solve(
    problem: Problem,
    *,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    workers: int | Callable[..., Any] = 1,
    synchronous: bool = True,
    **options: Any,
) -> Result:
    """Optimise a `Problem`, with its own repair and local search.

    It takes the keywords of `minimize`, except those that describe the objective. `target` and the
    result are in the problem's own sense: a knapsack's value is its profit.
    """
    if not isinstance(problem, Problem):
        cause = f"expected one from hinosf.problems, got {problem!r:.80}; for a function, use minimize"
        raise InputError(cause)
    if callback is not None and (not callable(callback) or signature_misfit(callback, [None])):
        cause = f"must be a function of one argument, the result so far, got {callback!r:.80}"
        raise InputError(cause, key="callback")
    optimizer = Optimizer(problem, **options)
    try:
        with open_workers(problem, workers) as opened, _watcher(optimizer, callback, progress) as watcher:
            until = Slice(optimizer._run, watcher=watcher)
            optimizer._drive(opened, until, arguments.flag(synchronous, "synchronous"))
    except KeyboardInterrupt:
        if not optimizer.has_result:
            raise
        optimizer.stop("interrupted")
        warnings.warn("Interrupted: the result is the best point so far.", RuntimeWarning, stacklevel=2)
    except Exception as error:
        if optimizer.has_result:
            optimizer.stop(f"interrupted by {type(error).__name__}")
            vars(error)["result"] = optimizer.result()
            error.add_note(f"Its `result` has the best of the {optimizer.nfev} evaluations before it.")
        raise
    result = optimizer.result()
    if result.bound is None and type(problem).bound is not Problem.bound:
        result._defer("bound", problem.bound)
    return result


@contextmanager
def _watcher(optimizer: Optimizer, callback: Any, progress: bool) -> Iterator[Callable[[], bool] | None]:
    """A function that moves the progress bar and calls the callback, and says whether to stop."""

    def asks_to_stop() -> bool:
        try:
            return callback is not None and bool(callback(optimizer.result()))
        except StopIteration:
            return True

    if not progress:
        yield asks_to_stop if callback else None
        return
    from tqdm.auto import tqdm

    run, most = optimizer._run, optimizer._budget.max_evaluations
    with tqdm(total=int(most) if most < math.inf else None, unit=" evaluations") as bar:

        def show() -> None:
            best = run.coordinator.best().feasible_value
            found = "feasible" if run.objectives.signs else f"best {run.objectives.value(best):.6g}"
            bar.set_postfix_str(found if best < math.inf else "nothing feasible", refresh=False)
            bar.update(optimizer.nfev - bar.n)

        def watch() -> bool:
            show()
            return asks_to_stop()

        yield watch
        show()
