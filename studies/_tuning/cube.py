"""Settings as points of the unit cube, where distances can be measured and many points drawn at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

import hinosf
from hinosf.spaces import Box

_ABSENT = 0.5  # The coordinate of an inactive setting. The setting that switches it off tells points apart.
_UNKNOWN = 2.5  # The coordinate of a setting that the start leaves to the program: far from every other.
_DIGITS = 4  # Of a real setting's coordinate. No search tells finer values apart.
_SHARE_MOVED, _SHARE_REDRAWN = 0.5, 0.15  # Of a neighbour's ordered settings, and of its choices.
_STEP_FACTORS = (0.4, 1.0, 2.5)  # The width of a valley is not known, so steps of several sizes are tried.


class _Axis:
    """One setting's coordinate. Whole and listed values each get a stretch of it, and stand at its middle."""

    def __init__(self, box: Box, i: int) -> None:
        self._box, self._i, variable = box, i, box.variables[i]
        self._is_real = isinstance(variable, hinosf.Real) and not variable.step
        self._log = getattr(variable, "log", False)
        self._low, self._high = box.low.item(i), box.high.item(i)
        if isinstance(variable, hinosf.Real) and self._is_real:
            self._low, self._high = variable.low, variable.high
        margin = 0.0 if self._is_real else 0.5
        ends = self._warped(np.array([self._low - margin, self._high + margin]))
        self._start, self._span = ends[0], (ends[1] - ends[0]) or 1.0

    def _warped(self, numbers: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(numbers, math.ulp(0))) if self._log else numbers

    def _numbers(self, coordinates: np.ndarray) -> np.ndarray:
        warped = self._start + self._span * coordinates
        numbers = np.exp(warped) if self._log else warped
        return np.clip(numbers if self._is_real else np.rint(numbers), self._low, self._high)

    def _coordinates(self, numbers: np.ndarray) -> np.ndarray:
        coordinates = (self._warped(numbers) - self._start) / self._span
        return coordinates.round(_DIGITS) if self._is_real else coordinates.round(12)

    def snapped(self, coordinates: np.ndarray) -> np.ndarray:
        """The nearest coordinates that stand for values."""
        return self._coordinates(self._numbers(coordinates))

    def value(self, coordinate: float) -> Any:
        number = float(self._numbers(np.array(coordinate)))
        if self._is_real:  # Without the digits that only come from rounding errors.
            return float(min(max(float(f"{number:.10g}"), self._low), self._high))
        return self._box.value(self._i, number)

    def in_box(self, coordinates: np.ndarray) -> np.ndarray:
        """These coordinates as the library's box has them, with NaN for a value that is not known."""
        numbers = self._numbers(coordinates)
        return np.where(coordinates == _UNKNOWN, np.nan, self._warped(numbers) if self._is_real else numbers)

    def coordinate(self, value: Any) -> float:
        if not isinstance(value, int | float) and not hasattr(self._box.variables[self._i], "values"):
            return _UNKNOWN
        try:
            value = value if self._is_real else self._box.place(self._i, value)
        except ValueError:
            return _UNKNOWN
        return float(np.clip(self._coordinates(np.array(float(value))), 1 - _UNKNOWN, _UNKNOWN))


class Cube:
    """Maps settings to rows of coordinates from 0 to 1, in the order of the box's variables, and back."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._axes = {name: _Axis(box, i) for i, name in enumerate(box.names or ())}
        self.names, self.categorical = list(self._axes), box.categorical

    def point(self, params: Mapping[str, Any], missing: float = _ABSENT) -> np.ndarray:
        """The point of these settings. An active setting that has no value gets the coordinate `missing`."""
        row = [
            axis.coordinate(params[name]) if name in params else missing for name, axis in self._axes.items()
        ]
        return np.where(self._present(np.array([row]))[0], row, _ABSENT)

    def starting_point(self, params: Mapping[str, Any]) -> np.ndarray:
        """The point of the starting settings, which may leave some values to the program."""
        return self.point(params, _UNKNOWN)

    def params(self, point: np.ndarray) -> dict[str, Any]:
        """The value of every setting at a point, whether or not the setting is active there."""
        return {name: axis.value(x) for (name, axis), x in zip(self._axes.items(), point, strict=True)}

    def value(self, i: int, coordinate: float) -> Any:
        """The value of setting `i` at a coordinate."""
        return self._axes[self.names[i]].value(coordinate)

    def places(self, i: int, coordinates: np.ndarray) -> np.ndarray:
        """The nearest coordinates that stand for values of setting `i`."""
        return self._axes[self.names[i]].snapped(coordinates)

    def latin(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The points of a Latin hypercube, which covers each coordinate evenly."""
        return qmc.LatinHypercube(len(self._axes), seed=rng).random(count)

    def spread(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A Latin hypercube whose points are moved to the nearest that stand for settings."""
        return self._snapped(self.latin(count, rng))

    def with_setting(self, points: np.ndarray, i: int, coordinate: float) -> np.ndarray:
        """The points at which setting `i` is active, with that setting moved to `coordinate`."""
        moved = np.where(np.arange(len(self._axes)) == i, coordinate, points)
        return (snapped := self._snapped(moved))[self._present(snapped)[:, i]]

    def near(self, centres: np.ndarray, count: int, step: float, rng: np.random.Generator) -> np.ndarray:
        """`count` random neighbours of the centres, about `step` away in half of their coordinates."""
        points = centres[rng.integers(len(centres), size=count)]
        steps = step * rng.choice(_STEP_FACTORS, (count, 1)) * rng.normal(size=points.shape)
        chances = rng.random(points.shape)
        redrawn = (self.categorical & (chances < _SHARE_REDRAWN)) | (points == _UNKNOWN)
        moved = points + steps * (~self.categorical & (chances < _SHARE_MOVED))
        return self._snapped(np.where(redrawn, rng.random(points.shape), moved))

    def along_axes(self, centres: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` copies of the centres, each with about two settings drawn anew from their whole ranges."""
        points = centres[rng.integers(len(centres), size=count)]
        redrawn = (rng.random(points.shape) * len(self._axes) < 1) | (points == _UNKNOWN)
        redrawn[np.arange(count), rng.integers(len(self._axes), size=count)] = True
        return self._snapped(np.where(redrawn, rng.random(points.shape), points))

    def differ(self, a: np.ndarray, b: np.ndarray, gap: float) -> bool:
        """Whether two points differ in a choice, or by `gap` in another setting."""
        return bool((np.abs(a - b) > gap * ~self.categorical).any())

    def _snapped(self, points: np.ndarray) -> np.ndarray:
        columns = zip(self._axes.values(), points.clip(0, 1).T, strict=True)
        snapped = np.column_stack([axis.snapped(column) for axis, column in columns])
        return np.where(self._present(snapped), snapped, _ABSENT)

    def _present(self, points: np.ndarray) -> np.ndarray:
        if not self._box.conditions:
            return np.ones(points.shape, bool)
        columns = zip(self._axes.values(), points.T, strict=True)
        cells = np.column_stack([axis.in_box(column) for axis, column in columns])
        return np.array([self._box.present(cell) for cell in cells]).reshape(points.shape)
