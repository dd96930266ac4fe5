"""What a run on a user's problem has paid for, whichever solver asked: its count, its best and its front."""

import math

import numpy as np

from hinosf import Evaluations
from hinosf.evaluation import LAST
from hinosf.internal import History, Objectives, nondominated
from studies._model.space import Evaluated


class Ledger:
    """Counts evaluations, and keeps the best one. With several objectives it keeps the front too."""

    def __init__(self, objectives: Objectives) -> None:
        self._objectives, self._rank = objectives, LAST
        self.count = self.last_gain = 0
        self.history = History()
        self.best: Evaluated | None = None
        self.front: list[Evaluated] = []

    def add(self, cells: np.ndarray, batch: Evaluations) -> None:
        """Take in the next evaluations."""
        values = batch.values
        if self._objectives.signs and batch.objectives is not None:  # Their plain sum ignores the senses.
            with np.errstate(all="ignore"):
                values = np.where(np.isfinite(values), batch.objectives @ self._objectives.signs, values)
        pairs = zip(values.tolist(), batch.violations.tolist(), strict=True)
        for i, rank in enumerate(self._objectives.rank(*pair) for pair in pairs):
            if self.best is None or rank < self._rank:
                self._rank, self.best = rank, Evaluated(cells[i].copy(), batch[i])
                self.last_gain = self.count + i + 1
                if rank[0] == 0 and math.isfinite(rank[1]):
                    self.history.add(self.last_gain, rank[1])
        self.count += len(cells)
        feasible = np.flatnonzero(np.isfinite(batch.values) & (batch.violations == 0)).tolist()
        if self._objectives.signs and feasible:
            rows = self.front + [Evaluated(cells[i].copy(), batch[i]) for i in feasible]
            losses = np.array([it.evaluation.objectives for it in rows]) * self._objectives.signs
            kept = np.flatnonzero(nondominated(losses))
            self.last_gain = self.count if kept[-1] >= len(self.front) else self.last_gain
            self.front = [rows[i] for i in kept]

    @property
    def reached_target(self) -> bool:
        """Whether the best evaluation is feasible, and at least as good as the target."""
        best = self.best and self.best.evaluation
        return bool(best and self._objectives.reaches_target(best.value, best.violation))
