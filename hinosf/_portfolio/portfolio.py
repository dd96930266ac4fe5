"""The adaptive search: strategies take turns, and get evaluations in proportion to their weights."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray as Array

from hinosf._core.cells import Cell, cells_of, table_of
from hinosf._core.context import Context
from hinosf._core.coordinator import Coordinator, PlainTask, Task
from hinosf._immune.operators.generators import to_cells
from hinosf._portfolio.annealing import AnnealingStrategy
from hinosf._portfolio.auxiliary import Sampling
from hinosf._portfolio.cma_es import CmaEsStrategy
from hinosf._portfolio.immune_network import BasinHoppingNetwork, ImmuneNetwork
from hinosf._portfolio.shared_state import Role, SharedState
from hinosf._portfolio.strategy import Strategy
from hinosf._portfolio.team import Report, Team
from hinosf._portfolio.traits import modelled_evaluations
from hinosf.evaluation import Evaluations, Problem

_LOOKAHEAD = 20  # Evaluations of credit in advance, so that a heavy strategy need not wait at first.
_TURN_SHARE = 0.01  # A turn lasts this share of the evaluations so far: weighing costs as much as evaluating.
_LONGEST_TURN = 200  # Evaluations. Longer turns would save no more time.
_FEWEST_FIRST = 5  # First cells. Fewer would say too little of the objective's spread.
_GENERATION = 400  # Without the network, this many evaluations count as a generation.
_OTHER_ROLE = 1e-6  # The factor on the weight of a strategy that only fills in on this island.
_ROLES = {BasinHoppingNetwork: Role.NETWORK, CmaEsStrategy: Role.CMA_ES, AnnealingStrategy: Role.ANNEALING}
"""The role that an island can take if it has such a strategy."""


class Portfolio(Coordinator):
    """Evaluates the first cells, asks `choose` for the strategies that suit them, and runs those."""

    def __init__(self, context: Context, choose: Callable[[SharedState], list[Strategy]]) -> None:
        super().__init__(context)
        self._shared, self._choose = SharedState(context), choose
        self._current: Strategy = Sampling(self._shared)
        self._sampling = self._current
        self._strategies: list[Strategy] = []
        self._shares: list[float] = []
        self._factors: list[float] = []
        self._network: ImmuneNetwork | None = None
        self._early: list[Cell] = []
        self._turn_began = self._turn_ends = 0.0
        self._choose_again_at = math.inf
        self._started = False
        self._team: Team | None = None

    def ask(self, problem: Problem | None) -> Task:
        task: Task | None = None
        if not self._started:
            self._started, task = True, self._first_cells()
        elif self.context.budget.evaluations >= self._choose_again_at:
            self.reconsider()
        if self._team and self._team.task:
            task, self._team.task = self._team.task, None
        while task is None:
            current = self._current
            if current.spent >= self._turn_ends or not current.ready:
                current = self._reschedule()
            if (task := current.next_turn()) is None:
                current.credit -= 1  # Or a strategy whose searches all end at once would keep the turn.
        if problem is not None and problem.can_repair:
            self.repair(task.points, problem)
        return task

    def ask_urgent(self, problem: Problem | None) -> Task | None:
        for strategy in self._strategies:
            is_due = strategy.urgent and strategy.has_role and strategy.available and strategy.weight()
            if is_due and (task := strategy.next_turn()):
                self.repair(task.points, problem)
                return task
        return None

    def _reschedule(self) -> Strategy:
        """Settle the last turn's credits, and give the next turn to the strategy that is owed the most."""
        context, spent = self.context, self._current.spent - self._turn_began
        self._current.credit -= spent
        for strategy, share in zip(self._strategies, self._shares, strict=False):
            strategy.credit += spent * share
        weights = [factor * it.weight() for factor, it in zip(self._factors, self._strategies, strict=True)]
        if not context.settings.share_by_gain:
            weights = [float(weight > 0) for weight in weights]
        if self._team:
            pairs = zip(weights, self._strategies, strict=True)
            weights = [weight if strategy.has_role else weight * _OTHER_ROLE for weight, strategy in pairs]
        total, most, self._current = sum(weights) or 1.0, -math.inf, self._sampling
        self._shares = [weight / total for weight in weights]
        for strategy, share in zip(self._strategies, self._shares, strict=True):
            if share and (claim := strategy.credit + _LOOKAHEAD * share) > most and strategy.available:
                most, self._current = claim, strategy
        self._turn_began = self._current.spent
        self._turn_ends = self._turn_began + min(_TURN_SHARE * context.budget.evaluations, _LONGEST_TURN)
        if self._network is None:
            self._count_generations()
        return self._current

    def _count_generations(self) -> None:
        budget = self.context.budget
        due = budget.evaluations // min(_GENERATION, max(budget.max_evaluations // 20, 1))
        if due > budget.generations:
            budget.count_generation()

    def _first_cells(self) -> Task:
        """The user's starting points or else the centre of the box, and newborns to fill the population."""
        context, starts = self.context, self.context.starts
        if context.box and not len(starts) and not context.has_known:
            # No other point is nearer to the farthest possible optimum.
            starts = to_cells(np.full((1, context.space.size), 0.5), context.space)
        wanted = 1 if context.has_known else max(context.settings.population, _FEWEST_FIRST)
        newborns = self._shared.sampler.at_every_scale(max(context.first_cells(wanted) - len(starts), 0))
        points = np.concatenate((starts, newborns))
        forbidden = context.forbidden  # The searches cannot begin without a point that has been evaluated.
        if forbidden and forbidden.mask(points).all() and forbidden.allowed_cell is not None:
            points[0] = forbidden.allowed_cell
        name = ImmuneNetwork.name if context.settings.immune else Sampling.name
        return PlainTask(name, points, partial(self._begin, points))

    def _begin(self, points: Array, batch: Evaluations) -> None:
        """Choose the strategies, now that the first cells have shown the spread and the constraints."""
        context, first = self.context, Evaluations(batch.values, batch.violations, points=points)
        finite = context.first_values + first.values[np.isfinite(first.values)].tolist()
        context.first_values = finite
        context.value_spread = (max(finite) - min(finite) if len(finite) > 2 else 0.0) or math.inf
        self._shared.note_best(None)
        self._shared.first_point = points[0]
        self._choose_strategies([*cells_of(first), *self._early])

    def reconsider(self) -> None:
        if self.context.noisy:
            self._team, self._shared.role, self._shared.distribution = None, Role.GENERAL, None
        if self._strategies:
            self._choose_strategies(self._elite())
        elif self.context.has_known:  # The noise check came before the first cells, which were dropped.
            self._started = False

    def _choose_strategies(self, cells: list[Cell]) -> None:
        self._strategies, self._shares = self._choose(self._shared), []
        self._factors = [strategy.factor(self._shared) for strategy in self._strategies]
        self._current, self._turn_began, self._turn_ends = self._sampling, self._sampling.spent, 0.0
        modelled = modelled_evaluations(self.context)
        self._choose_again_at = modelled if self.context.budget.handed_out < modelled else math.inf
        self._network = next((it for it in self._strategies if isinstance(it, ImmuneNetwork)), None)
        for cell in cells if self._network else ():
            self._network.receive(cell)  # type: ignore[union-attr]

    def optima(self) -> list[Cell]:
        best = self.context.incumbent.cell
        if self.context.box and self.context.size:
            return self._shared.basins.led_by(best)
        return [cell for cell in self._elite() if cell.feasible_value < math.inf]

    def recommendations(self) -> list[Cell]:
        return [cell for it in self._strategies for cell in it.recommendations()] + self._elite()

    def _elite(self) -> list[Cell]:
        """The best point, and then the network's other cells."""
        best = self.context.incumbent.cell
        others = (cell for strategy in self._strategies for cell in strategy.cells())
        return [best, *(cell for cell in others if not np.array_equal(cell.x, best.x))]

    def emigrants(self, count: int) -> Evaluations:
        return table_of(self._elite()[:count] if self.context.incumbent else [])

    def immigrate(self, migrants: Evaluations) -> int:
        arrivals = sorted(cells_of(migrants), key=lambda cell: cell.rank)[: self.context.settings.population]
        if not self._strategies:
            self._early += arrivals
            return len(arrivals)
        is_best = self.context.incumbent.rank < self._shared.noted
        self._shared.note_best(None)
        kept = [[strategy.receive(cell) for strategy in self._strategies] for cell in arrivals]
        return max(sum(map(any, kept)), int(is_best))

    def team_report(self, room: int) -> Report:
        """What this island tells its team, before an epoch with this many evaluations."""
        self._team = self._team or Team(self._shared)
        context, running = self.context, {type(it): it for it in self._strategies}
        roles = {role for kind, role in _ROLES.items() if kind in running}
        if Role.CMA_ES in roles and not context.limits:
            roles.add(Role.SHARED)
        if Role.NETWORK in roles:
            roles.add(Role.DESCENTS)
        annealing = running.get(AnnealingStrategy)
        walk = annealing.walk if isinstance(annealing, AnnealingStrategy) else None
        is_modelled = self._choose_again_at < math.inf
        return self._team.report(frozenset(roles), room, walk.current if walk else None, is_modelled)

    def join_team(self, reports: list[Report], place: int) -> str:
        """Work out the next epoch from every island's report. Returns this island's role."""
        assert self._team
        role = self._shared.role
        self._team.learn(reports, place)
        self._team.archived = self.context.archive.added if self.context.archive else 0
        if self._shared.role is not role:
            self._turn_began = self._turn_ends = self._current.spent
            for strategy in self._strategies:
                strategy.credit = 0.0 if strategy.has_role else -_LONGEST_TURN
                if role is Role.SHARED and isinstance(strategy, CmaEsStrategy):
                    # A search from before it shared is far behind the shared one.
                    strategy.running -= len(strategy.ready)
                    strategy.ready.clear()
        return self._shared.role.value

    def finder(self) -> str | None:
        return self._shared.leader

    def follow(self, finder: str | None) -> None:
        self._shared.leader = finder
