"""From what a user gives as the space to a checked one."""

import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.spaces._box import Box
from hinosf.spaces._conditions import conditions_of
from hinosf.spaces._discrete import Binary, Permutation
from hinosf.spaces._variables import Fixed, Integer, Real, Variable

Space = Box | Binary | Permutation


def as_space(space: Any, integrality: Any = None, *, unbounded: bool = False) -> Space:
    """Check a space: a list or dict of variables or pairs of bounds, SciPy's Bounds, Binary or Permutation.

    In a dict, a bare value is a fixed variable.
    `integrality` marks the pairs that are integers. With `unbounded`, a bound may be infinite or None.
    """
    if isinstance(space, Box | Binary | Permutation):
        if integrality is not None:
            raise InputError("applies only to variables given by bounds", key="integrality")
        return space
    names = _names(space) if isinstance(space, Mapping) else None
    items = [Fixed(it) if _is_bare(it) else it for it in space.values()] if names else space
    typed = bool(names) or (isinstance(items, list | tuple) and any(isinstance(it, Variable) for it in items))
    pairs = _pairs([it._bounds() if isinstance(it, Variable) else it for it in items] if typed else space)
    integer = _flags(False if integrality is None else integrality, len(pairs))
    if typed:
        integer |= [isinstance(it, Variable) and it._is_whole for it in items]
    for i, (low, high) in enumerate(pairs.tolist()):
        _check_bounds(repr(names[i]) if names else f"variable {i}", low, high, integer[i], unbounded)
    low, high = np.where(integer, [np.ceil(pairs[:, 0]), np.floor(pairs[:, 1])], pairs.T).copy()
    if not typed:
        return Box(low, high, integer)
    variables = tuple(map(_variable, items, pairs.tolist(), integer))
    if not names:
        _check_fit_for_an_array(variables)
    if all(isinstance(it, Fixed) for it in variables):
        raise InputError("every variable is fixed; give one a range, such as (low, high)", key="bounds")
    conditions = conditions_of(dict(zip(names, variables, strict=True))) if names else ()
    return Box(low, high, integer, variables, names, conditions)


def variable_names(space: Space) -> tuple[str, ...]:
    """The names of a space's variables: x0, x1 and so on, if they have none."""
    return space.names or tuple(f"x{i}" for i in range(space.size))


def _variable(given: Any, bounds: list[float], integer: bool) -> Variable:
    if isinstance(given, Real) and integer and not given.step:
        raise InputError(f"marks {given!r} as an integer; use Integer in its place", key="integrality")
    return given if isinstance(given, Variable) else (Integer if integer else Real)(*bounds)


def _names(space: Mapping[Any, Any]) -> tuple[str, ...]:
    if not space or not all(isinstance(name, str) for name in space):
        raise InputError(f"expected a variable for each of some names, got {space!r:.80}", key="bounds")
    for name, given in space.items():
        if not (isinstance(given, Variable) or _is_pair(given) or _is_bare(given)):
            wanted = "(low, high), Real, Integer, Ordinal or Categorical, or one number, text or truth value"
            raise InputError(f"{name!r} is {given!r:.80}; expected {wanted}", key="bounds")
    return tuple(space)


def _is_bare(given: Any) -> bool:
    return isinstance(given, str | numbers.Real | np.bool_)


def _is_pair(given: Any) -> bool:
    sized = isinstance(given, list | tuple | np.ndarray) and len(given) == 2
    return sized and all(bound is None or isinstance(bound, numbers.Real) for bound in given)


def _pairs(space: Any) -> np.ndarray:
    """A row of bounds for each variable. None stands for no bound, as it does in SciPy."""
    try:
        given = np.column_stack(np.broadcast_arrays(space.lb, space.ub)) if hasattr(space, "lb") else space
        rows = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in given]
        pairs = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or not len(pairs):
        raise InputError(f"expected a (low, high) pair for each variable, got {space!r:.80}", key="bounds")
    return pairs


def _flags(integrality: Any, size: int) -> np.ndarray:
    """Only true and false: a list of the integer variables' indices must not pass for flags."""
    with suppress(TypeError, ValueError):
        flags = np.broadcast_to(np.asarray(integrality, dtype=float), size)
        if np.isin(flags, (0, 1)).all():
            return flags == 1
    raise InputError(f"expected {size} flags, each true or false, got {integrality!r:.80}", key="integrality")


def _check_bounds(label: str, low: float, high: float, integer: bool, unbounded: bool) -> None:
    shown = f"({low:g}, {high:g})"
    if not (low < np.inf and high > -np.inf and (unbounded or np.isfinite([low, high]).all())):
        raise InputError(f"{label} has bounds {shown}; both must be finite, unless x0 is given", key="bounds")
    if low > high:
        raise InputError(f"{label} has reversed bounds {shown}; low comes first", key="bounds")
    if integer and np.ceil(low) > high:
        raise InputError(f"{label} is an integer, but none lies in {shown}", key="bounds")


def _check_fit_for_an_array(variables: tuple[Variable, ...]) -> None:
    for i, variable in enumerate(variables):
        if variable.when:
            raise InputError(f"variable {i} has `when`, which needs names: give a dict", key="bounds")
        if not all(isinstance(value, numbers.Real) for value in getattr(variable, "values", ())):
            cause = f"variable {i} has values that an array of floats cannot hold"
            raise InputError(f"{cause}: give the variables in a dict", key="bounds")
