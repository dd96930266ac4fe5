"""A search for integers, bits and categories under constraints, by mixed-integer programs on a linear model.

It changes one variable at a time to learn what each change does to the objective and to every constraint.
HiGHS then finds the best combination of changes. Where effects add up, as in assignment and planning, that is
the optimum. Elsewhere the model is trusted for fewer and shorter changes, until it predicts a real gain.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell
from hinosf._core.context import Context
from hinosf._searches import moves
from hinosf._searches.search import Sample, Search
from hinosf._searches.sqp import Sqp
from hinosf.evaluation import Evaluations

_PROBE = 1e-4  # Of a real variable's unit. The model is used far from its point, so rounding matters most.
_MOST_FAILURES = 4  # Each quarters the reach, and after that a descent or a climber does as well.
_SOLVER_OPTIONS = {"node_limit": 200, "mip_rel_gap": 1e-3}  # A limit in seconds would not repeat.


class _Change(NamedTuple):
    """A column of the program: a step in one variable, which may be taken from `fewest` to `most` times."""

    variable: int
    step: float
    effect: Array
    """What one step adds to the value, and to each constraint."""
    fewest: float = 0.0
    most: float = 1.0
    whole: bool = True
    exclusive: bool = True
    """Whether it is one of several other values of its variable, of which at most one can be taken."""


def probe_count(context: Context) -> int:
    """How many evaluations one model takes at most."""
    low, high, categorical = moves.table_of(context.space)
    return int(np.where(categorical, high, np.minimum(high - low, 2)).sum()) + 1


class LinearModel(Search):
    """Improves `start` until a model at its point promises nothing that holds."""

    def __init__(self, start: Cell, context: Context) -> None:
        super().__init__(start, context)
        self._low, self._high, self._categorical = moves.table_of(context.space)
        self._real = ~context.box.integer if context.box else np.zeros(context.space.size, bool)
        self._changes: list[_Change] = []
        self._row = np.zeros(0)
        self._points = start.x[None]
        self._trial: Search | None = None
        self._reach, self._most_changes, self._failures, self._promise = 1.0, math.inf, 0, math.nan
        self._finished = False

    def ask(self) -> Array | None:
        while trial := self._trial:
            if (points := trial.ask()) is not None:
                return points
            self._trial = None
            if isinstance(trial, Sample) and self._real.any():
                self._trial = Sqp(trial.best, self.context, 0.1)  # Settles the real variables, exactly.
            else:
                self._judge(trial.best)
        if self._finished:
            return None
        self._points = self._probes()
        return self._points

    def _probes(self) -> Array:
        """The best point, and then one row for each change that is tried."""
        x, rows = self.best.x, [self.best.x]
        context = self.context
        for k in context.variables(x, True, True).tolist() if context.box else range(len(x)):
            here, low, high = float(x[k]), self._low[k], self._high[k]
            if self._real[k]:
                step = _PROBE * context.scales.near(x)[k]
                others = [here + step if here + step <= high else here - step]
            elif self._categorical[k]:
                others = [it for it in range(int(high) + 1) if it != here]
            else:
                others = [it for it in (here + 1, here - 1, here + 2, here - 2) if low <= it <= high][:2]
            for other in others:
                rows.append(x.copy())
                rows[-1][k] = other
        return np.array(rows)

    def tell(self, batch: Evaluations) -> None:
        if self._trial:
            self._trial.tell(batch)
            return
        rows = np.column_stack((batch.values, batch.constraints))
        self._row = rows[0]
        with np.errstate(invalid="ignore"):
            self._changes = self._model(self._points[1:].astype(float) - self._points[0], rows[1:] - rows[0])
        self._plan()

    def _model(self, steps: Array, effects: Array) -> list[_Change]:
        usable, x = np.isfinite(effects).all(axis=1), self.best.x
        changes: list[_Change] = []
        for k in np.flatnonzero(steps[usable].any(axis=0)).tolist():
            rows = np.flatnonzero(usable & (steps[:, k] != 0))
            slopes = effects[rows] / steps[rows, k, None]
            is_pair = len(rows) == 2 and not self._categorical[k]
            straight = is_pair and np.allclose(slopes[0], slopes[1], 1e-6, 0)
            if self._real[k] or straight:
                room = self._low[k] - x[k], self._high[k] - x[k]
                changes.append(_Change(k, 1.0, slopes[0], *room, not self._real[k], False))
            else:
                changes += [_Change(k, steps[row, k], effects[row]) for row in rows]
        return changes

    def _plan(self) -> None:
        counts = self._solve() if self._changes else None
        x = self.best.x.astype(float)
        for change, count in zip(self._changes, () if counts is None else counts, strict=False):
            x[change.variable] += change.step * (round(count) if change.whole else count)
        x = x.clip(self._low, self._high).astype(self.best.x.dtype)
        if counts is None or np.array_equal(x, self.best.x):
            self._finished = True
            return
        pairs = zip(self._changes, counts, strict=True)
        self._promise = self._row[0] + sum(it.effect[0] * count for it, count in pairs)
        self._most_changes = min(self._most_changes, int((x != self.best.x)[~self._real].sum()))
        self._trial = Sample(x[None], self.context)

    def _solve(self) -> Array | None:
        """How often to take each change; if the model cannot be feasible, so that it is least infeasible."""
        from scipy import optimize, sparse

        limits, changes = self.context.limits, self._changes
        assert limits is not None
        variable, _, effects, fewest, most, whole, exclusive = map(np.array, zip(*changes, strict=True))
        units = self.context.scales.around(self.best.x) if self.context.box else self._high
        reach = np.maximum(self._reach * units[variable], whole)
        reach = np.where(whole, np.floor(reach), reach)
        bounds = np.maximum(fewest, -reach), np.minimum(most, reach)
        scales = np.abs(effects).max(axis=0)
        scales[scales == 0] = 1.0
        cost, rows = effects[:, 0] / scales[0], (effects[:, 1:] / scales[1:]).T
        room = [(side - self._row[1:]) / scales[1:] for side in (limits.low, limits.high)]
        groups = sparse.csr_array((exclusive * 1.0, (variable, np.arange(len(changes)))))
        identity = sparse.eye_array(len(rows))
        for slack in (0, 2 * len(rows)):
            elastic = sparse.hstack((identity, -identity)).tocsc()[:, :slack]
            blocks = [[sparse.csr_array(rows), elastic], [groups, None], [exclusive[None] * 1.0, None]]
            matrix = sparse.block_array(blocks)
            upper = np.concatenate((room[1], np.ones(groups.shape[0]), [self._most_changes]))
            solution = optimize.milp(
                np.append(cost * (not slack), np.ones(slack)),
                integrality=np.append(whole, np.zeros(slack)),
                bounds=(np.append(bounds[0], np.zeros(slack)), np.append(bounds[1], np.full(slack, np.inf))),
                constraints=(matrix, np.append(room[0], np.zeros(groups.shape[0] + 1)), upper),
                options=dict(_SOLVER_OPTIONS),
            )
            if solution.x is not None:
                return solution.x[: len(changes)]
        return None

    def _judge(self, reached: Cell) -> None:
        if reached.rank < self.best.rank:
            is_as_promised = math.isclose(reached.value, self._promise, rel_tol=1e-7)
            exact = self._reach == 1 and not reached.violation and is_as_promised
            self.best, self._finished, self._most_changes = reached, exact, 2 * self._most_changes + 1
            return
        self._failures += 1
        self._reach, self._most_changes = self._reach / 4, max(1, self._most_changes // 3)
        if self._failures > _MOST_FAILURES:
            self._finished = True
        else:
            self._plan()
