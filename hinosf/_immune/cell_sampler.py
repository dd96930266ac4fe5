"""First and newborn cells."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._immune.operators import TABLES
from hinosf._immune.operators.custom import Custom
from hinosf._immune.operators.generators import new_seed, to_cells
from hinosf._immune.operators.mutation import confine

_SMALLEST_MAGNITUDE = 1e-6  # In a wide box, magnitudes are drawn from here up to the bound.
_REDRAWS = 20


class CellSampler(Resumable):
    """Draws new cells from the run's generator."""

    def __init__(self, context: Context) -> None:
        self._context, settings, space = context, context.settings, context.space
        if callable(settings.generator):
            self._generator = Custom(settings.generator, "generator", space)
        else:
            make = TABLES["generator"][settings.generator].function
            self._generator = make(new_seed(context.rng.counter), settings.population, settings.scramble)
        self._unborn: Array = np.zeros((0, space.size), space.dtype)

    def uniform(self, count: int) -> Array:
        """Cells from the whole space.

        They are drawn ahead, since a call to SciPy costs as much as a generation.
        """
        if len(self._unborn) < count:
            space = self._context.space
            unit = np.zeros((max(count - len(self._unborn), min(64, 4096 // space.size)), space.size))
            self._generator(unit, self._context.rng.counter)
            self._unborn = np.concatenate((self._unborn, to_cells(unit, space)))
        cells, self._unborn = self._unborn[:count].copy(), self._unborn[count:]
        return cells

    def at_every_scale(self, count: int) -> Array:
        """Like `uniform`, but in a wide box a third have any magnitude, and a third that of the best.

        A forbidden cell is drawn again some times, and then moves towards the best point until it is allowed.
        """
        context, cells = self._context, self._at_every_scale(count)
        for cell in cells if context.forbidden else ():
            for attempt in range(2 * _REDRAWS):
                if not context.forbidden(cell):
                    break
                if attempt < _REDRAWS or not (context.box and context.incumbent):
                    cell[:] = self._at_every_scale(1)[0]
                else:
                    best, box = context.incumbent.cell.x, context.box
                    nearer = np.where(box.integer, np.trunc((cell - best) * 0.7), (cell - best) * 0.7)
                    cell[:] = best + nearer * ~box.categorical
        return cells

    def _at_every_scale(self, count: int) -> Array:
        context, cells = self._context, self.uniform(count)
        if not (box := context.box) or not (wide := context.scales.wide & ~box.geometric).any():
            return cells
        scales, rng = context.scales, context.rng
        first = next(iter(context.starts), np.zeros(cells.shape[1]))
        centre = context.incumbent.cell.x if context.incumbent else first
        unit = (cells - box.low) / np.where(wide, scales.ranges, 1.0)
        nearby = centre + (unit - 0.5) * scales.around(centre)
        # One magnitude for the whole cell, as variables of one kind have, or one for each variable.
        powers = np.where(rng.random((count, 1)) < 0.5, rng.random((count, 1)), rng.random(cells.shape))
        any_size = cells * (_SMALLEST_MAGNITUDE / np.where(wide, scales.ranges, 1.0)) ** powers
        way = np.where(scales.endless, 0, rng.integers(3, size=(count, 1)))
        cells = np.where(wide, np.choose(way, [nearby, any_size, cells]), cells)
        confine(cells, box.low, box.high, box.integer)
        return cells
