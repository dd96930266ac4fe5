"""Constraints in SciPy's forms or as plain functions, each as a function of a point with a range to meet."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.engine._calling import Caller
from hinosf.evaluation._evaluation import Limit, constraint_values
from hinosf.spaces import Box, Space
from hinosf.spaces._variables import is_number

_LARGEST_MATRIX = 4_000_000  # Entries: 32 MB, which travel with every checkpoint.


@dataclass(frozen=True)
class Constraint:
    """low <= fun(x) <= high. Where the two are equal, a gap within the tolerance counts as met."""

    fun: Caller
    low: Any
    high: Any
    tolerance: float | None
    may_be_test: bool = True
    """Whether `fun` may be a test such as x[0] < x[1], which is met when true."""
    keep_feasible: Any = False
    """Which of its values must be met before the objective may be evaluated."""
    matrix: Any = None
    """The factors of a linear constraint."""
    name: str | None = None

    def values(self, cell: np.ndarray, case: Mapping[str, Any]) -> np.ndarray:
        """The constraint's values at a cell, on a case."""
        return constraint_values(self.fun.at(cell, case), self.may_be_test)

    def ranges(self, count: int) -> list[Limit]:
        """The range to meet for each of `count` values."""
        try:
            low, high = (np.broadcast_to(side, count).tolist() for side in (self.low, self.high))
        except ValueError:
            raise _mistake(f"a constraint has {self.low.size} bounds for {count} values") from None
        return [(a, b, self.tolerance if a == b else 0.0) for a, b in zip(low, high, strict=True)]

    def is_linear_in(self, space: Space) -> bool:
        """Whether it is known to be linear in the coordinates of a cell, and small enough to hold densely."""
        if self.matrix is None or math.prod(self.matrix.shape) > _LARGEST_MATRIX:
            return False
        return not (isinstance(space, Box) and abs(self.matrix)[:, np.flatnonzero(space.translated)].sum())

    def forbids(self, values: np.ndarray) -> bool:
        """Whether these values break an inequality that has `keep_feasible`."""
        if not np.any(self.keep_feasible):
            return False
        met = (self.low <= values) & (values <= self.high)
        return bool((self.keep_feasible & (self.low != self.high) & ~met).any())


def as_constraints(given: Any, tolerance: float | None, caller: Callable[..., Caller]) -> list[Constraint]:
    """Check one constraint, a list of them, or a dict of them by name. `caller` adapts each function."""
    if tolerance is not None and not (is_number(tolerance) and 0 <= tolerance < math.inf):
        raise InputError(f"must be a number of at least 0, got {tolerance!r}", key="equality_tolerance")
    tolerance = None if tolerance is None else float(tolerance)
    if isinstance(given, Mapping) and not given.keys() & {"type", "fun"}:
        return [replace(_as_constraint(it, tolerance, caller), name=str(key)) for key, it in given.items()]
    several = () if given is None else given if isinstance(given, list | tuple) else [given]
    return [_as_constraint(one, tolerance, caller) for one in several]


def linear_part(constraints: list[Constraint], space: Space) -> tuple[np.ndarray, ...] | None:
    """The dense matrix of any linear constraints, and the lowest and highest value of each row."""
    if not (linear := [it for it in constraints if it.is_linear_in(space)]):
        return None
    matrix = np.vstack([it.matrix.toarray() if hasattr(it.matrix, "toarray") else it.matrix for it in linear])
    low, high = np.array([row[:2] for it in linear for row in it.ranges(it.matrix.shape[0])]).T
    return matrix.astype(float), low, high


def _as_constraint(given: Any, tolerance: float | None, caller: Callable[..., Caller]) -> Constraint:
    if isinstance(given, Mapping):
        kind, args = str(given.get("type")).lower(), given.get("args", ())
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise _mistake("a dict needs 'type' ('eq' or 'ineq') and a callable 'fun'")
        fun = caller(given["fun"], args=tuple(args) if np.iterable(args) else (args,))
        return Constraint(fun, 0.0, 0.0 if kind == "eq" else math.inf, tolerance)
    if hasattr(given, "lb") and hasattr(given, "ub"):
        low, high = _bounds(given)
        keep, matrix = np.ravel(getattr(given, "keep_feasible", False)).astype(bool), None
        fun = caller(given.fun) if hasattr(given, "fun") else caller(_vector, may_name=False)
        if hasattr(given, "A"):
            matrix = _matrix(given.A, fun.space.size)
            fun = caller(_product, args=(matrix,), may_name=False)
        return Constraint(fun, low, high, tolerance, False, keep, matrix)
    if callable(given):
        return Constraint(caller(given), -math.inf, 0.0, tolerance)
    raise _mistake(f"expected a function, a dict or a SciPy constraint, got {given!r:.80}")


def _matrix(given: Any, size: int) -> Any:
    matrix = given.tocsr() if hasattr(given, "tocsr") else np.atleast_2d(np.asarray(given, dtype=float))
    if matrix.shape[-1] != size:
        raise _mistake(f"a LinearConstraint has {matrix.shape[-1]} columns for {size} variables")
    return matrix


def _vector(x: Any) -> np.ndarray:
    if not isinstance(x, dict):
        return x
    if not all(isinstance(value, numbers.Real) for value in x.values()):
        raise _mistake("a LinearConstraint or Bounds needs variables that are all numbers")
    return np.array(list(x.values()), dtype=float)


def _product(x: Any, matrix: Any) -> Any:
    if len(x) != matrix.shape[-1]:
        raise _mistake("a LinearConstraint needs variables that are all present; some have `when`")
    return matrix.dot(_vector(x))


def _bounds(given: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (side.astype(float).ravel() for side in np.broadcast_arrays(given.lb, given.ub))
    except (TypeError, ValueError):
        low = high = np.array(math.nan)
    if np.isnan(low).any() or np.isnan(high).any():
        shown = f"{given.lb!r:.40} and {given.ub!r:.40}"
        raise _mistake(f"expected as many lower as upper bounds, each a number or infinity, got {shown}")
    if (low > high).any():
        raise _mistake(f"a lower bound is above its upper bound: {low}, {high}")
    return low, high


def _mistake(cause: str) -> InputError:
    return InputError(cause, key="constraints")
