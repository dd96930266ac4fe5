"""The latest evaluated points of a run, for the searches that fit models to them."""

import numpy as np
from numpy import ndarray as Array

from hinosf.problem import Evaluations


class Archive:
    """Up to `capacity` points with their values, violations and constraints, oldest first."""

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity = capacity
        self.points, self.values, self.violations = np.zeros((0, size)), np.zeros(0), np.zeros(0)
        self.constraints = np.zeros((0, 0))

    def add(self, points: Array, batch: Evaluations) -> None:
        constraints = np.zeros((len(points), 0)) if batch.constraints is None else batch.constraints
        if constraints.shape[1] != self.constraints.shape[1]:  # The first evaluations had failed.
            self.constraints = np.full((len(self.values), constraints.shape[1]), np.nan)
        old = self.points, self.values, self.violations, self.constraints
        new = points, batch.values, batch.violations, constraints
        joined = [np.concatenate(pair)[-self._capacity :] for pair in zip(old, new, strict=True)]
        self.points, self.values, self.violations, self.constraints = joined
