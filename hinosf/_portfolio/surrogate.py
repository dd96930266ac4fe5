"""The immune network on surrogate models, for a run in which our own time costs nothing beside evaluations.

The cells are the best evaluated designs that compression keeps apart. Selection picks one, a mutation may
give it another choice or level, and the local search is one step on a model round it. A cell ages with each
step from it that fails.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.cells import Cell
from hinosf._portfolio.shared_state import SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._portfolio.traits import modelled_evaluations
from hinosf._searches.search import Sample, Search
from hinosf._searches.surrogate import Surrogate
from hinosf.evaluation import Evaluations

_BLURRED = 5.0  # In differences between two values of one point.
_MOST_UNDER_NOISE = 0.4  # Of the budget. The rest goes to a model that averages.
_FIRST_RADIUS, _SHORTEST_WIDE, _LONGEST = 0.3, 0.03, 0.7  # Of trust regions, in ranges.
_COMPRESSION = 0.15  # The distance between cells in each variable, in ranges, where `compression` is 1.
_MOST_IDLE = 20  # Steps in a row to points that were known or forbidden. Further models would be wasted.
_TRIES = 3  # Proposals for one point. If none is promising, a random step follows.
_OTHER_LEVEL = 0.6  # The chance of another choice or level, at first. It falls to 0 at the end.


@dataclass
class _Lineage:
    """What the steps from one design and from its forebears have shown."""

    radius: float = _FIRST_RADIUS
    failures: int = 0
    was_misjudged: bool = False
    """Whether the latest step gained much more or less than its model expected."""
    is_replaced: bool = False
    """Whether a step from the design has found a better one."""


class _Step(Sample):
    """One point, with the design from which it was proposed, its distance and the gain that is expected."""

    def __init__(
        self, x: Array, strategy: "SurrogateStrategy", parent: Cell | None, length: float, gain: float = 0.0
    ) -> None:
        super().__init__(x[None], strategy.context)
        self._strategy, self.parent, self.length, self.gain = strategy, parent, length, gain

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
        self._same_point = 1e-9 if self._surrogate.is_unconstrained else 2e-6  # In ranges.
        self._pending: list[_Step] = []
        self._idle_steps = self._handed_out = 0
        self._evaluations = min(modelled_evaluations(self.context), self.context.budget.max_evaluations)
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
        is_young = context.share_of_cases < 1 and context.budget.evaluations < 4 * context.size
        return bool(is_close) or (context.budget.progress >= _MOST_UNDER_NOISE and not is_young)

    def cells(self) -> list[Cell]:
        table = self._table()
        order = _ranking(table)
        return [Cell.of(table.points, table, i) for i in self._cells(table, order)] if len(order) else []

    def start(self) -> Search:
        table, handed_out = self._table(), self.context.budget.handed_out
        self._idle_steps = self._idle_steps + 1 if handed_out == self._handed_out else 0
        self._handed_out = handed_out
        with one_thread(), np.errstate(all="ignore"):
            has_enough = np.isfinite(table.values).sum() >= self.context.size + 3
            is_modelled = has_enough and self._idle_steps < _MOST_IDLE
            step = self._modelled_step(table) if is_modelled else self._newborn(table)
        self._pending.append(step)
        return step

    def _table(self) -> Evaluations:
        table = self.context.evaluated
        if self.context.box.conditions and len(table):
            table.points = np.array([self._surrogate.without_absent(x) for x in table.points])
        return table

    def _newborn(self, table: Evaluations) -> _Step:
        """Of two newborn cells, the one that is farther from every point that has gone out."""
        cells = np.array([self._surrogate.without_absent(x) for x in self.shared.sampler.at_every_scale(2)])
        return _Step(max(cells, key=lambda x: self._novelty(table, x)[0]), self, None, _FIRST_RADIUS)

    def _novelty(self, table: Evaluations, x: Array) -> tuple[float, float]:
        """The distance from x to the nearest point that has gone out, and to the nearest in flight."""
        gone_out = np.vstack([table.points, *(it.points for it in self._pending)])
        distances = np.sqrt((self._surrogate.embedding(x).steps(gone_out) ** 2).sum(axis=1))
        return distances.min(initial=math.inf), distances[len(table) :].min(initial=math.inf)

    def _would_fail(self, table: Evaluations, x: Array) -> bool:
        """Whether x is forbidden, or the evaluation that is nearest to it has failed."""
        if self.context.forbidden and self.context.forbidden(x):
            return True
        if np.isfinite(table.values).all():
            return False
        steps = self._surrogate.embedding(x).steps(table.points)
        return not math.isfinite(table.values[(steps * steps).sum(axis=1).argmin()])

    def _modelled_step(self, table: Evaluations) -> _Step:
        context, rng, order = self.context, self.context.rng, _ranking(table)
        cells = self._cells(table, order)
        progress = max(context.budget.progress, context.budget.evaluations / self._evaluations)
        for _ in range(_TRIES):
            i, last_resort = self._select(table, cells), None
            if i < 0:
                return self._newborn(table)
            centre, held = table.points[i].copy(), -1
            parent: Cell | None = Cell.of(table.points, table, i)
            lineage, whole = self._lineage(centre), self._whole(centre)
            radius = self._radius(lineage)
            if len(whole) and rng.random() < _OTHER_LEVEL * (1 - progress):
                centre, held, i = self._mutate_discrete(table, order, i, whole)
                parent, radius = None, self._wide_radius()
            try:
                proposal = self._surrogate.propose(table, centre, i, radius, held)
            except np.linalg.LinAlgError:
                continue
            nearest, in_flight = self._novelty(table, proposal.x)
            if parent and lineage.was_misjudged and nearest < 0.3 * radius and not context.limits:
                lineage.was_misjudged = False  # So short a step would teach a poor model nothing.
                return self._mutant(table, centre, parent, radius)
            if nearest > max(self._same_point, 0.05 * proposal.length) and in_flight > 0.2 * proposal.length:
                if proposal.is_promising:
                    return _Step(proposal.x, self, parent, proposal.length, proposal.gain)
                last_resort = _Step(proposal.x, self, parent, proposal.length)
        if last_resort and rng.random() < 0.5:
            return last_resort
        return self._mutant(table, centre, parent, radius)

    def _mutant(self, table: Evaluations, centre: Array, parent: Cell | None, radius: float) -> _Step:
        """A random step from the centre, which tells the next model of a direction that it has not seen."""
        box, rng, embedding = self.context.box, self.context.rng, self._surrogate.embedding(centre)
        for _ in range(8):
            x = embedding.cell(self._surrogate.random_step(0.8 * radius))
            x = np.where(box.integer, np.floor(x + rng.random(len(x))), x).clip(box.low, box.high)
            x = self._surrogate.without_absent(x)
            if self._novelty(table, x)[0] <= self._same_point:
                radius *= 2
            elif not self._would_fail(table, x):
                return _Step(x, self, parent, radius)
        return self._newborn(table)

    def _whole(self, x: Array) -> Array:
        variables = self.context.variables(x, integers=True, categories=True)
        return variables[self.context.box.integer[variables]]

    def _mutate_discrete(self, table: Evaluations, order: Array, i: int, whole: Array) -> tuple[Any, ...]:
        """The design of row `i` with another choice, or the next level, of one of the `whole` variables.

        Returns it, that variable, and the best row that has the new value, or else `i`.
        """
        box, rng, centre = self.context.box, self.context.rng, table.points[i].copy()
        categories = whole[box.categorical[whole]]
        k = int(rng.choice(categories if len(categories) and rng.random() < 0.7 else whole))
        if box.categorical[k]:
            centre[k] = (centre[k] + 1 + rng.integers(box.high[k])) % (box.high[k] + 1)
        else:
            centre[k] += rng.choice([it for it in (-1, 1) if box.low[k] <= centre[k] + it <= box.high[k]])
        if len(alike := order[table.points[order, k] == centre[k]]):
            i = int(alike[0])
            if rng.random() < 0.7:
                centre = table.points[i].copy()
        # A choice may be the best only together with a value of a variable that depends on it.
        if len(dependent := np.setdiff1d(self._whole(centre), whole)) and rng.random() < 0.5:
            j = rng.choice(dependent)
            centre[j] = rng.integers(box.low[j], box.high[j] + 1)
        return self._surrogate.without_absent(centre), k, i

    def _lineage(self, x: Array) -> _Lineage:
        return self._lineages.setdefault(x.tobytes(), _Lineage())

    def _radius(self, lineage: _Lineage) -> float:
        """The lineage's own radius or, by the chance `gamma`, a wide one that may reach a level."""
        rng = self.context.rng
        if not self._surrogate.is_unconstrained and rng.random() < self.context.settings.gamma:
            return self._wide_radius()
        deviation = 0.1 if self._surrogate.is_unconstrained else 0.4
        return min(lineage.radius * math.exp(rng.normal(0, deviation)), _LONGEST)

    def _wide_radius(self) -> float:
        return math.exp(self.context.rng.uniform(math.log(_SHORTEST_WIDE), math.log(_LONGEST)))

    def _cells(self, table: Evaluations, order: Array) -> list[int]:
        """Step 6: the rows of the best designs, each far enough from all better ones."""
        steps = self._surrogate.embedding(table.points[order[0]]).steps(table.points[order])
        near = (_COMPRESSION * self.context.settings.compression) ** 2 * self.context.size
        is_open, cells = np.ones(len(order), bool), list[int]()
        while is_open.any() and len(cells) < self.context.settings.population:
            place = int(is_open.argmax())
            is_open &= ((steps - steps[place]) ** 2).sum(axis=1) > near
            is_open[place] = False
            if not place or not self._lineage(table.points[order[place]]).is_replaced:
                cells.append(int(order[place]))
        return cells

    def _select(self, table: Evaluations, cells: list[int]) -> int:
        """Step 1: the row of one cell, or -1 for a newborn one."""
        life = 2 * self.context.size + 4
        lineages = [self._lineage(table.points[i]) for i in cells]
        # Where steps converge quickly, the best cell needs nearly all of them.
        other, newborn = (0.005, 2.5e-4) if self._surrogate.is_unconstrained else (0.03, 0.006)
        vigour = np.array([(it.radius > 1e-8) / (1 + (it.failures / life) ** 4) for it in lineages])
        weights = np.append(vigour * [1.0, *[other] * (len(cells) - 1)], newborn)
        return [*cells, -1][self.context.rng.choice(len(weights), p=weights / weights.sum())]

    def learn(self, step: _Step) -> None:
        """Steps 5 and 7: pass a parent's trust region on to a better point, or else shrink it."""
        self._pending.remove(step)
        if step.parent is None:
            return
        lineage = self._lineage(step.parent.x)
        if step.best.rank < step.parent.rank:
            lineage.is_replaced = True
            is_judged = step.gain > 0 and step.parent.violation == 0
            gain = step.parent.value - step.best.value
            ratio = gain / step.gain if is_judged else 1.0
            radius = min(1.5 * lineage.radius, step.length * (1.5 if ratio >= 0.6 else 1.0))
            # More digits do not make a design young again, where other designs wait for their turn.
            is_slight = step.parent.violation == 0 and gain < 1e-6 * abs(step.best.value)
            age = lineage.failures + 1 if is_slight and not self._surrogate.is_unconstrained else 0
            radius = min(max(radius, 0.95 * lineage.radius), 0.5)
            self._lineages[step.points[0].tobytes()] = _Lineage(radius, age, not 0.7 < ratio < 1.5)
        else:
            lineage.was_misjudged = step.gain > 0
            lineage.failures += 1
            lineage.radius *= math.exp(-0.5 / self.context.size)


def _ranking(table: Evaluations) -> Array:
    """The rows that have a value, best first. Each constraint's violation counts against its usual size."""
    rows, violations = np.flatnonzero(np.isfinite(table.values)), table.violations
    if table.constraints.shape[1] and not (violations[rows] == 0).all():
        excess = np.nan_to_num(table.limits.excess(table.constraints[rows]), nan=math.inf, posinf=math.inf)
        usual = np.median(np.abs(excess), axis=0) + 1e-300
        scaled = np.nan_to_num(np.maximum(excess, 0.0) / usual, nan=5.0)
        broken = np.where(violations[rows] > 0, np.minimum(scaled, 5.0).sum(axis=1) + 1e-300, 0.0)
        return rows[np.lexsort((table.values[rows], violations[rows], broken))]
    return rows[np.lexsort((table.values[rows], violations[rows]))]
