"""The coordinates in which a surrogate models a box, with a centre point at their origin."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf.spaces import Box

CHOICE = 0.3  # Each choice of a category has a coordinate, which is this far from 0 where it is taken.
_MOST_RATIO = 100.0  # A logarithm is shifted so that its ends differ by no more than this factor.
_MOST_LISTED = 1000  # Whole values of one variable. With more, its values are taken to be evenly spaced.


class Axis:
    """Maps one ordered variable to a number that is linear in its value, or else in the value's logarithm."""

    def __init__(self, box: Box, k: int) -> None:
        low, high = box.low.item(k), box.high.item(k)
        self._cells = self._values = np.array([low, high])
        if box.integer[k] and box.translated[k]:
            cells = np.arange(low, high + 1) if high - low < _MOST_LISTED else self._cells
            values = np.array([box.value(k, it) for it in cells.tolist()], dtype=object)
            if all(type(it) in (int, float) for it in values) and (np.diff(values) > 0).all():
                self._cells, self._values = cells, values.astype(float)
        first, last = self._values[[0, -1]].tolist()
        self._is_always_log = bool(box.geometric[k]) and first > 0
        self.has_log = first > 0 and (box.integer[k] or not box.translated[k])
        """Whether the variable's values are positive, and their logarithms not yet its coordinates."""
        shift = max((last - _MOST_RATIO * first) / (_MOST_RATIO - 1), 0.0)
        self._shift = 0.0 if self._is_always_log else shift
        self._is_linear = self._values is self._cells

    def forwards(self, cells: Array, log: bool) -> Array:
        values = cells if self._is_linear else np.interp(cells, self._cells, self._values)
        return np.log(values + self._shift) if self.has_log and (log or self._is_always_log) else values

    def backwards(self, numbers: Array, log: bool) -> Array:
        values = np.exp(numbers) - self._shift if self.has_log and (log or self._is_always_log) else numbers
        return values if self._is_linear else np.interp(values, self._values, self._cells)


class Embedding:
    """Turns cells into steps from a centre, in which a variable's range has the length 1, and back."""

    def __init__(self, context: Context, axes: dict[int, Axis], centre: Array, log: bool) -> None:
        """`axes` has each ordered variable that can vary. With `log`, positive ones go by logarithm."""
        box = context.box
        self._box, self.centre, self._log = box, centre, log
        self.ordered = np.array(list(axes), np.int64)
        """The variables that have one coordinate each. Those of the choices follow them."""
        self._curved = [(i, it) for i, it in enumerate(axes.values()) if it.has_log or not it._is_linear]
        low, high, self._origin = self._numbers(np.array([box.low, box.high, centre]))
        near = context.scales.near(centre)[self.ordered] / context.scales.ranges[self.ordered]
        self._units = (high - low) * np.where(box.geometric[self.ordered], 1.0, near)
        self.low, self.high = (low - self._origin) / self._units, (high - self._origin) / self._units
        self._categories = np.flatnonzero(box.categorical & context.free)

    def _numbers(self, cells: Array) -> Array:
        numbers = cells[:, self.ordered]
        for i, axis in self._curved:
            numbers[:, i] = axis.forwards(numbers[:, i], self._log)
        return numbers

    def ordered_steps(self, cells: Array) -> Array:
        """The step to each cell, in the ordered variables alone."""
        return (self._numbers(cells) - self._origin) / self._units

    def steps(self, cells: Array) -> Array:
        """The step to each cell, with a coordinate for each choice that the cells or the centre take."""
        columns = [self.ordered_steps(cells)]
        for k in self._categories.tolist():
            choices = np.unique(np.append(cells[:, k], self.centre[k]))
            columns.append(CHOICE * ((cells[:, k, None] == choices) * 1.0 - (choices == self.centre[k])))
        return np.hstack(columns)

    def cell(self, step: Array) -> Array:
        """The cell at the end of a step in the ordered variables. Its whole variables are not rounded yet."""
        numbers, cell = self._origin + step * self._units, self.centre.copy()
        for i, axis in self._curved:
            numbers[i] = axis.backwards(numbers[i], self._log)
        moved = np.where(step <= self.low, -np.inf, np.where(step >= self.high, np.inf, numbers))
        cell[self.ordered] = np.where(step == 0, cell[self.ordered], moved)
        return cell.clip(self._box.low, self._box.high)
