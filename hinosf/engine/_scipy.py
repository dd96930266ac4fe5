"""HINO-SF as a `method` of `scipy.optimize.minimize`."""

import inspect
from collections import UserDict
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.engine._minimize import minimize
from hinosf.engine._result import Result

_STOPPED = 99  # SciPy's status after a callback has raised StopIteration.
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

    The options are `hinosf.minimize`'s keywords, or SciPy's `maxfev`, `maxiter` and `disp`. Hessians are
    not used.
    """
    from scipy.optimize import Bounds

    if tol is not None:
        cause = "a run ends at its budget, so give maxfev, patience or target in the options"
        raise InputError(cause, key="tol")
    low, high = _sides(bounds, np.size(x0))
    keywords = {_SCIPYS_OPTIONS.get(name, name): value for name, value in options.items()}
    watcher = callback and _Callback(callback)
    start = np.clip(np.ravel(x0), low, high)  # As SciPy's methods do. Basin hopping steps outside.
    result = minimize(
        fun, Bounds(low, high), args, x0=start, jac=jac, constraints=constraints, callback=watcher, **keywords
    )
    converted = _converted(result)
    if isinstance(watcher, _Callback) and watcher.raised_stop:
        converted.update(status=_STOPPED, success=False)
    return converted


def _sides(bounds: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bounds of each variable. One pair may stand for all."""
    try:
        if not hasattr(bounds, "lb"):
            pairs = np.array([(None, None)] if bounds is None else list(bounds), dtype=float).reshape(-1, 2)
            sides = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
        low, high = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else sides
        return np.broadcast_to(low, size), np.broadcast_to(high, size)
    except (TypeError, ValueError):
        wanted = f"a (low, high) pair for each of {size} variables, or one for all"
        raise InputError(f"expected {wanted}; got {bounds!r:.80}", key="bounds") from None


class _Callback:
    """Calls a callback as SciPy does: with a result for `intermediate_result`, and otherwise the point."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback, self.raised_stop = callback, False
        self._takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def __call__(self, result: Result) -> bool:
        try:
            if self._takes_result:
                answer = self._callback(intermediate_result=_converted(result))
            else:
                answer = self._callback(result.x)
        except StopIteration:
            answer = self.raised_stop = True
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _converted(result: Result) -> Any:
    from scipy.optimize import OptimizeResult

    # SciPy prints a plain dict key by key, and fails on one that is empty or has numbers for keys.
    fields = {name: UserDict(it) if isinstance(it, dict) else it for name, it in dict(result).items()}
    return OptimizeResult(fields, status=int(not result.success))
