"""The cells of the immune network under several objectives: the points of the front that it breeds from."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._fronts.archive import copy_of, empty_table, front_rows, stacked
from hinosf._fronts.indicators import Scale, penalised, spread
from hinosf.evaluation import Evaluations

_MOST_CELLS, _MOST_FOR_MANY = 2000, 300  # For two objectives, and for more.
_INFEASIBLE_CELLS = 20
_MOST_WAITING = 2000  # Rows.
_FIRST = 100  # Rows. They are spread over the space, and so show which values are usual.
_RESCALING, _FEW_CELLS = 5, 100  # A front of more cells gets a new scale only once in this many merges.


class Cells(Resumable):
    """A bounded front, sorted by the first objective. While no point is feasible, the least infeasible."""

    _first: Array = np.zeros(0)

    def __init__(self, context: Context, objectives: int) -> None:
        self.table = empty_table(context.space, objectives)
        self.ages: Array = np.zeros(0)
        """For each cell, how many of its clones have failed."""
        self.numbers: Array = np.zeros(0, np.int64)
        """For each cell, its place among all the rows that were ever offered."""
        self.scale = Scale(np.zeros(objectives), np.ones(objectives))
        self.offered = 0
        self._most = _MOST_CELLS if objectives == 2 else _MOST_FOR_MANY
        self._waiting: list[Evaluations] = []
        self._merged = self._merges = 0

    def __len__(self) -> int:
        return len(self.table)

    @property
    def are_feasible(self) -> bool:
        return len(self.table) > 0 and self.table.violations[0] == 0

    def offer(self, points: Array, batch: Evaluations) -> None:
        """Let some evaluations compete at the next `merge`."""
        self._waiting.append(copy_of(points, batch))
        self.offered += len(batch)
        if room := _FIRST - len(self._first):
            new = batch.objectives[np.isfinite(batch.values)][:room]
            self._first = np.vstack((self._first.reshape(-1, new.shape[1]), new))
        if self.offered - self._merged > _MOST_WAITING:
            self.merge()

    def sound(self, table: Evaluations) -> Array:
        """Which rows the search may learn from: neither failures, nor penalties in their place."""
        sound = np.isfinite(table.values)
        if count := sound.sum():
            first = self._first.reshape(-1, table.objectives.shape[1])
            sound[sound] = ~penalised(np.vstack((table.objectives[sound], first)))[:count]
        return sound

    def merge(self, rescale: bool = False) -> None:
        """Step 6: keep the rows that none dominates, and compress them when they are too many."""
        if self._waiting:
            # New rows come first and so win ties, which lets a cell drift across a plateau.
            table = stacked([*self._waiting, self.table])
            numbers = np.append(np.arange(self._merged, self.offered), self.numbers)
            ages = np.append(np.zeros(self.offered - self._merged), self.ages)
            rows = self._survivors(table)
            self.table, self.ages, self.numbers = table.take(rows), ages[rows], numbers[rows]
            self._waiting, self._merged, self._merges = [], self.offered, self._merges + 1
            rescale |= self._merges % _RESCALING == 1 or len(rows) < _FEW_CELLS
        if rescale and len(self):
            self.scale = Scale.of(self.table.objectives)

    def _survivors(self, table: Evaluations) -> Array:
        if not len(rows := front_rows(table, sound := self.sound(table))):
            rows = np.flatnonzero(sound)
            return rows[np.argsort(table.violations[rows], kind="stable")[:_INFEASIBLE_CELLS]]
        if len(rows) > self._most:
            rows = rows[spread(table.objectives[rows], self._most * 2 // 3)]
        return rows[np.argsort(table.objectives[rows, 0], kind="stable")]

    def age(self, numbers: Array) -> None:
        """Step 7: count one failed clone for the cell with each of these numbers, if it is still alive."""
        numbers = np.sort(numbers)
        self.ages += np.searchsorted(numbers, self.numbers, "right") - np.searchsorted(numbers, self.numbers)
