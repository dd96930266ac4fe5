"""HINO-SF as a `method` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf.engine._minimize import minimize
from hinosf.engine._result import Result

_SCIPYS_OPTIONS = {
    "maxiter": "max_generations",
    "maxfev": "max_evaluations",
    "maxfun": "max_evaluations",
    "disp": "progress",
    "rng": "seed",
}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> Any:
    """Use as `scipy.optimize.minimize(fun, x0, method=hinosf.scipy_method, options={...})`.

    The options are `hinosf.minimize`'s keywords, or SciPy's `maxfev`, `maxiter` and `disp`. Hessians and
    `tol` are not used: a run ends at its budget, or at a `target`.
    """
    from scipy.optimize import Bounds

    if bounds is None or hasattr(bounds, "lb"):
        sides = (-np.inf, np.inf) if bounds is None else (bounds.lb, bounds.ub)
        bounds = Bounds(*(np.broadcast_to(side, np.shape(x0)) for side in sides))
    keywords = {_SCIPYS_OPTIONS.get(name, name): value for name, value in options.items()}
    watcher = callback and _as_scipy_calls(callback)
    return _converted(
        minimize(fun, bounds, args, x0=x0, jac=jac, constraints=constraints, callback=watcher, **keywords)
    )


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[[Result], Any]:
    """SciPy passes a result to a parameter named `intermediate_result`, and the point to any other."""
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=_converted(result)) is True
    return lambda result: callback(result.x) is True


def _converted(result: Result) -> Any:
    from scipy.optimize import OptimizeResult

    return OptimizeResult(dict(result), status=int(not result.success), evaluations=result.evaluations)
