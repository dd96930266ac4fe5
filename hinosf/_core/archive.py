"""The latest evaluated points of a run, for the searches that fit models to them."""

import numpy as np
from numpy import ndarray as Array

from hinosf.problem import Evaluations


class Archive:
    """The latest `capacity` points, with their values, violations and constraints."""

    def __init__(self, size: int, capacity: int) -> None:
        self._size, self._capacity, self._added = size, capacity, 0
        self._rows = np.zeros((0, size + 2))

    def add(self, points: Array, batch: Evaluations) -> None:
        columns = [points, batch.values, batch.violations]
        rows = np.column_stack(columns if batch.constraints is None else [*columns, batch.constraints])
        if missing := rows.shape[1] - self._rows.shape[1]:  # The first evaluations had failed.
            self._rows = np.pad(self._rows, ((0, 0), (0, missing)), constant_values=np.nan)
        if room := self._capacity - len(self._rows):
            self._rows, rows = np.concatenate((self._rows, rows[:room])), rows[room:]
        self._rows[(self._added + np.arange(len(rows))) % self._capacity] = rows
        self._added += len(rows)

    @property
    def points(self) -> Array:
        return self._rows[:, : self._size]

    @property
    def values(self) -> Array:
        return self._rows[:, self._size]

    @property
    def violations(self) -> Array:
        return self._rows[:, self._size + 1]

    @property
    def constraints(self) -> Array:
        return self._rows[:, self._size + 2 :]
