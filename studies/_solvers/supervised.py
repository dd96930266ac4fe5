"""Another solver than HINO-SF on a user's problem. It only proposes points, and the rest is done here.

So every solver tries the starts, keeps to the budget, goes on from earlier evaluations, and has its answer
checked for noise and measured afresh.
"""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from hinosf import Evaluation, Evaluations, Problem, Result
from hinosf.internal import FEWEST_FOR_TWO_REPEATS, FRESH_SHARE, fresh_count, fresh_points, is_penalty
from studies._model.space import Evaluated, vary
from studies._model.study import RunLimits
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetSpent
from studies._solvers.ledger import AT_TARGET, FORBIDDEN, Ledger
from studies._solvers.protocol import BuiltInSolver, Solver
from studies._solvers.warm_start import NO_BUDGET_LEFT, WarmStart

_FEWEST_FOR_A_REPEAT = 3  # Evaluations.
_MOST_FORBIDDEN = 20_000  # Proposals in a row, after which a search has nowhere left to go.


class Supervised(BuiltInSolver):
    """Stands between a solver and the evaluations."""

    def __init__(self, proposer: Solver) -> None:
        self.proposer = proposer

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        start, self._budget = WarmStart.of(problem), limits.evaluations or math.inf
        self._key, self._has_searched, self._seconds_told = start.cell_key, False, 0.0
        self._ledger, self.is_noisy, self._message = Ledger.of(problem, limits, start.points), start.noisy, ""
        self._forbidden, self._forbidden_in_a_row = problem.forbidden, 0
        self._free: dict[Any, deque[Evaluation]] = defaultdict(deque)
        """The evaluations that are paid for, and that the proposer has not had yet."""
        self._fresh: dict[bytes, list[Evaluated]] = defaultdict(list)
        """Under noise, the answer's evaluations from after it was chosen."""
        self._answer: list[np.ndarray] = []
        self._firsts = start.unlogged(firsts := start.first_cells(problem, limits.evaluations))
        self._allowed: list[bool] = []
        """For each point that the proposer waits for, whether it may be evaluated."""
        self._proposed: list[np.ndarray] = []
        self._told: list[Evaluation] = []
        self._out: tuple[np.ndarray, Callable[[Evaluations], None]] | None = None
        self._only_repeat = 0.0
        """In a run that is too short for two repeats, the value of the first."""
        self._repeats: list[float] = []
        """The counts after which the best point is evaluated again, to look for noise."""
        if not (self.is_noisy or getattr(problem, "deterministic", False)):
            self._repeats = [0] * (self._budget >= _FEWEST_FOR_A_REPEAT)
            self._repeats += [self._budget - self._reserve - 1] * (self._budget >= FEWEST_FOR_TWO_REPEATS)
        if isinstance(self.proposer, BuiltInSolver):  # It gets the starts free, and is ended from here.
            limits = replace(limits, target=None)
        elif limits.evaluations:
            kept = len(self._repeats) + self._reserve * self.is_noisy + len(firsts)
            limits = replace(limits, evaluations=max(limits.evaluations - kept, 1))
        if start.points:
            self._go_on_from(start.points)
        with suppress(BudgetSpent):  # A user's solver may evaluate its first population here.
            self.proposer.start(Intercepted(problem, self._evaluate_for_proposer), seed, limits, **settings)
        self._review()

    def _go_on_from(self, paid: tuple[Evaluated, ...]) -> None:
        is_repeat = []
        for it in paid:
            is_repeat.append(bool(self._free[self._key(it.cell)]))
            self._free[self._key(it.cell)].append(it.evaluation)
        self.is_noisy |= any(vary(sound) for it in self._free.values() if len(sound := _sound(it)) > 1)
        if self.is_noisy or self._ledger.room < 2 * len(self._repeats):
            self._repeats = []
        self._repeats = [it for i, it in enumerate(self._repeats) if it >= len(paid) or i >= sum(is_repeat)]
        if self.is_noisy and self._ledger.room < 2 * self._reserve_of(len(paid)):  # Too few for a new answer.
            for it in paid[len(paid) - is_repeat[::-1].index(False) :]:
                self._fresh[it.cell.tobytes()].append(it)
            self._answer = [own[0].cell for own in self._fresh.values()]
            self._message = NO_BUDGET_LEFT if self._answer else ""

    @property
    def _reserve(self) -> int:
        is_open = self._message or self._budget == math.inf
        return self._reserve_of(self._ledger.count if is_open else self._budget)

    def _reserve_of(self, budget: float) -> int:
        """The fresh evaluations that measure a noisy answer, by the same shares as in HINO-SF."""
        wanted = FRESH_SHARE * budget if self._ledger.objectives.signs else fresh_count(budget)
        return int(min(max(wanted, fresh_count(0)), self._budget / 3))

    def _review(self) -> None:
        """End the search if it is time to, and the run if nothing is left to check or measure."""
        if (best := self._ledger.best) and is_penalty(self._only_repeat, best.evaluation.value):
            self._only_repeat, self._repeats = 0.0, [self._ledger.count]
        self._message = self._message or self._reason_to_end()
        self.done = bool(self._message) and self._own_points() is None
        if self.done and isinstance(self.proposer, BlackBoxSolver):  # It may be waiting in a thread.
            self.proposer.stop(self._message)

    def _reason_to_end(self) -> str:
        ledger, kept = self._ledger, self._reserve * self.is_noisy
        is_idle = not self._firsts and not self._allowed
        has_ended = is_idle and self.proposer.done
        if ledger.reached_target and not self.is_noisy:
            return AT_TARGET
        if self._ledger.room <= kept + len(self._repeats) * has_ended:
            return f"spent the budget of {self._budget} evaluations"
        if is_idle and ledger.stagnation:
            return ledger.stagnation
        if self._forbidden_in_a_row >= _MOST_FORBIDDEN:
            return "proposed nothing but forbidden points"
        return (self.proposer.result().message or "ended") if has_ended else ""

    def _own_points(self) -> tuple[np.ndarray, Callable[[Evaluations], None]] | None:
        """The starts, the repeat or the fresh evaluations that are due, and what takes their results."""
        best = self._ledger.best
        if self._ledger.room < 1:
            return None
        if self._firsts and not self._message:
            return np.array(self._firsts[: int(min(self._ledger.room, len(self._firsts)))]), self._take_firsts
        if not (best and math.isfinite(best.evaluation.value)):
            return None
        if self._repeats and (self._message or self._ledger.count >= self._repeats[0]):
            return best.cell[None].copy(), self._take_repeat
        if not (self.is_noisy and self._message):
            return None
        made = sum(map(len, self._fresh.values()))
        is_spent = self._ledger.room <= 2 * self._reserve
        count = int(self._ledger.room if is_spent else 0 if made else self._reserve)
        self._answer = self._answer or self._candidates_for(count)
        return (np.resize(self._answer, (count, len(best.cell))), self._take_fresh) if count else None

    def _candidates_for(self, count: int) -> list[np.ndarray]:
        """The points that this many fresh evaluations are to measure."""
        assert self._ledger.best is not None
        if self.proposer.done and not isinstance(self.proposer, BuiltInSolver):
            cell = self._ledger.best.cell  # A user's solver may know better than its luckiest draw.
            return [np.asarray(self.proposer.result().x, cell.dtype)]
        return self._ledger.best_cells(fresh_points(count))

    def _take_firsts(self, batch: Evaluations) -> None:
        for cell, row in zip(self._firsts, batch.rows(), strict=False):
            if isinstance(self.proposer, BuiltInSolver):
                self._free[self._key(cell)].append(row)
        self._firsts = []

    def _take_repeat(self, batch: Evaluations) -> None:
        assert self._out is not None and self._ledger.best is not None
        is_first, self._repeats = 0 in self._repeats, [] if self._message else self._repeats[1:]
        if len(pair := _sound([self._ledger.best.evaluation, batch[0]])) > 1 and vary(pair):
            self.is_noisy, self._repeats = True, []
            if self._message == AT_TARGET:  # One lucky draw proves nothing.
                self._message = ""
            if self._ledger.room < _FEWEST_FOR_A_REPEAT:  # This is all, or half, of what can be measured.
                self._answer, self._message = [self._ledger.best.cell], "spent its budget"
                self._take_fresh(batch)
        elif is_first and self._budget < FEWEST_FOR_TWO_REPEATS:
            self._only_repeat = self._ledger.best.evaluation.value

    def _take_fresh(self, batch: Evaluations) -> None:
        assert self._out is not None
        for cell, row in zip(self._out[0], batch.rows(), strict=False):
            self._fresh[cell.tobytes()].append(Evaluated(cell, row))

    def _take_proposed(self, batch: Evaluations) -> None:
        self._told += batch.rows()

    def _propose(self, cells: np.ndarray) -> None:
        """Take the points that the proposer waits for. The forbidden ones need no evaluation."""
        self._allowed = [not (self._forbidden and self._forbidden(it)) for it in cells]
        self._proposed = list(compress(cells, self._allowed))
        self._forbidden_in_a_row = 0 if self._proposed else self._forbidden_in_a_row + len(cells)

    def _answers(self) -> list[Evaluation]:
        """What the proposer is to be told. It raises BudgetSpent if the search ended before all was there."""
        allowed, told, is_whole = self._allowed, iter(self._told), len(self._told) == len(self._proposed)
        self._allowed, self._proposed, self._told, self._has_searched = [], [], [], True
        if not is_whole or self._forbidden_in_a_row >= _MOST_FORBIDDEN:
            raise BudgetSpent(self._message)
        return [next(told) if it else FORBIDDEN for it in allowed]

    def _next(self) -> np.ndarray | None:
        """The points to evaluate now. None if the run is over, or the proposer has all that it asked for."""
        self._out = None if self.done else self._own_points()
        while not (self._out or self._message) and len(self._told) < len(self._proposed):
            waiting = self._proposed[len(self._told) :]
            if self._free and (paid := self._free.get(self._key(waiting[0]))):
                self._told.append(paid.popleft())
                continue
            count = int(min(len(waiting), self._room_to_search))
            is_paid = (self._free.get(self._key(it)) for it in waiting[:count]) if self._free else ()
            count = next((i for i, it in enumerate(is_paid) if it), count)
            self._out = np.array(waiting[:count]), self._take_proposed
        return self._out[0] if self._out else None

    @property
    def _room_to_search(self) -> float:
        """The evaluations until the next repeat is due, or the search must end."""
        later = (it - self._ledger.count for it in self._repeats if it > self._ledger.count)
        # The first repeat comes while enough is left to measure an answer, should it show noise.
        kept = self._reserve * (self.is_noisy or 0 in self._repeats) + (0 in self._repeats)
        return max(min([self._ledger.room - kept, *later]), 1)

    def _take(self, batch: Evaluations) -> None:
        assert self._out is not None
        cells, take = self._out
        take(batch)
        self._ledger.add(cells, batch)
        self._review()

    def ask(self) -> np.ndarray | None:
        while (points := self._next()) is None and not self.done:
            if self._allowed:
                self.proposer.tell(self._answers(), self._ledger.seconds - self._seconds_told)
                self._seconds_told = self._ledger.seconds
            elif (asked := self.proposer.ask()) is not None:
                self._propose(asked)
            elif not self.proposer.done:
                break
            self._review()
        return points

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        self._ledger.seconds += seconds
        self._take(Evaluations.of(evaluations))

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        began = time.perf_counter()
        self._evaluate_all(problem)
        if self._allowed and not self._message:  # The proposer was asked for these.
            self.proposer.tell(self._answers(), 0.0)
        elif not self._message:
            self._has_searched = True
            with suppress(BudgetSpent):
                self.proposer.advance(Intercepted(problem, self._evaluate_for_proposer), generations, seconds)
        self._review()
        self._evaluate_all(problem)
        self._ledger.seconds += time.perf_counter() - began

    def _evaluate_all(self, problem: Problem) -> None:
        while (points := self._next()) is not None:
            self._take(problem.evaluate_batch(points))

    def _evaluate_for_proposer(self, problem: Problem, cells: np.ndarray) -> Evaluations:
        self._review()
        self._evaluate_all(problem)
        is_direct = not (self._message or self._forbidden or any(self._free.values()))
        if is_direct and len(cells) <= self._room_to_search:
            self._ledger.add(cells, batch := problem.evaluate_batch(cells))
            return batch
        self._propose(cells)
        self._evaluate_all(problem)
        return Evaluations.of(self._answers())

    def spent(self) -> tuple[int, int]:
        has_generations = not isinstance(self.proposer, BuiltInSolver) and self._has_searched
        return self._ledger.count, self.proposer.spent()[1] if has_generations else 0

    def best(self) -> float | None:
        best = self._ledger.best and self._ledger.best.evaluation
        return best.value if best and best.violation == 0 and not self.is_noisy else None

    def result(self) -> Result:
        fresh = [[it for it in own if math.isfinite(it.evaluation.value)] for own in self._fresh.values()]
        return replace(self._ledger.result(self._message, fresh), nit=self.spent()[1], noisy=self.is_noisy)

    def emigrants(self, count: int) -> Any:
        return self.proposer.emigrants(count) if self._has_searched else None

    def immigrate(self, migrants: Any) -> int:
        return self.proposer.immigrate(migrants)

    def stop(self, reason: str) -> None:
        self._message, self.done = self._message or reason, True

    def sync_clock(self, seconds: float) -> None:
        self.proposer.sync_clock(seconds)

    @property
    def is_ending(self) -> bool:
        return bool(self._message)


class Intercepted(Problem):
    """The user's problem as a solver gets it, with each evaluation passing through another function."""

    def __init__(self, problem: Problem, evaluate: Callable[[Problem, np.ndarray], Evaluations]) -> None:
        vars(self).update({name: it for name, it in vars(problem).items() if name[0] != "_"})
        self._problem, self._evaluate = problem, evaluate
        if problem.cases:  # Its points go out a batch at a time, each with all its cases.
            self.cases, self.parallel = None, 1

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        return self._evaluate(self._problem, cells)

    def solution(self, x: Any) -> Any:
        return self._problem.solution(x)


def _sound(evaluations: Any) -> list[Evaluation]:
    return [it for it in evaluations if math.isfinite(it.value)]
