"""Constraints, in SciPy's forms or as plain functions, as one number: the violation."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf._errors import InputError

_TRUTHS = frozenset((bool, np.bool_))


def violation(excess: Any) -> float:
    """The sum of the positive parts. NaN is the worst violation."""
    total = float(np.maximum(np.asarray(excess, dtype=float), 0.0).sum())
    return math.inf if math.isnan(total) else total


@dataclass(frozen=True)
class Constraint:
    """low <= fun(x, *args) <= high. Where the two are equal, a gap within the tolerance counts as met."""

    fun: Callable[..., Any]
    low: Any
    high: Any
    tolerance: float
    args: tuple[Any, ...] = ()
    may_be_test: bool = True
    """Whether `fun` may be a test such as x[0] < x[1], which is met when true."""

    def __call__(self, x: np.ndarray) -> float:
        returned = self.fun(x, *self.args)
        value = _flat(returned)
        if self.may_be_test:
            if value.dtype.kind == "b":
                return float(np.count_nonzero(~value))
            # Among numbers, true would count as 1, which is not met.
            if type(returned) in (list, tuple) and not _TRUTHS.isdisjoint(map(type, returned)):
                raise _mistake(
                    f"a constraint must return numbers or truth values, not both: {returned!r:.80}"
                )
        # An infinite value at an infinite bound meets it, and an excess may add up to infinity.
        with np.errstate(invalid="ignore", over="ignore"):
            try:
                excess = np.fmax(self.low - value, value - self.high)
            except ValueError:
                raise _mistake(f"a constraint has {self.low.size} bounds for {value.size} values") from None
            return violation(excess - self.tolerance * np.equal(self.low, self.high))


def _mistake(cause: str) -> InputError:
    return InputError(cause, key="constraints")


def _flat(returned: Any) -> np.ndarray:
    try:
        value = np.asarray(returned.toarray() if hasattr(returned, "toarray") else returned).ravel()
    except ValueError:
        value = np.array(None)
    if value.dtype.kind not in "fiub":
        raise _mistake(f"a constraint must return numbers, one or a flat list, got {returned!r:.80}")
    return value


def _product(x: np.ndarray, matrix: Any) -> Any:
    if matrix.shape[-1] != len(x):
        raise _mistake(f"a LinearConstraint has {matrix.shape[-1]} columns for {len(x)} variables")
    return matrix.dot(x)


def as_constraints(given: Any, tolerance: float) -> list[Constraint]:
    if not (isinstance(tolerance, numbers.Real) and 0 <= float(tolerance) < math.inf):
        raise InputError(f"must be a number of at least 0, got {tolerance!r}", key="equality_tolerance")
    several = () if given is None else given if isinstance(given, list | tuple) else [given]
    return [_as_constraint(one, float(tolerance)) for one in several]


def _as_constraint(given: Any, tolerance: float) -> Constraint:
    if isinstance(given, Mapping):
        kind, args = str(given.get("type")).lower(), given.get("args", ())
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise _mistake("a dict needs 'type' ('eq' or 'ineq') and a callable 'fun'")
        most = 0.0 if kind == "eq" else math.inf
        return Constraint(given["fun"], 0.0, most, tolerance, tuple(args) if np.iterable(args) else (args,))
    if hasattr(given, "lb") and hasattr(given, "ub"):
        low, high = _bounds(given)
        if hasattr(given, "A"):
            return Constraint(_product, low, high, tolerance, (given.A,), may_be_test=False)
        return Constraint(getattr(given, "fun", np.asarray), low, high, tolerance, may_be_test=False)
    if callable(given):
        return Constraint(given, -math.inf, 0.0, tolerance)
    raise _mistake(f"expected a function, a dict or a SciPy constraint, got {given!r:.80}")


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
