"""The immune network on surrogate models, for a run in which our own time costs nothing beside evaluations.

The cells are the best evaluated designs that compression keeps apart. Selection picks one, a mutation may give
it another choice or level, and the local search is one step on a model round it. A cell ages with each step
from it that fails.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._searches.search import Sample, Search
from hinosf._searches.surrogate import Surrogate
from hinosf.evaluation import Evaluations
from hinosf._dev import K

_BLURRED = 5.0  # In differences between two values of one point.
_MOST_UNDER_NOISE = 0.4  # Of the budget. The rest goes to a model that averages.


@dataclass
class _Lineage:
    """What the steps from one design and from its forebears have shown."""

    radius: float = 0.3
    failures: int = 0
    was_short: bool = False
    is_replaced: bool = False
    """Whether a step from the design has found a better one."""


class _Step(Sample):
    """One point, with the design from which it was proposed."""

    def __init__(self, x: Array, strategy: "SurrogateStrategy", parent: Cell | None, length: float, gain: float = 0.0) -> None:
        self.gain = gain
        super().__init__(x[None], strategy.context)
        self._strategy, self.parent, self.length = strategy, parent, length

    def tell(self, batch: Evaluations) -> None:
        super().tell(batch)
        self._strategy.learn(self)


class SurrogateStrategy(Strategy):
    """A sample of the space, and then steps on models from the network's cells."""

    name = "surrogate"
    most_running = math.inf

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._surrogate = Surrogate(self.context)
        self._lineages: dict[bytes, _Lineage] = {}
        self._pending: list[_Step] = []
        shared.above_the_noise = self.context.noisy

    def weight(self) -> float:
        if self.shared.above_the_noise and self._has_met_the_noise():
            self.shared.above_the_noise = False
        return float(self.shared.above_the_noise or not self.context.noisy)

    def _has_met_the_noise(self) -> bool:
        """Whether the best few values differ by little more than two of one point did."""
        context, table = self.context, self.context.evaluated
        best = np.sort(table.values[table.violations == 0])[: 2 * context.size + 4]
        is_close = len(best) == 2 * context.size + 4 and best[-1] - best[0] < _BLURRED * context.noise
        return bool(is_close) or context.budget.progress >= _MOST_UNDER_NOISE

    def start(self) -> Search:
        table = self.context.evaluated
        if self.context.box.conditions:
            table.points = np.array([self._surrogate.without_absent(x) for x in table.points])
        with one_thread(), np.errstate(all="ignore"):
            has_enough = np.isfinite(table.values).sum() >= K("init", 1) * self.context.size + 3 + 3 * K("axial", 0)
            step = self._modelled_step(table) if has_enough else self._first_sample(table)
        self._pending.append(step)
        return step

    def _first_sample(self, table: Evaluations) -> _Step:
        context = self.context
        if K("axial", 0) and math.isfinite(context.incumbent.cell.value):
            if not hasattr(self, "_design"):
                x = context.incumbent.cell.x
                e = self._surrogate.embedding(x); r = K("r0", 0.3); rows = []
                for i in range(len(e.ordered)):
                    rows.append([e.cell(np.eye(len(e.ordered))[i] * s) for s in (r, -r, 2 * r, -2 * r) if e.low[i] <= s <= e.high[i]][:2])
                self._design = [np.where(context.box.integer, np.rint(it[j]), it[j]) for j in (0, 1) for it in rows if len(it) > j]
            if self._design:
                return _Step(self._design.pop(0), self, None, 0.3)
        if math.isfinite(context.incumbent.cell.value) and context.rng.random() < K("local0", 0.0):
            return self._mutant(table, context.incumbent.cell.x, None, K("r0", 0.3))
        return self._newborn(table)

    def _newborn(self, table: Evaluations) -> _Step:
        """Of some newborn cells, the one that is farthest from every point that has gone out."""
        cells = np.array([self._surrogate.without_absent(x) for x in self.shared.sampler.at_every_scale(int(K("far", 2)))])
        return _Step(max(cells, key=lambda x: self._novelty(table, x)[0]), self, None, 0.3)

    def _novelty(self, table: Evaluations, x: Array) -> tuple[float, float]:
        """The distance from x to the nearest point that has gone out, and to the nearest that is in flight."""
        steps = self._surrogate.embedding(x).steps(np.vstack([table.points, *(it.points for it in self._pending)]))
        squares = (steps * steps).sum(axis=1)
        return math.sqrt(squares.min()), math.sqrt(squares[len(table) :].min(initial=math.inf))

    def _modelled_step(self, table: Evaluations) -> _Step:
        rng, order = self.context.rng, _ranking(table)
        cells = self._cells(table, order)
        for _ in range(int(K("tries", 3))):
            i = self._select(table, cells)
            if i < 0:
                return self._newborn(table)
            centre, held = table.points[i].copy(), -1
            parent: Cell | None = Cell.of(table.points, table, i)
            radius = self._radius(self._lineage(centre))
            whole = self._whole(centre)
            if len(whole) and rng.random() < K("rival", 0.6) * (1 - K("rfade", 1) * self.context.budget.progress):
                centre, held, i = self._other_level(table, order, i, whole)
                parent, radius = None, math.exp(rng.uniform(math.log(K("rlow", 0.03)), math.log(0.7)))
            try:
                proposal = self._surrogate.propose(table, centre, i, radius, held)
            except np.linalg.LinAlgError:
                continue
            nearest, in_flight = self._novelty(table, proposal.x)
            is_new = nearest > max(1e-9, K("near", 0.05) * proposal.length) and in_flight > K("apart", 0.2) * proposal.length
            if parent and nearest < K("minstep", 0) * radius and self._lineage(centre).was_short and not self.context.limits:
                self._lineage(centre).was_short = False
                return self._mutant(table, centre, parent, radius)
            if is_new and proposal.is_promising:
                return _Step(proposal.x, self, parent, proposal.length, proposal.gain)
        else:
            if 'is_new' in locals() and is_new and rng.random() < K("anyway", 0.5):
                return _Step(proposal.x, self, parent, proposal.length)
        return self._mutant(table, centre, parent, radius)

    def _mutant(self, table: Evaluations, centre: Array, parent: Cell | None, radius: float) -> _Step:
        """A random step from the centre, which tells the next model of a direction that it has not seen."""
        context, embedding = self.context, self._surrogate.embedding(centre)
        box, size = context.box, len(embedding.ordered)
        for _ in range(8):
            step = context.rng.normal(size=size) @ np.linalg.inv(self._surrogate._shared.metric) * radius * K("mut", 0.8) / math.sqrt(size or 1)
            x = embedding.cell(step)
            x = self._surrogate.without_absent(np.where(box.integer, np.floor(x + context.rng.random(len(x))), x).clip(box.low, box.high))
            if self._novelty(table, x)[0] > 1e-9:
                return _Step(x, self, parent, radius)
            radius *= 2
        return self._newborn(table)

    def _whole(self, x: Array) -> Array:
        variables = self.context.variables(x, integers=True, categories=True)
        return variables[self.context.box.integer[variables]]

    def _other_level(self, table: Evaluations, order: Array, i: int, whole: Array) -> tuple[Array, int, int]:
        """A design with another choice or the next level of one variable, that variable, and its best row."""
        box, rng, centre = self.context.box, self.context.rng, table.points[i].copy()
        categories = whole[box.categorical[whole]]
        k = int(rng.choice(categories if len(categories) and rng.random() < K("cat", 0.7) else whole))
        if box.categorical[k]:
            centre[k] = (centre[k] + 1 + rng.integers(box.high[k])) % (box.high[k] + 1)
        else:
            centre[k] += rng.choice([it for it in (-1, 1) if box.low[k] <= centre[k] + it <= box.high[k]])
        if len(alike := order[table.points[order, k] == centre[k]]):
            i = int(alike[0])
            if rng.random() < K("own", 0.7):
                centre = table.points[i].copy()
        return self._surrogate.without_absent(centre), k, i

    def _lineage(self, x: Array) -> _Lineage:
        return self._lineages.setdefault(x.tobytes(), _Lineage())

    def _radius(self, lineage: _Lineage) -> float:
        rng = self.context.rng
        if rng.random() < (K("wide", 0.5) if self.context.limits or self.context.box.integer.any() else K("wide0", 0.05)):
            return math.exp(rng.uniform(math.log(0.03), math.log(0.7)))
        return min(lineage.radius * math.exp(rng.normal(0, K("rsd", 0.4))), 0.7)

    def _cells(self, table: Evaluations, order: Array) -> list[int]:
        """Step 6: the rows of the best designs, each far enough from all better ones."""
        steps = self._surrogate.embedding(table.points[order[0]]).steps(table.points[order])
        near = (K("comp", 0.15)) ** 2 * self.context.size
        is_open, cells = np.ones(len(order), bool), list[int]()
        while is_open.any() and len(cells) < K("cells", 3):
            place = int(is_open.argmax())
            is_open &= ((steps - steps[place]) ** 2).sum(axis=1) > near
            is_open[place] = False
            if not place or not self._lineage(table.points[order[place]]).is_replaced:
                cells.append(int(order[place]))
        return cells

    def _select(self, table: Evaluations, cells: list[int]) -> int:
        """Step 1: the row of one cell, or -1 for a newborn one."""
        life = K("life", 2) * self.context.size + 4
        lineages = [self._lineage(table.points[i]) for i in cells]
        vigour = np.array([(it.radius > 1e-8) / (1 + (it.failures / life) ** 4) for it in lineages] + [K("born", 0.2)])
        shares = np.append(1.0, np.full(len(cells), K("others", 0.03)))
        weights = vigour * shares
        return [*cells, -1][self.context.rng.choice(len(weights), p=weights / weights.sum())]

    def learn(self, step: _Step) -> None:
        """Steps 5 and 7: pass a parent's trust region on to a better point, or else shrink it."""
        self._pending.remove(step)
        if step.parent is None:
            return
        lineage, size = self._lineage(step.parent.x), self.context.size
        if step.best.rank < step.parent.rank:
            lineage.is_replaced = True
            radius = max(min(K("grow", 1.5) * step.length, K("gmax", 1.5) * lineage.radius), K("keep", 0.8) * lineage.radius)
            ratio = (step.parent.value - step.best.value) / step.gain if step.gain > 0 and step.parent.violation == 0 else 1.0
            if K("ratio", 0) and ratio < K("ratio", 0):
                radius = min(radius, max(step.length, K("keep", 0.8) * lineage.radius))
            self._lineages[step.points[0].tobytes()] = _Lineage(min(radius, 0.5), was_short=step.gain > 0 and not 0.7 < ratio < K("rhigh", 1.5))
        else:
            lineage.was_short = step.gain > 0
            lineage.failures += 1
            lineage.radius *= math.exp(-K("shrink", 0.7) / size)


def _ranking(table: Evaluations) -> Array:
    """The rows that have a value, best first. Each constraint's violation counts against its usual size."""
    rows, violations = np.flatnonzero(np.isfinite(table.values)), table.violations
    if table.constraints.shape[1] and not (violations[rows] == 0).all():
        excess = np.nan_to_num(table.limits.excess(table.constraints[rows]), nan=math.inf, posinf=math.inf)
        scaled = np.nan_to_num(np.maximum(excess, 0.0) / (np.median(np.abs(excess), axis=0) + 1e-300), nan=5.0)
        broken = np.where(violations[rows] > 0, np.minimum(scaled, 5.0).sum(axis=1) + 1e-300, 0.0)
        return rows[np.lexsort((table.values[rows], violations[rows], broken))]
    return rows[np.lexsort((table.values[rows], violations[rows]))]
