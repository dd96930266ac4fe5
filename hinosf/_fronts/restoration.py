"""Bringing clones back onto equality constraints, which no random move meets where they are curved."""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._fronts.cells import Cells
from hinosf.evaluation import Evaluations

_PROBE = 1e-6  # In ranges.
_ITERATIONS = 10


class Restoration(Resumable):
    """A task of several rounds: differences at some clones, then Broyden's steps until each is feasible."""

    name = "restoration"

    def __init__(
        self, context: Context, cells: Cells, clones: Array, constraints: Array, waiting: list["Restoration"]
    ) -> None:
        """It puts itself into `waiting` whenever it has points to evaluate."""
        box = context.box
        self._context, self._cells, self._waiting = context, cells, waiting
        self._real = real = context.real
        self._x, self._constraints, self._rounds = clones, constraints, 0
        self._units = context.scales.near(clones[0])[real]
        self._steps = np.where(clones[:, real] + _PROBE * self._units > box.high[real], -_PROBE, _PROBE)
        self._slopes = np.zeros((len(clones), constraints.shape[1], len(real)))
        probes = np.repeat(clones[:, None], len(real), axis=1)
        probes[:, np.arange(len(real)), real] += self._steps * self._units
        self.points = probes.reshape(-1, clones.shape[1])
        waiting.append(self)

    def tell(self, batch: Evaluations) -> None:
        limits, real = self._context.limits, self._real
        batch.add_objectives(len(self._cells.scale.ideal))
        batch.add_constraints(limits)
        self._cells.offer(self.points, batch)
        if limits is None or batch.constraints.shape[1] != self._constraints.shape[1]:
            return
        with one_thread(), np.errstate(all="ignore"):
            going = self._learn(batch) & np.isfinite(self._slopes).all(axis=(1, 2))
            self._rounds += 1
            if not going.any() or self._rounds > _ITERATIONS:
                return
            self._x, self._slopes = self._x[going], self._slopes[going]
            self._constraints = self._constraints[going]
            misses = self._constraints - self._constraints.clip(limits.low, limits.high)
            active = (misses != 0) | (limits.low == limits.high)
            steps = -np.einsum("kij,kj->ki", np.linalg.pinv(self._slopes * active[:, :, None]), misses)
        self.points, box = self._x.copy(), self._context.box
        self.points[:, real] = (self._x[:, real] + steps * self._units).clip(box.low[real], box.high[real])
        self._steps = (self.points - self._x)[:, real] / self._units
        self._waiting.append(self)

    def _learn(self, batch: Evaluations) -> Array:
        """Bring the slopes up to date, and say which clones are still infeasible."""
        if not self._rounds:
            probed = batch.constraints.reshape(len(self._x), len(self._real), -1)
            changes = probed - self._constraints[:, None]
            self._slopes = (changes / self._steps[:, :, None]).transpose(0, 2, 1)
            return np.ones(len(self._x), bool)
        surprise = batch.constraints - self._constraints - np.einsum("kji,ki->kj", self._slopes, self._steps)
        directions = self._steps / (self._steps**2).sum(axis=1)[:, None]
        self._slopes = self._slopes + surprise[:, :, None] * directions[:, None]
        self._x, self._constraints = self.points, batch.constraints.copy()
        return batch.violations > 0
