"""The values of a range that has a step."""

import math
from fractions import Fraction

_ROUNDING = 1e-6  # A value within this share of a step is on it.
_LARGEST_DENOMINATOR = 1000  # A step of 1/3 is meant as a third, not as 0.3333333333333333.


class Steps:
    """The values `low`, `low + step` and so on, each the float nearest to its exact decimal.

    They have the whole coordinates from `first` to `last`. On a log scale those grow as the values do.
    """

    def __init__(self, low: float, high: float, step: float, log: bool) -> None:
        start, stride = _as_meant(low), _as_meant(step)
        self.first = max(1, round(start / stride)) if log else 0
        self.last = self.first + math.floor((_as_meant(high) - start) / stride + Fraction(_ROUNDING))
        self._denominator = math.lcm(start.denominator, stride.denominator)
        self._stride = int(stride * self._denominator)
        self._origin = int(start * self._denominator) - self.first * self._stride

    def value(self, coordinate: float) -> float:
        """The value at a whole coordinate."""
        return (self._origin + int(coordinate) * self._stride) / self._denominator

    def coordinate(self, value: float) -> float:
        """The coordinate of a value. It is whole only if the value lies on a step."""
        if not math.isfinite(value):
            return value
        exact = float((Fraction(value) * self._denominator - self._origin) / self._stride)
        is_on_step = abs(exact - round(exact)) <= _ROUNDING or self.value(round(exact)) == value
        return float(round(exact)) if is_on_step else exact


def _as_meant(number: float) -> Fraction:
    """The decimal or the simple fraction that a float was rounded from."""
    simple = Fraction(float(number)).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(f"{number:.15g}")
