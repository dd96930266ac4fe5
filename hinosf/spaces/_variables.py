"""The four types of variable. Each maps its values to one coordinate of a cell, and back."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from hinosf._errors import InputError

Condition = Mapping[str, Any]
"""For each of some other variables, by name, the values at which a variable is present."""


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    when: Condition | None = None

    def __post_init__(self) -> None:
        shown = f"{type(self).__name__}({self.low!r}, {self.high!r})"
        if not all(_is_number(bound) for bound in (self.low, self.high)):
            raise InputError(f"{shown} needs two numbers")
        if self.low > self.high:
            raise InputError(f"{shown} has reversed bounds; low comes first")
        if self.log and not 0 < self.low <= self.high < math.inf:
            raise InputError(f"{shown} with log needs finite bounds above 0")
        _check_condition(self)


@dataclass(frozen=True)
class Real(_Range):
    """A real number from `low` to `high`. With `log`, every factor of ten gets the same attention.

    With `when={"alloy": ["6061"]}`, a variable of any type is absent unless `alloy` is one of those.
    """

    def _bounds(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)

    def _decode(self, coordinate: float) -> float:
        if not self.log:
            return coordinate
        low, high = self._bounds()
        # The logarithm's rounding must not move a value off its bound, or beyond it.
        value = self.low if coordinate <= low else self.high if coordinate >= high else math.exp(coordinate)
        short = float(f"{value:.13g}")  # A starting point comes back as it was given.
        return float(min(max(short if math.log(short) == coordinate else value, self.low), self.high))

    def _encode(self, value: Any) -> float:
        if not self.log:
            return float(value)
        return math.log(value) if value > 0 else -math.inf


@dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included. With `log`, steps grow with the value."""

    def _bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def _decode(self, coordinate: float) -> int:
        return int(coordinate)

    def _encode(self, value: Any) -> float:
        return float(value)


class _Listed:
    """A variable that takes one of some listed values. Its coordinate is the value's place in the list."""

    values: tuple[Any, ...]

    def _check(self, field: str) -> None:
        given = getattr(self, field)
        if isinstance(given, str | set | frozenset) or not np.iterable(given) or not (values := tuple(given)):
            raise InputError(f"{type(self).__name__} needs a list of {field}, got {given!r:.80}")
        values = tuple(given.tolist()) if isinstance(given, np.ndarray) else values
        object.__setattr__(self, field, values)
        object.__setattr__(self, "values", values)
        for place, value in enumerate(values):
            if self._encode(value) != place:
                raise InputError(f"{type(self).__name__} lists {value!r:.80} twice")
        _check_condition(self)

    def _bounds(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    def _decode(self, coordinate: float) -> Any:
        return self.values[int(coordinate)]

    def _encode(self, value: Any) -> float:
        for place, listed in enumerate(self.values):
            same_type = isinstance(listed, bool | np.bool_) == isinstance(value, bool | np.bool_)
            if listed is value or (same_type and _equal(listed, value)):
                return float(place)
        raise ValueError(value)


@dataclass(frozen=True)
class Ordinal(_Listed):
    """One of some `levels`, whose order means something: neighbouring levels behave alike."""

    levels: Sequence[Any]
    _: KW_ONLY
    when: Condition | None = None

    def __post_init__(self) -> None:
        self._check("levels")


@dataclass(frozen=True)
class Categorical(_Listed):
    """One of some `choices`, which have no order."""

    choices: Sequence[Any]
    _: KW_ONLY
    when: Condition | None = None

    def __post_init__(self) -> None:
        self._check("choices")


Variable = Real | Integer | Ordinal | Categorical


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def _equal(a: Any, b: Any) -> bool:
    equal = a == b
    return bool(equal) if isinstance(equal, bool | np.bool_) else np.array_equal(a, b)


def _check_condition(variable: Any) -> None:
    """Give `when` one form: a tuple of values for each name. A single value may stand without a list."""
    if (when := variable.when) is None:
        return
    if not isinstance(when, Mapping):
        raise InputError(f"expected a dict such as {{'alloy': ['6061']}}, got {when!r:.80}", key="when")
    listed = {
        name: tuple(it) if isinstance(it, list | tuple | set | range) else (it,) for name, it in when.items()
    }
    object.__setattr__(variable, "when", listed or None)
