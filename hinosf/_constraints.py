"""Constraints, in SciPy's forms or as plain functions, as one number: the violation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf._errors import InputError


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

    def __call__(self, x: np.ndarray) -> float:
        returned = self.fun(x, *self.args)
        value = np.asarray(returned.toarray() if hasattr(returned, "toarray") else returned).ravel()
        if value.dtype.kind == "b":  # A test such as x[0] < x[1]: true means met.
            return float(np.count_nonzero(~value))
        if value.dtype.kind not in "fiu":
            raise InputError(f"a constraint must return numbers, got {returned!r:.80}", key="constraints")
        with np.errstate(invalid="ignore"):  # An infinite value at an infinite bound meets it.
            excess = np.fmax(self.low - value, value - self.high)
        return violation(excess - self.tolerance * np.equal(self.low, self.high))


def as_constraints(given: Any, tolerance: float) -> list[Constraint]:
    if not (isinstance(tolerance, int | float) and 0 <= tolerance < math.inf):
        raise InputError(f"must be a number of at least 0, got {tolerance!r}", key="equality_tolerance")
    several = () if given is None else given if isinstance(given, list | tuple) else [given]
    return [_as_constraint(one, tolerance) for one in several]


def _as_constraint(given: Any, tolerance: float) -> Constraint:
    if isinstance(given, Mapping):
        if given.get("type") not in ("eq", "ineq") or not callable(given.get("fun")):
            raise InputError("a dict needs 'type' ('eq' or 'ineq') and a callable 'fun'", key="constraints")
        most = 0.0 if given["type"] == "eq" else math.inf
        return Constraint(given["fun"], 0.0, most, tolerance, tuple(given.get("args", ())))
    if hasattr(given, "lb") and hasattr(given, "ub"):
        low, high = np.asarray(given.lb, dtype=float), np.asarray(given.ub, dtype=float)
        if not (low <= high).all():
            raise InputError(f"a lower bound is above its upper bound: {low}, {high}", key="constraints")
        fun = given.A.dot if hasattr(given, "A") else getattr(given, "fun", np.asarray)
        return Constraint(fun, low, high, tolerance)
    if callable(given):
        return Constraint(given, -math.inf, 0.0, tolerance)
    raise InputError(
        f"expected a function, a dict or a SciPy constraint, got {given!r:.80}", key="constraints"
    )
