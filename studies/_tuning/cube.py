"""Settings as points of the unit cube, where distances can be measured and many points drawn at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from hinosf.spaces import Box, UnitCube
from studies._analysis.cells import cells_of

_ABSENT = 0.5  # The coordinate of an inactive setting. The setting that switches it off tells points apart.
_UNKNOWN = 2.5  # The coordinate of a setting that the start leaves to the program: far from every other.
_DIGITS = 4  # Of a real setting's coordinate. No search tells finer values apart.
_SHARE_MOVED, _SHARE_REDRAWN = 0.5, 0.15  # Of a neighbour's ordered settings, and of its choices.
_STEP_FACTORS = (0.4, 1.0, 2.5)  # The width of a valley is not known, so steps of several sizes are tried.


class Cube:
    """Maps settings to rows of coordinates from 0 to 1 and back, and draws the points that a search tries."""

    def __init__(self, box: Box) -> None:
        self._box, self._conditional = box, UnitCube(box)
        self._cube = UnitCube(replace(box, conditions=()))
        self.names, self.categorical = list(box.names or ()), box.categorical

    def point(self, params: Mapping[str, Any], is_start: bool = False) -> np.ndarray:
        """The point of these settings. Those of the start may leave some values to the program."""
        cells, missing = cells_of(self._box, [params]), _UNKNOWN if is_start else _ABSENT
        with np.errstate(all="ignore"):  # The start may lie below 0 on a logarithmic scale.
            point = self._points(cells)[0].clip(1 - _UNKNOWN, _UNKNOWN)
        point = np.where(np.isnan(point), [_UNKNOWN if it in params else missing for it in self.names], point)
        return np.where(self._conditional.present(cells)[0], point, _ABSENT)

    def params(self, point: np.ndarray) -> dict[str, Any]:
        """The value of every setting at a point, whether or not the setting is active there."""
        return {name: self.value(i, point[i]) for i, name in enumerate(self.names)}

    def value(self, i: int, coordinate: float) -> Any:
        """The value of setting `i` at a coordinate."""
        value = self._box.value(i, float(self._cube.cells(np.full((1, self._box.size), coordinate))[0, i]))
        if self._box.integer[i] or self._box.low[i] == self._box.high[i]:
            return value
        variable: Any = self._box.variables[i]  # Without the digits that only come from rounding errors.
        return float(min(max(float(f"{value:.10g}"), variable.low), variable.high))

    def places(self, i: int, coordinates: np.ndarray) -> np.ndarray:
        """The nearest coordinates that stand for values of setting `i`."""
        return self._points(self._cube.cells(coordinates[:, None]))[:, i]

    def latin(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The points of a Latin hypercube, which covers each coordinate evenly."""
        return qmc.LatinHypercube(self._box.size, seed=rng).random(count)

    def spread(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A Latin hypercube whose points are moved to the nearest that stand for settings."""
        return self._snapped(self.latin(count, rng))

    def with_setting(self, points: np.ndarray, i: int, coordinate: float) -> np.ndarray:
        """The points at which setting `i` is active, with that setting moved to `coordinate`."""
        moved = np.where(np.arange(self._box.size) == i, coordinate, points)
        return self._snapped(moved)[self._conditional.present(self._cube.cells(moved))[:, i]]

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
        redrawn = (rng.random(points.shape) * self._box.size < 1) | (points == _UNKNOWN)
        redrawn[np.arange(count), rng.integers(self._box.size, size=count)] = True
        return self._snapped(np.where(redrawn, rng.random(points.shape), points))

    def differ(self, a: np.ndarray, b: np.ndarray, gap: float) -> bool:
        """Whether two points differ in a choice, or by `gap` in another setting."""
        return bool((np.abs(a - b) > gap * ~self.categorical).any())

    def _points(self, cells: np.ndarray) -> np.ndarray:
        points = self._cube.points(cells)
        return np.where(self._box.integer, points, points.round(_DIGITS))

    def _snapped(self, points: np.ndarray) -> np.ndarray:
        cells = self._cube.cells(points.clip(0, 1))
        return np.where(self._conditional.present(cells), self._points(cells), _ABSENT)
