"""A model of a quantity on each instance, for its worst value or a quantile over the instances."""

import numpy as np
from numpy import ndarray as Array

from hinosf.internal import Kernel, Observations
from studies._analysis.model import PRIOR, Model
from studies._tuning.scores import numbered, over_instances

_MOST_RUNS, _MOST_RUNS_FITTED = 400, 200  # The latest. Each instance's level rests on all of its runs.
_GROWTH_BETWEEN_FITS = 1.4
_TAIL = 3.0  # Values that lie this many times further from the centre than most do are damped.
_LEAST_ROUGHNESS = 0.003


class InstanceModel:
    """A Gaussian process with the instance as one more input. It predicts in units of the values' spread.

    Its predictions are for at most `most_instances`: those that are likeliest to decide.
    """

    def __init__(self, categorical: Array, over: str | float, most_instances: int) -> None:
        self._kernel, self._runs_at_fit = Kernel(np.append(categorical, True), PRIOR), 0
        self._over, self._most_instances = over, most_instances

    def update(
        self, points: Array, instances: list[str], values: Array, centre: float, leader: Array
    ) -> None:
        """Take in a point, an instance and a value for each run. Predictions are 0 at `centre`."""
        self.instances, places = list(dict.fromkeys(instances)), numbered(instances)
        values, counts = values - centre, np.bincount(places)
        values = np.arcsinh(values / (_TAIL * np.median(np.abs(values)) or 1.0))
        within = values - (np.bincount(places, values) / counts)[places]
        unit, inputs = within.std() or np.abs(values).max() or 1.0, np.column_stack((points, places))
        seen = Observations(inputs, within / unit, np.zeros(len(values), int), places, np.ones(len(values)))
        if len(values) >= _GROWTH_BETWEEN_FITS * self._runs_at_fit:
            self._kernel = self._kernel.fitted(seen.only(np.arange(len(values))[-_MOST_RUNS_FITTED:]))
            self._runs_at_fit = len(values)
        self._model = Model(self._kernel, seen.only(np.arange(len(values))[-_MOST_RUNS:]), 1.0, 1.0, 1.0)
        self._levels = np.bincount(places, values / unit - self._model.predicted(inputs)) / counts
        order = np.argsort(self._predicted(leader[None], np.arange(len(counts)))[0], kind="stable")
        evenly = np.unique(np.linspace(0, len(order) - 1, self._most_instances).round().astype(int))
        self._deciding = order[-self._most_instances :] if self._over == "worst" else order[evenly]

    @property
    def roughness(self) -> float:
        """The deviation of a single run from the prediction."""
        return max(self._model.roughness, _LEAST_ROUGHNESS)

    def reduced(self, points: Array) -> Array:
        """The worst value or the quantile that is expected at each point."""
        return over_instances(self._predicted(points, self._deciding), self._over)

    def deciding(self, point: Array) -> list[str]:
        """The instances, with the one first whose value at this point is nearest to the reduced value."""
        (values,) = self._predicted(point[None], np.arange(len(self.instances)))
        gaps = np.abs(values - over_instances(values, self._over)).round(9)
        return [self.instances[i] for i in np.argsort(gaps, kind="stable")]

    def _predicted(self, points: Array, places: Array) -> Array:
        """A row for each point, with a column for each of some instances."""
        inputs = np.column_stack((np.repeat(points, len(places), axis=0), np.tile(places, len(points))))
        return self._model.predicted(inputs).reshape(len(points), -1) + self._levels[places]
