"""A user's own local search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._errors import InputError
from hinosf._immune.operators.custom import check_cells
from hinosf._immune.operators.generators import new_seed
from hinosf._immune.operators.mutation import confine
from hinosf._searches.search import Search
from hinosf.evaluation import Evaluations
from hinosf.spaces import Box


class CustomSearch(Search):
    """Runs the object that a user's `local_search(x, value, rng)` returns, and checks its points."""

    def __init__(self, make: Callable[..., Any], start: Cell, context: Context) -> None:
        super().__init__(start, context)
        self._search = make(start.x.copy(), start.value, np.random.default_rng(new_seed(context.rng.counter)))

    def ask(self) -> np.ndarray | None:
        proposed = self._search.ask()
        if proposed is None or not len(proposed):
            return None
        points = np.array(proposed, dtype=float, ndmin=2)
        space = self.context.space
        if points.shape[1:] != (space.size,):
            raise InputError(f"expected rows of {space.size}, got shape {points.shape}", key="local_search")
        check_cells(points, space, "local_search")
        if isinstance(space, Box):
            confine(points, space.low, space.high, space.integer)
        return points.astype(space.dtype)

    def tell(self, batch: Evaluations) -> None:
        self._search.tell(np.where(batch.violations == 0, batch.values, np.inf))
