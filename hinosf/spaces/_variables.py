"""The types of variable. Each maps its values to one coordinate of a cell, and back."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf.spaces._steps import Steps

When = Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""For some other variables, the values or the range at which a variable is present. A list is "or"."""

_MOST_STEPS = 10**15  # Floats could not number more.
# A level is met within these shares of itself, or of the way to the next.
_ROUNDING, _SHARE_OF_GAP = 1e-12, 1e-9


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When | None = None

    def __post_init__(self) -> None:
        shown = f"{type(self).__name__}({self.low!r}, {self.high!r})"
        if not all(is_number(bound) for bound in (self.low, self.high)):
            raise InputError(f"{shown} needs two numbers")
        if self.low > self.high:
            raise InputError(f"{shown} has reversed bounds; low comes first")
        if self.log and not 0 < self.low <= self.high < math.inf:
            raise InputError(f"{shown} with log needs finite bounds above 0")
        if self.step is not None:
            self._check_step(shown, self.step)
        _check_condition(self)

    def _check_step(self, shown: str, step: float) -> None:
        if not (is_number(step) and 0 < step < math.inf):
            raise InputError(f"must be a number above 0, got {step!r:.80}", key="step")
        if not (self.high - self.low) / step <= _MOST_STEPS:
            raise InputError(f"{shown} has too many steps of {step:g} to count", key="step")
        if isinstance(self, Integer) and (step % 1 or self.low % 1):
            raise InputError(f"{shown} takes whole numbers, so low and step must be whole", key="step")
        if self._steps and self._steps.first == self._steps.last and self.low < self.high:
            cause = f"{step:g} is longer than the range from {self.low:g} to {self.high:g}"
            raise InputError(cause, key="step")

    @cached_property
    def _steps(self) -> Steps | None:
        return Steps(self.low, self.high, self.step, self.log) if self.step else None

    @property
    def _is_whole(self) -> bool:
        """Whether its coordinate takes whole values only."""
        return isinstance(self, Integer) or bool(self.step)


@dataclass(frozen=True)
class Real(_Range):
    """A real number from `low` to `high`. With `log`, every factor of ten gets the same attention.

    With `step`, it takes only the values `low`, `low + step` and so on. With `when={"alloy": ["6061"]}`,
    a variable of any type is absent unless `alloy` is one of those.
    """

    def _bounds(self) -> tuple[float, float]:
        if self._steps:
            return self._steps.first, self._steps.last
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)

    def _decode(self, coordinate: float) -> float:
        if self._steps:
            return self._steps.value(coordinate)
        if not self.log:
            return coordinate
        low, high = self._bounds()
        # The logarithm's rounding must not move a value off its bound, or beyond it.
        value = self.low if coordinate <= low else self.high if coordinate >= high else math.exp(coordinate)
        short = float(f"{value:.13g}")  # A starting point comes back as it was given.
        return float(min(max(short if math.log(short) == coordinate else value, self.low), self.high))

    def _encode(self, value: Any) -> float:
        if self._steps:
            return self._steps.coordinate(float(value))
        if not self.log:
            return float(value)
        return math.log(value) if value > 0 else -math.inf


@dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included. With `log`, the search's moves grow with the value.

    With `step`, it takes only the values `low`, `low + step` and so on.
    """

    def _bounds(self) -> tuple[float, float]:
        return (self._steps.first, self._steps.last) if self._steps else (self.low, self.high)

    def _decode(self, coordinate: float) -> int:
        return int(self._steps.value(coordinate) if self._steps else coordinate)

    def _encode(self, value: Any) -> float:
        return self._steps.coordinate(float(value)) if self._steps else float(value)


class _Listed:
    """A variable that takes one of some listed values. Its coordinate is the value's place in the list."""

    values: tuple[Any, ...]
    _is_whole = True

    def _check(self, field: str) -> None:
        given = getattr(self, field)
        if isinstance(given, str | set | frozenset) or not np.iterable(given) or not (values := tuple(given)):
            raise InputError(f"{type(self).__name__} needs a list of {field}, got {given!r:.80}")
        values = tuple(given.tolist()) if isinstance(given, np.ndarray) else values
        object.__setattr__(self, field, values)
        object.__setattr__(self, "values", values)
        for place, value in enumerate(values):
            if self._place(value) != place:
                raise InputError(f"{type(self).__name__} lists {value!r:.80} twice")
        _check_condition(self)

    def _bounds(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    def _decode(self, coordinate: float) -> Any:
        return self.values[int(coordinate)]

    def _encode(self, value: Any) -> float:
        place = self._place(value)
        return float(self._place_within_rounding(value) if place is None else place)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        """The first place of each plain value, so that a long list need not be searched."""
        plain = [(place, it) for place, it in enumerate(self.values) if isinstance(it, str | numbers.Real)]
        return {(_is_flag(it), it): place for place, it in reversed(plain)}

    def _place(self, value: Any) -> int | None:
        with suppress(KeyError, TypeError):
            return self._places[_is_flag(value), value]
        for place, listed in enumerate(self.values):
            if is_same(listed, value):
                return place
        return None

    def _place_within_rounding(self, value: Any) -> int:
        """The place of a level such as 0.30000000000000004, given 0.3."""
        levels = [(it, place) for place, it in enumerate(self.values) if is_number(it) and is_number(value)]
        if nearest := sorted(levels, key=lambda level: abs(level[0] - value))[:2]:
            (level, place), gap = nearest[0], abs(nearest[-1][0] - nearest[0][0])
            slack = _SHARE_OF_GAP * gap if gap < math.inf else 0.0
            if math.isclose(level, value, rel_tol=_ROUNDING, abs_tol=slack) and (level % 1 or value % 1):
                return place
        raise ValueError(value)


@dataclass(frozen=True)
class Ordinal(_Listed):
    """One of some `levels`, whose order means something: neighbouring levels behave alike."""

    levels: Sequence[Any]
    _: KW_ONLY
    when: When | None = None

    def __post_init__(self) -> None:
        self._check("levels")


@dataclass(frozen=True)
class Categorical(_Listed):
    """One of some `choices`, which have no order."""

    choices: Sequence[Any]
    _: KW_ONLY
    when: When | None = None

    def __post_init__(self) -> None:
        self._check("choices")


@dataclass(frozen=True)
class Fixed(_Listed):
    """A variable that always has one `value`. In a dict of variables, the bare value stands for it."""

    value: Any
    _: KW_ONLY
    when: When | None = None
    _is_whole = False  # Or searches would take the problem for a partly discrete one.

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", (self.value,))
        _check_condition(self)

    def _bounds(self) -> tuple[float, float]:
        """A number is its own coordinate, so that a linear constraint stays linear."""
        is_finite = isinstance(self.value, numbers.Real) and math.isfinite(self.value)
        return (float(self.value),) * 2 if is_finite else (0.0, 0.0)

    def _decode(self, coordinate: float) -> Any:
        return self.value

    def _encode(self, value: Any) -> float:
        return super()._encode(value) + self._bounds()[0]


Variable = Real | Integer | Ordinal | Categorical | Fixed


def alternatives(when: When | None) -> Sequence[Mapping[str, Any]]:
    """The parts of a `when`, of which one must hold."""
    return [when] if isinstance(when, Mapping) else when or ()


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and neither a truth value nor NaN."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def is_same(a: Any, b: Any) -> bool:
    """Whether two values are equal. A truth value is not a number here, and arrays may be compared."""
    if a is b or _is_flag(a) != _is_flag(b):
        return a is b
    equal = a == b
    return bool(equal) if isinstance(equal, bool | np.bool_) else np.array_equal(a, b)


def _check_condition(variable: Any) -> None:
    """Give `when` one form: for each name a tuple of values, or a dict with `low`, `high` or both."""
    if (when := variable.when) is None:
        return
    given = when if isinstance(when, list | tuple) else [when]
    if not given or not all(isinstance(one, Mapping) for one in given):
        cause = f"expected a dict such as {{'alloy': ['6061']}}, or a list of them, got {when!r:.80}"
        raise InputError(cause, key="when")
    checked = [{name: _asked(it) for name, it in one.items()} for one in given]
    object.__setattr__(variable, "when", None if not all(checked) else checked if checked[1:] else checked[0])


def _asked(given: Any) -> tuple[Any, ...] | dict[str, float]:
    if isinstance(given, _Range):
        return {"low": given.low, "high": given.high}
    if isinstance(given, Mapping) and given and given.keys() <= {"low", "high"}:
        if not all(map(is_number, given.values())):
            raise InputError(f"the ends of a range must be numbers, got {given!r:.80}", key="when")
        return dict(given)
    return tuple(given) if isinstance(given, list | tuple | set | range) else (given,)
