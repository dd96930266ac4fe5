"""A user's function or program as a problem.

Every evaluation has a seed of its own, so its value does not depend on where or when it is made.
"""

import inspect
import numbers
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba.extending import is_jitted

from hinosf._constraints import as_constraints, violation
from hinosf._errors import InputError
from hinosf._jit import kernel
from hinosf._objective import Objective
from hinosf._problem import Problem
from hinosf._spaces import Box
from studies._plan import Case
from studies._work.program import run_program
from studies._work.tasks import FailureError, Seeds
from studies._work.user_code import UserCode


def reseed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@kernel
def _reseed_compiled(seed: int) -> None:
    """Compiled code has generators of its own."""
    random.seed(seed)
    np.random.seed(seed)


class UserProblem(Problem):
    def __init__(self, case: Case, code: UserCode) -> None:
        self.name, self.space, self.maximize = case.label, case.space, case.maximize
        self._case, self._code, self._names = case, code, case.variable_names
        self._dtype = np.float64 if isinstance(case.space, Box) else np.int64
        self._seeds, self._index = Seeds(0), 0
        keys = case.definition
        self._deterministic = keys.get("deterministic", False)
        constraints = [code.load(reference) for reference in keys.get("constraints", ())]
        tolerance = keys.get("equality_tolerance", 1e-6)
        self._constraints = as_constraints(constraints, tolerance)
        self._batched: Objective | None = None
        self._call: Callable[[np.ndarray, int], Any] = self._call_program
        if "objective" in keys:
            function = code.load(keys["objective"])
            self._call = self._caller(function, keys.get("args", ()))
            vectorized = keys.get("vectorized", False)
            self._compiled = is_jitted(function)
            if vectorized or (self._compiled and _parameters(function).isdisjoint(["seed", *self._names])):
                options = {"vectorized": vectorized, "equality_tolerance": tolerance}
                self._batched = Objective(function, case.space, keys.get("args", ()), constraints, **options)

    @property
    def divisible(self) -> bool:
        """Whether the points of a batch may be evaluated apart."""
        return self._batched is None or self._case.needs_watching

    def resume_at(self, seeds: Seeds, index: int) -> None:
        """Say which evaluation of which run comes next."""
        self._seeds, self._index = seeds, index

    def solution(self, x: np.ndarray) -> Any:
        return self._case.solution(x)

    def describe(self, x: np.ndarray) -> str:
        if not self._names:
            return super().describe(x)
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.solution(x).items())

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        if self._batched:
            seed = self._next_seed(len(cells))
            if self._compiled:
                _reseed_compiled(seed)
            self._batched._evaluate(cells, values, violations)
            return
        for i, cell in enumerate(cells):
            try:
                values[i], violations[i] = _outcome(self._call(cell.astype(self._dtype), self._next_seed(1)))
                for constraint in self._constraints:
                    violations[i] += constraint(cell.astype(self._dtype))
            except (Exception, SystemExit) as error:
                raise FailureError(self._code.failure(error, self.solution(cell))) from None

    def _next_seed(self, evaluations: int) -> int:
        seed = self._seeds.run if self._deterministic else self._seeds.evaluation(self._index)
        self._index += evaluations
        reseed(seed)
        return seed

    def _caller(self, function: Any, args: list[Any]) -> Callable[[np.ndarray, int], Any]:
        if not callable(function):
            raise InputError(f"{self._case.definition['objective']} is not a function")
        parameters = _parameters(function)
        by_name = bool(self._names) and (parameters.issuperset(self._names) or parameters <= {"**", "seed"})

        def call(x: np.ndarray, seed: int) -> Any:
            extra = {"seed": seed} if "seed" in parameters else {}
            return function(*args, **self.solution(x), **extra) if by_name else function(x, *args, **extra)

        return call

    def _call_program(self, x: np.ndarray, seed: int) -> Any:
        keys = self._case.definition
        return run_program(keys["command"], self.solution(x) | {"seed": seed}, keys.get("evaluation_timeout"))


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A built-in function.
        return {"x"}
    return {"**" if parameter.kind is parameter.VAR_KEYWORD else parameter.name for parameter in parameters}


def _outcome(returned: Any) -> tuple[float, float]:
    """The value and the violation in what an objective returned or a program printed."""
    if isinstance(returned, float):
        return returned, 0.0
    value, excess = returned, ()
    if isinstance(returned, Mapping):
        value, excess = returned.get("value"), returned.get("constraints", ())
    try:
        number = np.asarray(value).item()
        if isinstance(number, numbers.Real):
            return float(number), violation(list(excess.values()) if isinstance(excess, Mapping) else excess)
    except (TypeError, ValueError):
        pass
    expected = 'a number, or {"value": number, "constraints": [numbers]}'
    raise InputError(f"the objective must give {expected}; it gave {returned!r:.80}")
