"""The `when` of each variable, checked and turned into tests of a cell's coordinates."""

import graphlib
import math
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from hinosf._errors import InputError, unknown
from hinosf.spaces._variables import Integer, Real, Variable, alternatives, is_number


@dataclass(frozen=True)
class _Between:
    low: float
    high: float

    def __contains__(self, number: Any) -> bool:
        return bool(self.low <= number <= self.high)


class Condition(NamedTuple):
    """When one variable is present."""

    variable: int
    parents: tuple[int, ...]
    """The variables that it depends on."""
    alternatives: tuple[dict[int, Container[float]], ...]
    """One of these must hold: each of its parents is present, and has one of those coordinates."""


def conditions_of(variables: Mapping[str, Variable]) -> tuple[Condition, ...]:
    """The conditions of the variables that have a `when`, each after those of its parents."""
    places = {name: i for i, name in enumerate(variables)}
    graph = {
        name: list(dict.fromkeys(parent for one in alternatives(variable.when) for parent in one))
        for name, variable in variables.items()
        if variable.when
    }
    conditions = {}
    for name, parents in graph.items():
        for parent in (parent for parent in parents if parent not in places):
            raise InputError(f"{name!r} depends on an {unknown('variable', parent, places)}", key="when")
        tests = tuple(
            {places[it]: _allowed(name, it, variables[it], asked) for it, asked in one.items()}
            for one in alternatives(variables[name].when)
        )
        conditions[name] = Condition(places[name], tuple(places[parent] for parent in parents), tests)
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"{' -> '.join(error.args[1])} depend on each other", key="when") from None
    return tuple(conditions[name] for name in order if name in conditions)


def _allowed(name: str, other: str, parent: Variable, asked: Any) -> Container[float]:
    """The coordinates at which `parent` has one of the values, or lies in the range, that is asked for."""
    if isinstance(asked, Mapping):
        between = _Between(asked.get("low", -math.inf), asked.get("high", math.inf))
        if allowed := _within(parent, between):
            return allowed
        cause = f"{name!r} asks for {other!r} from {between.low:g} to {between.high:g}, where it never is"
        raise InputError(cause, key="when")
    if isinstance(parent, Real) and not parent.step:
        cause = f"{name!r} depends on {other!r}, which is real; give a range, as {{low: ..., high: ...}}"
        raise InputError(cause, key="when")
    low, high = parent._bounds()
    with suppress(TypeError, ValueError):
        listed = frozenset(map(parent._encode, asked))
        is_whole = not isinstance(parent, Real | Integer) or all(it.is_integer() for it in listed)
        if listed and is_whole and all(low <= it <= high for it in listed):
            return listed
    cause = f"{name!r} asks for {other!r} in {list(asked)!r:.80}, which it cannot all take"
    raise InputError(cause, key="when")


def _within(parent: Variable, between: _Between) -> Container[float] | None:
    """The coordinates of the parent's values in a range, or None if it has none there."""
    if not isinstance(parent, Real | Integer):
        inside = (it for it in parent.values if is_number(it) and float(f"{it:.13g}") in between)
        return frozenset(map(parent._encode, inside)) or None
    allowed = _Between(parent._encode(between.low), parent._encode(between.high))
    low, high = parent._bounds()
    low, high = max(low, allowed.low), min(high, allowed.high)
    return allowed if (math.ceil(low) if parent._is_whole and math.isfinite(low) else low) <= high else None
