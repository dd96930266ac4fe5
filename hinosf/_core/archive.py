"""A table of evaluations that grows, for the models and the cache of a run."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.resumable import Resumable
from hinosf.evaluation import Evaluations


class Archive(Resumable):
    """The latest `capacity` evaluations, with points of `size` coordinates."""

    def __init__(self, size: int, capacity: float = math.inf) -> None:
        self._capacity, self._rows = capacity, Evaluations.blank(0)
        self._rows.points = np.zeros((0, size))
        self.added = 0
        """The number of evaluations so far, with those that later ones have replaced."""

    def __len__(self) -> int:
        return int(min(self.added, self._capacity))

    @property
    def table(self) -> Evaluations:
        """The evaluations, as views that later ones may overwrite."""
        return self._rows.take(slice(len(self)))

    def add(self, points: Array, batch: Evaluations) -> None:
        first, self.added = self.added, self.added + len(batch)
        if len(self) > len(self._rows):
            points_so_far, room = self._rows.points, int(min(2 * self.added, self._capacity))
            self._rows = self._rows.padded(room)
            self._rows.points = np.pad(points_so_far, ((0, room - len(points_so_far)), (0, 0)))
        fits = self.added <= self._capacity
        rows = slice(first, self.added) if fits else np.arange(first, self.added) % len(self)
        self._rows.points[rows] = points
        self._rows.put(rows, batch)

    def copy_row(self, i: int, target: Evaluations, row: int) -> None:
        """Write one evaluation into a row of another table."""
        target.put(row, self._rows, i)
