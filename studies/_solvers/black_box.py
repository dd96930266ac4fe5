"""A baseline's run. Its solver keeps its state on the call stack, which cannot be stored or sent.

So the state of the run is the answers that the solver has had: given them again, it asks for the same points.
"""

import inspect
import itertools
import math
import threading
import time
import uuid
from array import array
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from hinosf._core.random import Random
from hinosf._errors import InputError, unknown
from hinosf.engine._result import Result
from hinosf.problem import Problem
from studies._model.seeds import reseed
from studies._model.study import Limits
from studies._solvers.baselines import RIVALS
from studies._solvers.budgeted import BudgetedObjective, BudgetSpent, Evaluator

_MOST_SUSPENDED = 256
_suspended: dict[str, "_Suspended"] = {}
"""Solvers that wait for answers in this process. They save giving all the answers again for each batch."""


class Baseline:
    generations = 0

    def __init__(
        self,
        solver: str | Callable[..., Any],
        options: dict[str, Any],
        problem: Problem,
        seed: int,
        limits: Limits,
    ) -> None:
        self._solver, self._options, self._seed, self._limits = solver, options, seed, limits
        self._space, self._maximize = problem.space, problem.maximize
        self._token = uuid.uuid4().hex
        self._values, self._violations = array("d"), array("d")
        self._made_here, self._waited = 0, 0.0
        self._result: Result | None = None

    @property
    def done(self) -> bool:
        return self._result is not None

    @property
    def evaluations(self) -> int:
        return self._result.nfev if self._result else len(self._values) + self._made_here

    def result(self) -> Result:
        assert self._result is not None
        return self._result

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        """Run to the end, since a slice would cost as much as all before it."""
        rng, given, start = Random.seeded(self._seed), 0, time.perf_counter()

        def evaluate(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nonlocal given
            given += len(cells)
            if given <= len(self._values):
                return self._answers(given - len(cells), given)
            if given > len(cells) and self._out_of_time(time.perf_counter() - start):
                raise self._time_spent()
            problem.repair(cells, rng)
            batch = problem.evaluate_batch(cells)
            values, violations = batch.values, batch.violations
            self._made_here += len(cells)
            return values, violations

        objective, message = self._solve(evaluate)
        self._result = objective.result(message, self._waited + time.perf_counter() - start)

    def ask(self) -> np.ndarray | None:
        solver = _suspended.pop(self._token, None)
        if solver and solver.answered > len(self._values):  # This slice is being tried again.
            solver.end(BudgetSpent())
            solver = None
        solver = solver or _Suspended(self._solve)
        while isinstance(solver.request, np.ndarray) and solver.answered < len(self._values):
            solver.answer(*self._answers(solver.answered, solver.answered + len(solver.request)))
        if self._out_of_time(0.0):
            solver.end(self._time_spent())
        if not isinstance(solver.request, np.ndarray):
            objective, message = solver.request
            self._result = objective.result(message, self._waited)
            return None
        _suspended[self._token] = solver
        if len(_suspended) > _MOST_SUSPENDED:
            _suspended.pop(next(iter(_suspended))).end(BudgetSpent())
        return solver.request

    def tell(self, answers: list[tuple[float, float]], waited: float) -> None:
        self._values.extend(value for value, _ in answers)
        self._violations.extend(violation for _, violation in answers)
        self._waited += waited

    def _answers(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self._values[start:end]), np.array(self._violations[start:end])

    def _out_of_time(self, seconds: float) -> bool:
        return self._waited + seconds >= (self._limits.seconds or math.inf)

    def _time_spent(self) -> BudgetSpent:
        return BudgetSpent(f"spent the budget of {self._limits.seconds:g} seconds")

    def _solve(self, evaluate: Evaluator) -> tuple[BudgetedObjective, str]:
        """Start the solver again and again until the budget is spent."""
        rng = np.random.default_rng(self._seed)

        def evaluate_and_reseed(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # A user's solver may draw from the global generators, as may the objective and other runs.
            answers = evaluate(cells)
            reseed(int(rng.integers(2**31)))
            return answers

        own = callable(self._solver)
        objective = BudgetedObjective(
            self._space, self._maximize, self._limits, evaluate_and_reseed if own else evaluate
        )
        reseed(self._seed)
        try:
            for restarts in itertools.count():
                before = objective.evaluations
                self._start(objective, rng, restarts)
                if objective.evaluations == before:
                    break
        except BudgetSpent as spent:
            return objective, str(spent)
        raise InputError("the solver returned without calling the function that it was given")

    def _start(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        if isinstance(self._solver, str):
            RIVALS[self._solver](**self._options).start(objective, rng, restarts)
            return
        left = self._limits.evaluations and self._limits.evaluations - objective.evaluations
        offered = {"seed": int(rng.integers(2**31)), "max_evaluations": left}
        keywords = _keywords(self._solver, offered, self._options)
        self._solver(objective, [tuple(pair) for pair in objective.bounds.tolist()], **keywords)


def _keywords(solver: Callable[..., Any], offered: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """A study's keys have no letter case, so each setting is spelt as the solver spells it."""
    parameters = list(inspect.signature(solver).parameters.values())
    named = (p.name for p in parameters[2:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    spelt = {name.lower(): name for name in named}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for name in options:
            if name not in spelt:
                raise InputError(unknown("setting", name, spelt) if spelt else "the solver takes no settings")
    wanted = {p.name: offered[p.name] for p in parameters if p.name in offered}
    return wanted | {spelt.get(name, name): value for name, value in options.items()}


class _Suspended:
    """A solver in a thread of its own, which runs only while its owner waits for it."""

    def __init__(self, solve: Callable[[Evaluator], tuple[BudgetedObjective, str]]) -> None:
        self._requests: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self.answered = 0
        threading.Thread(target=self._run, args=(solve,), daemon=True).start()
        self.request: np.ndarray | tuple[BudgetedObjective, str] = _raised_or_returned(self._requests.get())
        """The cells that it waits for, or what it returned."""

    def answer(self, values: np.ndarray, violations: np.ndarray) -> None:
        self.answered += len(values)
        self._resume((values, violations))

    def end(self, reason: BudgetSpent) -> None:
        if isinstance(self.request, np.ndarray):
            self._resume(reason)

    def _resume(self, answer: Any) -> None:
        self._answers.put(answer)
        self.request = _raised_or_returned(self._requests.get())

    def _run(self, solve: Callable[[Evaluator], tuple[BudgetedObjective, str]]) -> None:
        try:
            self._requests.put(solve(self._evaluate))
        except BaseException as error:
            self._requests.put(error)

    def _evaluate(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._requests.put(cells)
        return _raised_or_returned(self._answers.get())


def _raised_or_returned(item: Any) -> Any:
    if isinstance(item, BaseException):
        raise item
    return item
