"""A user's own operators: the built-in signatures with a NumPy Generator as `rng`, and checked results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf._operators.generators import new_seed
from hinosf._operators.mutation import confine
from hinosf.spaces import Box, Space


def check_cells(cells: np.ndarray, space: Space, setting: str) -> None:
    for cell in cells:
        if not isinstance(space, Box):
            space.encode(cell, f"{setting} made an invalid cell")
        elif not np.isfinite(cell).all():
            raise InputError("made a cell that is not finite", key=setting)


@dataclass(frozen=True)
class Custom:
    function: Callable[..., Any]
    setting: str
    space: Space

    def __call__(self, *arguments: Any) -> None:
        *given, rng = arguments
        written = 1 if self.setting == "selection" else 0
        # Copies of the other arrays, so that the operator cannot damage the population.
        safe = [a.copy() if isinstance(a, np.ndarray) and i != written else a for i, a in enumerate(given)]
        returned = self.function(*safe, np.random.default_rng(new_seed(rng)))
        out = given[written]
        if returned is not None:
            if np.shape(returned) != out.shape:
                raise InputError(
                    f"returned shape {np.shape(returned)}, expected {out.shape}", key=self.setting
                )
            out[...] = returned
        if self.setting == "selection":
            if not ((out >= 0).all() and 0 < out.sum() < np.inf):
                raise InputError(
                    f"weights must be finite, not negative and not all 0: {out}", key="selection"
                )
        elif self.setting == "generator":
            if not ((out >= 0) & (out <= 1)).all():
                raise InputError("must give numbers from 0 to 1", key="generator")
        else:
            check_cells(out, self.space, self.setting)


class CustomSearch:
    """Runs the object that a user's `local_search(x, value, rng)` returns."""

    def __init__(
        self, make: Callable[..., Any], x: np.ndarray, value: float, violation: float, space: Space, rng: Any
    ) -> None:
        self._search = make(x.copy(), value, np.random.default_rng(new_seed(rng)))
        self._space = space

    def ask(self) -> np.ndarray | None:
        proposed = self._search.ask()
        if proposed is None or not len(proposed):
            return None
        points = np.array(proposed, dtype=float, ndmin=2)
        space = self._space
        if points.shape[1:] != (space.size,):
            raise InputError(f"expected rows of {space.size}, got shape {points.shape}", key="local_search")
        check_cells(points, space, "local_search")
        if isinstance(space, Box):
            confine(points, space.low, space.high, space.integer)
        return points.astype(space.dtype)

    def tell(self, values: np.ndarray, violations: np.ndarray) -> None:
        self._search.tell(np.where(violations == 0, values, np.inf))
