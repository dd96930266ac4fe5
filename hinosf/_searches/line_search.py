"""The step length of a quasi-Newton iteration, by parabolas.

A trial costs one evaluation where a gradient costs D, so the search is nearly exact. Trials come in
pairs. With many workers they come all at once, as a ladder of steps, and the search takes one round.
"""

import bisect
import math

_MOST_ROUNDS = 7  # Enough to lengthen the first step ten thousand times, and then to close in.
_ENOUGH = 0.05  # Stop when a parabola promises less than this share of the decrease already made.


class LineSearch:
    """Looks for the best step from a point with this value and slope. It may try `width` steps at once."""

    def __init__(self, value: float, slope: float, first: float, width: int = 2) -> None:
        self._steps, self._values, self._slope = [0.0], [value], slope
        self._rounds = 0
        self.trials: tuple[float, ...] = (first, 0.35 * first)
        """The steps to evaluate next; empty when the search is over."""
        if width > 2:
            self.trials = tuple(first * 4.0 * 1e-4 ** (rung / width) for rung in range(width))
        self.step, self.value = 0.0, value
        """The best so far."""

    def tell(self, values: list[float]) -> None:
        for step, value in zip(self.trials, values, strict=True):
            if step not in self._steps:
                place = bisect.bisect(self._steps, step)
                self._steps.insert(place, step)
                self._values.insert(place, value)
        self._rounds += 1
        best = self._values.index(min(self._values))
        self.step, self.value = self._steps[best], self._values[best]
        self.trials = self._next(best) if self._rounds < _MOST_ROUNDS else ()

    def _next(self, best: int) -> tuple[float, ...]:
        steps, values = self._steps, self._values
        if best == 0:
            curvature = ((values[1] - values[0]) / steps[1] - self._slope) / steps[1]
            guess = -self._slope / (2 * curvature) if 0 < curvature < math.inf else 0.1 * steps[1]
            guess = min(max(guess, 1e-3 * steps[1]), 0.5 * steps[1])
            lost_in_rounding = -self._slope * guess < 2e-16 * abs(values[0])
            return () if lost_in_rounding or self._rounds > 4 else (guess, 0.2 * guess)
        beyond = best == len(steps) - 1
        middle = best - 1 if beyond else best
        guess, promise = _vertex(steps[middle - 1 : middle + 2], values[middle - 1 : middle + 2], self.value)
        if promise < _ENOUGH * (values[0] - self.value):
            return ()
        if beyond:
            guess = min(guess, 10 * self.step) if guess > 0 else 4 * self.step
            return guess, 3 * max(guess, self.step)
        left, right = steps[best - 1], steps[best + 1]
        if values[best + 1] == self.value:  # Flat, as it is once every variable is at a bound.
            return ()
        wider = (self.step + (left if self.step - left > right - self.step else right)) / 2
        return (guess if left < guess < right else (left + self.step) / 2), wider


def _vertex(steps: list[float], values: list[float], best: float) -> tuple[float, float]:
    """Where the parabola through three points is lowest, and how far below `best`; NaN if it is nowhere."""
    (a, b, c), (fa, fb, fc) = steps, values
    rise = (fb - fa) / (b - a)
    curvature = ((fc - fb) / (c - b) - rise) / (c - a)
    if not 0 < curvature < math.inf:
        return math.nan, math.nan
    vertex = (a + b) / 2 - rise / (2 * curvature)
    return vertex, best - (fa + (vertex - a) * (rise + curvature * (vertex - b)))
