"""A user's own operators: the built-in signatures with a NumPy Generator as `rng`, and checked results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinosf._errors import InputError
from hinosf._immune.operators.generators import new_seed
from hinosf.spaces import Box, Space


def check_cells(cells: np.ndarray, space: Space, setting: str) -> None:
    """Refuse a user's cells, unless they belong to the space or can be reflected into it."""
    for cell in cells:
        if not isinstance(space, Box):
            space.encode(cell, f"{setting} made an invalid cell")
        elif not np.isfinite(cell).all():
            raise InputError("made a cell that is not finite", key=setting)


@dataclass(frozen=True)
class Custom:
    """A user's function in the place of the operator that `setting` names."""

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
                cause = f"returned shape {np.shape(returned)}, expected {out.shape}"
                raise InputError(cause, key=self.setting)
            out[...] = returned
        if self.setting == "selection":
            if not ((out >= 0).all() and 0 < out.sum() < np.inf):
                cause = f"weights must be finite, not negative and not all 0: {out}"
                raise InputError(cause, key="selection")
        elif self.setting == "generator":
            if not ((out >= 0) & (out <= 1)).all():
                raise InputError("must give numbers from 0 to 1", key="generator")
        else:
            check_cells(out, self.space, self.setting)
