"""The schedule with two objectives, changeover and lateness, and the search for its front."""

import itertools
from typing import Any

import numpy as np

from hinosf._core.random import counter_of
from hinosf._errors import InputError, unknown
from hinosf._fronts.archive import front_rows
from hinosf._fronts.indicators import Scale
from hinosf.evaluation import Evaluations, Objectives, Problem
from hinosf.problems._kinds.schedule.annealing import MAX_ENUMERATED, DueDateSearch
from hinosf.problems._kinds.schedule.line import measure
from hinosf.problems._kinds.schedule.problem import OrderSchedule

_NAMES = ("changeover", "lateness")
_DIGITS = 9  # Decimals. Sums of the same times in another order must not count as a trade-off.
_FIRST_ROUND, _GROWTH, _LONGEST_ROUND = 20_000, 1.1, 2_000_000  # A round's steps for each order.
_FIRST_SHARES = (0.5, 0.001, 0.999)  # The weight of lateness in the first rounds: the middle, and both ends.


class ScheduleFront(Problem):
    """The sequences that trade the cost of changeovers against the total lateness.

    Lateness is in the unit of the orders' times. Where the orders have different costs of lateness, each
    order's lateness is multiplied by its cost.
    """

    def __init__(self, schedule: OrderSchedule, objectives: Any) -> None:
        stated = Objectives.of(objectives)
        for name in (it for it in stated.names if it not in _NAMES):
            raise InputError(unknown("objective", name, _NAMES), key="objectives")
        if not stated.names or stated.negates:
            raise InputError(f"must be [changeover, lateness], got {objectives!r:.80}", key="objectives")
        line = schedule._line
        if not (dated := np.isfinite(line.due)).any():
            raise InputError("needs orders with due dates", key="objectives")
        self._schedule, self._columns = schedule, [_NAMES.index(it) for it in stated.names]
        self._line = line if np.ptp(line.weight[dated]) else line._replace(weight=np.ones(len(dated)))
        self.name, self.space, self.evaluation_work = schedule.name, schedule.space, schedule.evaluation_work
        self.objectives = dict.fromkeys(stated.names, "min")

    def _measure(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changeover and the lateness of each sequence, and its violation."""
        costs, lateness, violations = measure(self._line, cells)
        return np.column_stack((costs.sum(axis=1), lateness)).round(_DIGITS), violations

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        values, violations = self._measure(cells)
        return Evaluations(values[:, self._columns], violations)

    def new_search(self, rng: np.random.Generator) -> "_FrontSearch":
        return _FrontSearch()

    def improve_front(
        self, state: "_FrontSearch", front: np.ndarray, work: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        if self.space.size > MAX_ENUMERATED:
            cells, work = state.advance(self, front, work, rng)
        else:
            cells, state.finished = np.array(list(itertools.permutations(range(self.space.size)))), True
        table = self.evaluate_batch(cells)
        return cells[rows if len(rows := front_rows(table)) else [table.violations.argmin()]], work

    def point(self, solution: Any) -> np.ndarray:
        """The inverse of `solution`, for an answer that was stored as plain data."""
        return self._schedule.point(solution)

    def plan(self, x: Any) -> list[dict[str, Any]]:
        return self._schedule.plan(x)

    def describe(self, x: Any) -> str:
        return self._schedule.describe(x)


class _WeightedLine:
    """A weighted sum of the two objectives, as the annealing takes a problem."""

    def __init__(self, problem: ScheduleFront, factors: np.ndarray) -> None:
        line, self._factors = problem._line, factors
        self._line = line._replace(cost=line.cost * factors[0], weight=line.weight * factors[1])
        self._problem = problem

    def evaluate(self, cell: np.ndarray) -> tuple[float, float]:
        values, violations = self._problem._measure(cell[None])
        return float(values[0] @ self._factors), float(violations[0])


class _FrontSearch:
    """Rounds of annealing, each on another weighted sum and from the front's best sequence for that sum.

    The sequences that a round passes through count too, since they may lie where no sum has its least.
    """

    def __init__(self) -> None:
        self.finished, self._rounds, self._factors = False, 0, np.ones(2)
        self._annealing: DueDateSearch | None = None

    def advance(
        self, problem: ScheduleFront, front: np.ndarray, work: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        found, steps, counter = [], 0, counter_of(rng)
        weighted = _WeightedLine(problem, self._factors)
        while steps < work:
            if self._annealing is None or self._annealing.left <= 0:
                weighted = self._start_round(problem, front, rng)
            annealing = self._annealing
            assert annealing is not None
            steps += annealing.advance(weighted, annealing.best, work - steps, counter)
            found += [annealing.best, annealing.state.order.copy()]
        return np.array(found), steps

    def _start_round(
        self, problem: ScheduleFront, front: np.ndarray, rng: np.random.Generator
    ) -> _WeightedLine:
        values, violations = problem._measure(front)
        is_first = self._rounds < len(_FIRST_SHARES)
        share = _FIRST_SHARES[self._rounds] if is_first else 1 / (1 + np.exp(rng.normal(0, 2)))
        self._factors = np.array([1 - share, share]) / Scale.of(values).ranges
        weighted = _WeightedLine(problem, self._factors)
        annealing = DueDateSearch(weighted, counter_of(rng))
        annealing.offer(weighted, front[np.lexsort((values @ self._factors, violations))[0]])
        if self._annealing is not None:
            annealing.strictness, annealing.state = self._annealing.strictness, self._annealing.state
        steps = min(_FIRST_ROUND * _GROWTH ** min(self._rounds, 100), _LONGEST_ROUND)
        annealing.start_round(counter_of(rng), int(steps) * problem.space.size)
        self._annealing, self._rounds = annealing, self._rounds + 1
        return weighted
