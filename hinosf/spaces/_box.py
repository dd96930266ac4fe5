"""Variables between bounds: real numbers, integers, levels and choices."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hinosf._errors import InputError, unknown
from hinosf.spaces._conditions import Condition
from hinosf.spaces._discrete import as_numbers
from hinosf.spaces._variables import Categorical, Fixed, Integer, Real, Variable

_ROUNDING = 1e-12  # A start that lies outside by this share of its bound's size is moved onto the bound.


@dataclass(frozen=True, eq=False)
class Box:
    """The bounds of each coordinate of a cell. Get one from `as_space`.

    A logarithmic variable's coordinate is its logarithm, and a level's or choice's is its place in the list.
    A variable with a step has a coordinate that counts the steps.
    """

    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray
    """Which coordinates take whole values only."""
    variables: tuple[Variable, ...] = ()
    """The variables' types; empty if they were all given as pairs of bounds."""
    names: tuple[str, ...] | None = None
    """The variables' names, if they have any. A point is then a dict."""
    conditions: tuple[Condition, ...] = ()
    """When each conditional variable is present. Parents come before those that depend on them."""

    kind: ClassVar[str] = "real"
    dtype: ClassVar[type] = np.float64

    @property
    def size(self) -> int:
        return len(self.low)

    @cached_property
    def searched(self) -> int:
        """The number of variables without the fixed ones, from which default budgets follow."""
        return max(1, self.size - sum(isinstance(it, Fixed) for it in self.variables))

    @cached_property
    def categorical(self) -> np.ndarray:
        """Which coordinates number choices that have no order."""
        return self._marked(lambda it: isinstance(it, Categorical))

    @cached_property
    def geometric(self) -> np.ndarray:
        """Which coordinates are integers on a logarithmic scale."""
        return self._marked(lambda it: isinstance(it, Real | Integer) and it.log and it._is_whole)

    @cached_property
    def translated(self) -> np.ndarray:
        """Which coordinates differ from their variables' values."""
        return self._marked(lambda it: not _is_its_own_coordinate(it))

    def _marked(self, test: Any) -> np.ndarray:
        return np.array([test(it) for it in self.variables] or [False] * self.size)

    def present(self, cell: np.ndarray) -> np.ndarray:
        """Which variables a cell has, given their `when`."""
        present, at = [True] * self.size, cell.tolist()
        for variable, _, alternatives in self.conditions:
            present[variable] = any(
                all(present[parent] and at[parent] in allowed for parent, allowed in one.items())
                for one in alternatives
            )
        return np.array(present)

    def without_absent(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """A point without the variables whose `when` is not met. It may be partial, or lie outside."""
        if not self.conditions or not self.names:
            return dict(point)
        cell = np.full(self.size, math.nan)
        for i in {parent for condition in self.conditions for parent in condition.parents}:
            with suppress(KeyError, TypeError, ValueError):
                cell[i] = self.variables[i]._encode(point[self.names[i]])
        present = dict(zip(self.names, self.present(cell).tolist(), strict=True))
        return {name: value for name, value in point.items() if present.get(name, True)}

    def place(self, i: int, value: Any) -> float:
        """The coordinate that a value of variable `i` has, or would have if its range were wider."""
        return self.variables[i]._encode(value) if self.variables else float(value)

    def value(self, i: int, coordinate: float) -> Any:
        """The value that variable `i` has at a coordinate."""
        return self.variables[i]._decode(coordinate) if self.variables else coordinate

    def decode(self, cells: np.ndarray) -> Any:
        """A cell as the user's function gets it: a new array, or a dict. Rows give rows, or a list."""
        if not self.variables:
            return cells.copy()
        if cells.ndim == 2:
            points = [self.decode(cell) for cell in cells]
            return points if self.names else np.array(points).reshape(cells.shape)
        values = [it._decode(at) for it, at in zip(self.variables, cells.tolist(), strict=True)]
        if not self.names:
            return np.array(values, dtype=float)
        rows = zip(self.names, values, self.present(cells).tolist(), strict=True)
        return {name: value for name, value, present in rows if present}

    def encode(self, x: Any, name: str = "x") -> np.ndarray:
        """The cell of a point that a user gave under `name`, which an error quotes."""
        if isinstance(x, Mapping) or hasattr(x, "to_dict"):
            given = self._in_order(dict(x), name)
        elif self.names and np.iterable(x) and len(list(x)) == self.size:
            given = dict(enumerate(x))
        else:
            given = dict(enumerate(as_numbers(x, self.size, name).tolist()))
        cell = np.clip(0.0, self.low, self.high)
        for i, value in given.items():
            cell[i] = self._coordinate(i, value, name)
        for i in np.flatnonzero(self.present(cell)).tolist():
            if i not in given and not isinstance(self.variables[i], Fixed):
                raise InputError(f"{self._label(i)} is missing", key=name)
        return cell

    def _in_order(self, point: dict[Any, Any], name: str) -> dict[int, Any]:
        if not self.names:
            raise InputError(f"expected {self.size} numbers, since the variables have no names", key=name)
        for key in point.keys() - set(self.names):
            raise InputError(unknown("variable", key, self.names), key=name)
        return {i: point[key] for i, key in enumerate(self.names) if key in point}

    def _coordinate(self, i: int, value: Any, name: str) -> float:
        variable = self.variables[i] if self.variables else None
        low, high = self.low.item(i), self.high.item(i)
        try:
            coordinate = variable._encode(value) if variable else value
        except (TypeError, ValueError):
            listed = getattr(variable, "values", None)
            wanted = f"one of {list(listed)!r:.80}" if listed else "a number"
            raise InputError(f"{self._label(i)} is {value!r:.80}, which is not {wanted}", key=name) from None
        inside = min(max(coordinate, low), high)
        reach = max(abs(inside), min(high - low, 1.0)) if np.isfinite([low, high]).all() else abs(inside)
        if not abs(coordinate - inside) <= _ROUNDING * reach:
            if isinstance(variable, Real | Integer):
                low, high = variable.low, variable.high
            shown = f"{value:.15g}, outside its bounds [{low:.15g}, {high:.15g}]"
            raise InputError(f"{self._label(i)} is {shown}", key=name)
        if isinstance(variable, Real | Integer) and variable.step and inside % 1:
            nearest = " and ".join(str(variable._decode(it(inside))) for it in (math.floor, math.ceil))
            raise InputError(f"{self._label(i)} is {value}, which lies between the steps {nearest}", key=name)
        return float(np.rint(inside)) if self.integer[i] else inside

    def _label(self, i: int) -> str:
        return repr(self.names[i]) if self.names else f"variable {i}"

    def solution(self, x: Any) -> Any:
        """A point as plain data: a list with whole numbers as `int`, or a dict by name."""
        if isinstance(x, Mapping):
            return dict(x)
        whole = self._marked(lambda it: isinstance(it, Integer)) if self.variables else self.integer
        return [int(value) if it else float(value) for value, it in zip(x, whole, strict=True)]


def _is_its_own_coordinate(variable: Variable) -> bool:
    if isinstance(variable, Real | Integer):
        return not variable.step and (isinstance(variable, Integer) or not variable.log)
    return isinstance(variable, Fixed)
