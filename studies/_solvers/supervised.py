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
from typing import Any

import numpy as np

from hinosf import Evaluation, Evaluations, Problem, Result
from hinosf.internal import (
    FEWEST_FOR_TWO_REPEATS,
    FRESH_SHARE,
    Objectives,
    fresh_count,
    fresh_points,
    is_penalty,
)
from studies._model.fronts import HypervolumeScale
from studies._model.space import Evaluated, mean_of, vary
from studies._model.study import RunLimits
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetSpent
from studies._solvers.fronts import FrontRow, FrontSolver
from studies._solvers.ledger import Ledger
from studies._solvers.prior import Prior
from studies._solvers.protocol import BuiltInSolver, Solver

_FEWEST_FOR_A_REPEAT = 3  # Evaluations.
_AT_TARGET = "reached the target"


class Supervised(BuiltInSolver):
    """Stands between a solver and the evaluations."""

    def __init__(self, proposer: Solver) -> None:
        self.proposer = proposer

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        prior, self._limits = Prior.of(problem), limits
        self._key, self._has_searched, self._seconds_told = prior.cell_key, False, 0.0
        self._budget, self._seconds = limits.evaluations or math.inf, sum(it.seconds for it in prior.paid)
        self._objectives = replace(
            Objectives.of(problem.objectives), maximize=problem.maximize, target=limits.target
        )
        self._ledger, self._noisy, self._message = Ledger(self._objectives), prior.noisy, ""
        self._free: dict[Any, deque[Evaluation]] = defaultdict(deque)
        """The evaluations that are paid for, and that the proposer has not had yet."""
        self._fresh: dict[bytes, list[Evaluated]] = defaultdict(list)
        """Under noise, the answer's evaluations from after it was chosen."""
        self._answer: list[np.ndarray] = []
        self._firsts = prior.first_cells(problem, limits.evaluations)[len(prior.paid) :]
        self._proposed: list[np.ndarray] = []
        self._told: list[Evaluation] = []
        self._out: tuple[np.ndarray, Callable[[Evaluations], None]] | None = None
        self._only_repeat = 0.0
        """In a run that is too short for two repeats, the value of the first."""
        self._repeats: list[float] = []
        """The counts after which the best point is evaluated again, to look for noise."""
        if not (self._noisy or getattr(problem, "deterministic", False)):
            self._repeats = [0] * (self._budget >= _FEWEST_FOR_A_REPEAT)
            self._repeats += [self._budget - self._reserve - 1] * (self._budget >= FEWEST_FOR_TWO_REPEATS)
        if isinstance(self.proposer, BuiltInSolver):  # It gets the starts free, and is ended from here.
            limits = replace(limits, target=None)
        elif limits.evaluations:
            kept = (
                len(self._repeats)
                + self._reserve * self._noisy
                + len(prior.first_cells(problem, limits.evaluations))
            )
            limits = replace(limits, evaluations=max(limits.evaluations - kept, 1))
        if prior.paid:
            self._go_on_from(prior.paid)
        with suppress(BudgetSpent):  # A user's solver may evaluate its first population here.
            self.proposer.start(_Intercepted(problem, self._evaluate_for_proposer), seed, limits, **settings)
        self._review()

    def _go_on_from(self, paid: tuple[Evaluated, ...]) -> None:
        self._ledger.add(np.array([it.cell for it in paid]), Evaluations.of(it.evaluation for it in paid))
        is_repeat = []
        for it in paid:
            is_repeat.append(bool(self._free[self._key(it.cell)]))
            self._free[self._key(it.cell)].append(it.evaluation)
        self._noisy |= any(vary(sound) for it in self._free.values() if len(sound := _sound(it)) > 1)
        if self._noisy or self._room < 2 * len(self._repeats):
            self._repeats = []
        self._repeats = [it for i, it in enumerate(self._repeats) if it >= len(paid) or i >= sum(is_repeat)]
        if self._noisy and self._room < 2 * self._reserve_of(len(paid)):  # Too few to measure another answer.
            for it in paid[len(paid) - is_repeat[::-1].index(False) :]:
                self._fresh[it.cell.tobytes()].append(it)
            self._answer = [own[0].cell for own in self._fresh.values()]
            self._message = "had no budget left to search further" if self._answer else ""

    @property
    def _room(self) -> float:
        return self._budget - self._ledger.count

    @property
    def _reserve(self) -> int:
        return self._reserve_of(
            self._ledger.count if self._message or self._budget == math.inf else self._budget
        )

    def _reserve_of(self, budget: float) -> int:
        """The fresh evaluations that measure a noisy answer, by the same shares as in HINO-SF."""
        wanted = FRESH_SHARE * budget if self._objectives.signs else fresh_count(budget)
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
        ledger, limits, kept = self._ledger, self._limits, self._reserve * self._noisy
        is_idle = not self._firsts and not self._proposed
        has_ended = is_idle and self.proposer.done
        if ledger.reached_target and not self._noisy:
            return _AT_TARGET
        if self._room <= kept + len(self._repeats) * has_ended:
            return f"spent the budget of {limits.evaluations} evaluations"
        if is_idle and ledger.count - ledger.last_gain >= (limits.patience or math.inf):
            return f"found no gain in {limits.patience} evaluations"
        return (self.proposer.result().message or "ended") if has_ended else ""

    def _own_points(self) -> tuple[np.ndarray, Callable[[Evaluations], None]] | None:
        """The starts, the repeat or the fresh evaluations that are due, and what takes their results."""
        best = self._ledger.best
        if self._room < 1:
            return None
        if self._firsts and not self._message:
            return np.array(self._firsts[: int(min(self._room, len(self._firsts)))]), self._take_firsts
        if not (best and math.isfinite(best.evaluation.value)):
            return None
        if self._repeats and (self._message or self._ledger.count >= self._repeats[0]):
            return best.cell[None].copy(), self._take_repeat
        if not (self._noisy and self._message):
            return None
        made = sum(map(len, self._fresh.values()))
        is_spent = self._room <= 2 * self._reserve
        count = int(self._room if is_spent else 0 if made else self._reserve)
        self._answer = self._answer or self._candidates_for(count)
        return (np.resize(self._answer, (count, len(best.cell))), self._take_fresh) if count else None

    def _candidates_for(self, count: int) -> list[np.ndarray]:
        """The points that this many fresh evaluations are to measure."""
        assert self._ledger.best is not None
        if self.proposer.done and not isinstance(self.proposer, BuiltInSolver):
            cell = self._ledger.best.cell  # A user's solver may know better than its luckiest draw.
            return [np.asarray(self.proposer.result().x, cell.dtype)]
        return [self._ledger.best.cell]

    def _take_firsts(self, batch: Evaluations) -> None:
        for cell, row in zip(self._firsts, batch.rows(), strict=False):
            if isinstance(self.proposer, BuiltInSolver):
                self._free[self._key(cell)].append(row)
        self._firsts = []

    def _take_repeat(self, batch: Evaluations) -> None:
        assert self._out is not None and self._ledger.best is not None
        is_first, self._repeats = 0 in self._repeats, [] if self._message else self._repeats[1:]
        if len(pair := _sound([self._ledger.best.evaluation, batch[0]])) > 1 and vary(pair):
            self._noisy, self._repeats = True, []
            if self._message == _AT_TARGET:  # One lucky draw proves nothing.
                self._message = ""
            if self._room < _FEWEST_FOR_A_REPEAT:  # This is all, or half, of what can be measured.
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
        kept = self._reserve * (self._noisy or 0 in self._repeats) + (0 in self._repeats)
        return max(min([self._room - kept, *later]), 1)

    def _take(self, batch: Evaluations) -> None:
        assert self._out is not None
        cells, take = self._out
        take(batch)
        self._ledger.add(cells, batch)
        self._review()

    def ask(self) -> np.ndarray | None:
        while (points := self._next()) is None and not self.done:
            if self._proposed:
                self.proposer.tell(self._told, self._seconds - self._seconds_told)
                self._proposed, self._told, self._seconds_told = [], [], self._seconds
                self._has_searched = True
            elif (asked := self.proposer.ask()) is not None:
                self._proposed = list(asked)
            elif not self.proposer.done:
                break
            self._review()
        return points

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        self._seconds += seconds
        self._take(Evaluations.of(evaluations))

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        began = time.perf_counter()
        self._evaluate_all(problem)
        if self._proposed and not self._message:  # The proposer was asked for these.
            self.proposer.tell(self._told, 0.0)
            self._proposed, self._told, self._has_searched = [], [], True
        elif not self._message:
            self._has_searched = True
            with suppress(BudgetSpent):
                self.proposer.advance(
                    _Intercepted(problem, self._evaluate_for_proposer), generations, seconds
                )
        self._review()
        self._evaluate_all(problem)
        self._seconds += time.perf_counter() - began

    def _evaluate_all(self, problem: Problem) -> None:
        while (points := self._next()) is not None:
            self._take(problem.evaluate_batch(points))

    def _evaluate_for_proposer(self, problem: Problem, cells: np.ndarray) -> Evaluations:
        self._review()
        self._evaluate_all(problem)
        if not (self._message or any(self._free.values())) and len(cells) <= self._room_to_search:
            self._ledger.add(cells, batch := problem.evaluate_batch(cells))
            return batch
        self._proposed = list(cells)
        self._evaluate_all(problem)
        told, self._proposed, self._told = self._told, [], []
        if len(told) < len(cells):
            raise BudgetSpent(self._message)
        return Evaluations.of(told)

    def spent(self) -> tuple[int, int]:
        has_generations = not isinstance(self.proposer, BuiltInSolver) and self._has_searched
        return self._ledger.count, self.proposer.spent()[1] if has_generations else 0

    def best(self) -> float | None:
        best = self._ledger.best and self._ledger.best.evaluation
        return best.value if best and best.violation == 0 and not self._noisy else None

    def _means(self) -> list[tuple[Evaluated, float | None, int]]:
        """Each point that was evaluated afresh: its mean, the standard error, and the number of samples."""
        groups = ((own[0].cell, _sound([it.evaluation for it in own])) for own in self._fresh.values())
        return [(Evaluated(cell, mean_of(own)[0]), mean_of(own)[1], len(own)) for cell, own in groups if own]

    def result(self) -> Result:
        assert self._ledger.best is not None
        means = sorted(self._means(), key=lambda it: it[0].evaluation.violation)
        (cell, best, _), stderr, samples = means[0] if means else (self._ledger.best, None, 0)
        history = self._ledger.history.array(self._ledger.count)
        if samples:  # Lucky draws must not make the curve end beyond the estimate.
            history[:, 1] = np.fmax(history[:, 1], self._objectives.loss(best.value))
        history[:, 1] = self._objectives.value(history[:, 1])
        return Result(
            x=cell,
            fun=best.value,
            nfev=self._ledger.count,
            nit=self.spent()[1],
            success=best.violation == 0 and math.isfinite(best.value),
            message=self._message,
            constr_violation=best.violation,
            optima=[],
            history=history,
            seconds=self._seconds,
            constraints=best.constraints,
            noisy=self._noisy,
            fun_stderr=stderr,
            fun_samples=samples,
        )

    def emigrants(self, count: int) -> Any:
        return self.proposer.emigrants(count) if self._has_searched else None

    def immigrate(self, migrants: Any) -> int:
        return 0 if migrants is None else self.proposer.immigrate(migrants)

    def stop(self, reason: str) -> None:
        self._message, self.done = self._message or reason, True

    def sync_clock(self, seconds: float) -> None:
        self.proposer.sync_clock(seconds)

    def _is_noisy(self) -> bool:
        return self._noisy

    def _is_ending(self) -> bool:
        return bool(self._message)


class SupervisedFront(Supervised, FrontSolver):
    """Stands between a solver of several objectives and the evaluations."""

    def measure_by(self, scale: HypervolumeScale, judgements: Any) -> None:
        super().measure_by(scale, judgements)
        assert isinstance(self.proposer, FrontSolver)
        self.proposer.measure_by(scale, judgements)

    def _candidates_for(self, count: int) -> list[np.ndarray]:
        if not (front := self._ledger.front):
            return super()._candidates_for(count)
        values = np.array([it.evaluation.objectives for it in front])
        return [front[i].cell for i in self._scale.kept(values, fresh_points(count))]

    def _candidates(self) -> list[FrontRow]:
        rows = [(it, count) for it, _, count in self._means()] or [(it, 0) for it in self._ledger.front]
        return [
            FrontRow(it.cell, np.array(it.evaluation.objectives), it.evaluation.constraints, count)
            for it, count in rows
            if it.evaluation.violation == 0
        ]

    def _review(self) -> None:
        super()._review()
        self._extend_curve()

    def best(self) -> float | None:
        return FrontSolver.best(self)

    def result(self) -> Result:
        return self._measured(super().result())


class _Intercepted(Problem):
    """The user's problem as a proposer gets it, with each evaluation passing through its supervisor."""

    def __init__(self, problem: Problem, evaluate: Callable[[Problem, np.ndarray], Evaluations]) -> None:
        vars(self).update({name: it for name, it in vars(problem).items() if name[0] != "_"})
        self._problem, self._evaluate = problem, evaluate

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        return self._evaluate(self._problem, cells)

    def solution(self, x: Any) -> Any:
        return self._problem.solution(x)


def _sound(evaluations: Any) -> list[Evaluation]:
    return [it for it in evaluations if math.isfinite(it.value)]
