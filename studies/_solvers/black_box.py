"""Optimisers that call a function in a loop of their own, such as SciPy's, behind the solver protocol.

Their state is on the call stack, which cannot be stored or sent. So the state of a run is the answers that
the optimiser has had: given them again, it asks for the same points.
"""

import math
import threading
import time
import uuid
from abc import abstractmethod
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, ClassVar

import numpy as np

from hinosf import Evaluation, Evaluations, InputError, Problem, Result
from hinosf.internal import Random
from studies._model.seeds import reseed
from studies._model.study import RunLimits
from studies._solvers.budgeted import BudgetedObjective, BudgetSpent, Evaluator, StartAgain
from studies._solvers.ledger import Ledger
from studies._solvers.protocol import BuiltInSolver
from studies._solvers.warm_start import WarmStart

_MOST_SUSPENDED = 256  # Each holds a thread.
_suspended: dict[str, "_Suspended"] = {}
"""Solvers that wait for answers in this process. They save giving all the answers again for each batch."""


class BlackBoxSolver(BuiltInSolver):
    """A subclass implements `minimize`, which is called again and again until the budget is spent."""

    takes_constraints: ClassVar[bool] = False
    """If so, `minimize` is ended and called again as soon as `objective.limits` is known."""
    usual_sizes: ClassVar[tuple[float, float]] = 1e-100, 1e20
    """The sizes of values that its library can take. A user's others are brought near 1."""
    _uses_global_generators: ClassVar[bool] = False

    @abstractmethod
    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        """Run the optimiser once. It may end by itself; `objective` ends it at the budget."""

    @classmethod
    def warm_up(cls, problem: Problem, given: dict[str, Any]) -> None:
        solver = cls()
        solver.start(problem, 0, RunLimits(evaluations=2))
        solver.advance(problem, None, 0.0)

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        self._given, self._seed, self._limits = settings, seed, limits
        self._space, self._objectives = problem.space, Ledger.of(problem, limits).objectives
        self._token = uuid.uuid4().hex
        self._values, self._violations = array("d"), array("d")
        self._details: dict[int, Evaluation] = {}
        """The answers that have constraints or a failure, by their numbers."""
        self._firsts = WarmStart.of(problem).first_cells(problem, limits.evaluations)
        self._has_users_units = hasattr(problem, "warm_start") and not self._uses_global_generators
        self._made_here, self._waited = 0, 0.0
        self._result: Result | None = None

    @property
    def settings(self) -> Any:
        """The run's settings as an instance of `settings_model`."""
        return self.settings_model(**self._given)

    def spent(self) -> tuple[int, int]:
        return self._result.nfev if self._result else len(self._values) + self._made_here, 0

    def best(self) -> None:
        return None

    def result(self) -> Result:
        assert self._result is not None
        return replace(self._result, seconds=self._waited)

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        """Run to the end, since a slice would cost as much as all before it."""
        rng, given, start = Random.seeded(self._seed), 0, time.perf_counter()

        def evaluate(cells: np.ndarray) -> Evaluations:
            nonlocal given
            given += len(cells)
            if given <= len(self._values):
                return self._answers(given - len(cells), given)
            if given > len(cells) and self._out_of_time(time.perf_counter() - start):
                raise self._time_spent()
            problem.repair(cells, rng)
            batch = problem.evaluate_batch(cells)
            self._made_here += len(cells)
            return batch

        self._result, self.done = self._solve(evaluate), True
        self._waited += time.perf_counter() - start

    def ask(self) -> np.ndarray | None:
        solver = _suspended.pop(self._token, None)
        if solver and solver.answered > len(self._values):  # This slice is being tried again.
            solver.end(BudgetSpent())
            solver = None
        solver = solver or _Suspended(self._solve)
        while isinstance(solver.request, np.ndarray) and solver.answered < len(self._values):
            solver.answer(self._answers(solver.answered, solver.answered + len(solver.request)))
        if self._out_of_time(0.0):
            solver.end(self._time_spent())
        if not isinstance(solver.request, np.ndarray):
            self._result, self.done = solver.request, True
            return None
        _suspended[self._token] = solver
        if len(_suspended) > _MOST_SUSPENDED:
            _suspended.pop(next(iter(_suspended))).end(BudgetSpent())
        return solver.request

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        numbered = enumerate(evaluations, start=len(self._values))
        self._details |= {i: replace(it, outputs={}) for i, it in numbered if it.constraints or it.failure}
        self._values.extend(row.value for row in evaluations)
        self._violations.extend(row.violation for row in evaluations)
        self._waited += seconds

    def stop(self, reason: str) -> None:
        if solver := _suspended.pop(self._token, None):
            solver.end(BudgetSpent())
        self.done = True

    def _answers(self, start: int, end: int) -> Evaluations:
        values, violations, numbers = self._values, self._violations, range(start, end)
        return Evaluations.of(self._details.get(i) or Evaluation(values[i], violations[i]) for i in numbers)

    def _out_of_time(self, seconds: float) -> bool:
        return self._waited + seconds >= (self._limits.seconds or math.inf)

    def _time_spent(self) -> BudgetSpent:
        return BudgetSpent(f"spent the budget of {self._limits.seconds:g} seconds")

    def _solve(self, evaluate: Evaluator) -> Result:
        """Restart the optimiser until the budget is spent."""
        rng = np.random.default_rng(self._seed)

        def evaluate_and_reseed(cells: np.ndarray) -> Evaluations:
            # A user's solver may draw from the global generators, as may the objective and other runs.
            answers = evaluate(cells)
            reseed(int(rng.integers(2**31)))
            return answers

        evaluator = evaluate_and_reseed if self._uses_global_generators else evaluate
        objective = BudgetedObjective(self._space, Ledger(self._objectives, self._limits), evaluator)
        reseed(self._seed)
        try:
            if self._firsts:
                objective.begin_at(self._firsts)
            objective.announces_constraints, restarts, before = self.takes_constraints, 0, -1
            objective.sizes, objective.usual_sizes = [] if self._has_users_units else None, self.usual_sizes
            while objective.batches > before:
                before = objective.batches
                with suppress(StartAgain):
                    self.minimize(objective, rng, restarts)
                    restarts, objective.start = restarts + 1, None
        except BudgetSpent as spent:
            return objective.ledger.result(str(spent))
        raise InputError("the solver returned without calling the function that it was given")


class _Suspended:
    """An optimiser in a thread of its own, which runs only while its owner waits for it."""

    def __init__(self, solve: Callable[[Evaluator], Result]) -> None:
        self._requests: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self.answered = 0
        threading.Thread(target=self._run, args=(solve,), daemon=True).start()
        self.request: np.ndarray | Result = _raised_or_returned(self._requests.get())
        """The cells that it waits for, or what it returned."""

    def answer(self, batch: Evaluations) -> None:
        self.answered += len(batch)
        self._resume(batch)

    def end(self, reason: BudgetSpent) -> None:
        if isinstance(self.request, np.ndarray):
            self._resume(reason)

    def _resume(self, answer: Any) -> None:
        self._answers.put(answer)
        self.request = _raised_or_returned(self._requests.get())

    def _run(self, solve: Callable[[Evaluator], Result]) -> None:
        try:
            self._requests.put(solve(self._evaluate))
        except BaseException as error:
            self._requests.put(error)

    def _evaluate(self, cells: np.ndarray) -> Evaluations:
        self._requests.put(cells)
        return _raised_or_returned(self._answers.get())


def _raised_or_returned(item: Any) -> Any:
    if isinstance(item, BaseException):
        raise item
    return item
