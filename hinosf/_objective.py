"""A user's Python function as a problem."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError
from numba.extending import is_jitted

from hinosf._constraints import as_constraints, violation
from hinosf._errors import InputError
from hinosf._problem import Problem
from hinosf._spaces import Box, as_space
from hinosf._values import as_value

__all__ = ["Objective", "violation"]


class Objective(Problem):
    def __init__(
        self,
        fun: Callable[..., Any],
        space: Any,
        args: Any = (),
        constraints: Any = (),
        integrality: Any = None,
        vectorized: bool = False,
        maximize: bool = False,
        equality_tolerance: float = 1e-6,
        name: str | None = None,
    ) -> None:
        if not callable(fun):
            raise InputError(f"must be a function, got {fun!r:.80}", key="fun")
        self.name = name or str(getattr(fun, "__name__", "objective"))
        self.space = as_space(space, integrality)
        self.maximize = maximize
        self._fun = fun
        self._args = tuple(args) if isinstance(args, tuple | list) else (args,)
        self._constraints = as_constraints(constraints, equality_tolerance)
        self._vectorized = vectorized
        self._compiled = is_jitted(fun)
        # Bits are handed over as int64: sums and differences of bytes would wrap round.
        self._dtype = np.float64 if isinstance(self.space, Box) else np.int64

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        fun, args = self._fun, self._args
        points = cells.astype(self._dtype)  # A copy, since the function may change or keep its argument.
        if self._vectorized:
            values[:] = _numbers(fun(points, *args), len(points))
        elif not (self._compiled and self._run_compiled(points, values)):
            values[:] = [v if type(v := fun(x, *args)) is float else as_value(v) for x in points]
        for constraint in self._constraints:
            violations += [constraint(x) for x in cells.astype(self._dtype)]

    def _run_compiled(self, points: np.ndarray, values: np.ndarray) -> bool:
        try:
            _compiled_loop(self._fun)(points, values, *self._args)
        except TypingError:  # It returns an array, say. Calling it from Python shows any real fault.
            self._compiled = False
        return self._compiled


@functools.lru_cache(maxsize=16)
def _compiled_loop(fun: Callable[..., Any]) -> Callable[..., None]:
    def loop(points: np.ndarray, values: np.ndarray, *args: Any) -> None:
        for i in range(len(points)):
            values[i] = fun(points[i], *args)

    return numba.njit(loop)


def _numbers(returned: Any, count: int) -> np.ndarray:
    array = np.asarray(returned)
    if array.dtype.kind not in "fiub" or array.size != count:
        raise InputError(
            f"a vectorized objective gets a row for each point and must return a number for each: "
            f"expected {count} numbers, got shape {array.shape} of {array.dtype}"
        )
    if isinstance(returned, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(returned), np.nan, array)
    return array.reshape(count)
