"""A user's function or program as a problem.

Every evaluation has a seed of its own, so its value does not depend on where or when it is made.
"""

import inspect
import math
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from hinosf._core.jit import kernel
from hinosf._errors import InputError
from hinosf.engine._constraints import as_constraints
from hinosf.engine._objective import Objective
from hinosf.problem import Evaluation, Evaluations, Limits, Problem
from hinosf.spaces import Box
from studies._model.seeds import Seeds, reseed
from studies._model.study import ProblemSpec
from studies._worker.program import run_program
from studies._worker.tasks import Failure, FailureError
from studies._worker.user_code import UserCode


@kernel
def _reseed_compiled(seed: int) -> None:
    """Compiled code has generators of its own."""
    random.seed(seed)
    np.random.seed(seed)


class UserProblem(Problem):
    def __init__(self, spec: ProblemSpec, code: UserCode) -> None:
        self.name, self.space, self.maximize = spec.label, spec.space, spec.maximize
        self._spec, self._code, self._names = spec, code, spec.variable_names
        self._dtype = np.float64 if isinstance(spec.space, Box) else np.int64
        self._seeds, self._index = Seeds(0), 0
        keys = spec.definition
        self._deterministic = keys.get("deterministic", False)
        self._infinitely_good = math.inf if spec.maximize else -math.inf
        constraints = [self._constraint(reference) for reference in keys.get("constraints", ())]
        tolerance = keys.get("equality_tolerance", 1e-6)
        self._constraints = as_constraints(constraints, tolerance, spec.space)
        self._batched: Objective | None = None
        self._call: Callable[[np.ndarray, int], Any] = self._call_program
        if "objective" in keys:
            function = code.load(keys["objective"])
            vectorized = keys.get("vectorized", False)
            names = [] if vectorized else self._names
            self._call = self._caller(keys["objective"], function, keys.get("args", ()), names)
            self._compiled = is_jitted(function)
            if vectorized or (self._compiled and _parameters(function).isdisjoint(["seed", *self._names])):
                options = {"vectorized": vectorized, "equality_tolerance": tolerance}
                self._batched = Objective(function, spec.space, keys.get("args", ()), constraints, **options)

    @property
    def divisible(self) -> bool:
        """Whether the points of a batch may be evaluated apart."""
        return self._batched is None or self._spec.needs_supervision

    def resume_at(self, seeds: Seeds, index: int) -> None:
        """Say which evaluation of which run comes next."""
        self._seeds, self._index = seeds, index

    def solution(self, x: np.ndarray) -> Any:
        return self._spec.solution(x)

    def describe(self, x: np.ndarray) -> str:
        if not self._names:
            return super().describe(x)
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.solution(x).items())

    def evaluate_batch(self, cells: np.ndarray) -> Evaluations:
        batch = Evaluations(np.empty(len(cells)))
        self._evaluate(cells, batch.values, batch.violations)
        return batch

    def _evaluate(self, cells: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        if self._batched:
            seed = self._next_seed(len(cells))
            if self._compiled:
                _reseed_compiled(seed)
            batch = self._batched.evaluate_batch(cells)
            values[:], violations[:] = batch.values, batch.violations
            if (unbounded := values == self._infinitely_good).any():
                raise self._unbounded(cells[unbounded.argmax()])
            return
        for i, cell in enumerate(cells):
            try:
                values[i], violations[i] = _outcome(self._call(cell.astype(self._dtype), self._next_seed(1)))
                for constraint in self._constraints:
                    measured = constraint.values(cell.astype(self._dtype))
                    violations[i] += Limits((), constraint.ranges(len(measured))).violations(measured)
            except (Exception, SystemExit) as error:
                raise FailureError(self._code.failure(error, self.solution(cell))) from None
            if values[i] == self._infinitely_good:
                raise self._unbounded(cell)

    def _unbounded(self, cell: np.ndarray) -> FailureError:
        """No point could beat it, and no table could hold it."""
        cause = f"the objective gave {self._infinitely_good}, which is better than any finite value"
        return FailureError(Failure(cause, input=self.solution(cell)))

    def _next_seed(self, evaluations: int) -> int:
        seed = self._seeds.run if self._deterministic else self._seeds.evaluation(self._index)
        self._index += evaluations
        reseed(seed)
        return seed

    def _constraint(self, reference: str) -> Any:
        given = self._code.load(reference)
        if not callable(given) or not _takes_by_name(given, (), self._names):
            return given
        return lambda x: given(**self.solution(x))

    def _caller(
        self, reference: str, function: Any, args: list[Any], names: list[str]
    ) -> Callable[[np.ndarray, int], Any]:
        if not callable(function):
            raise InputError(f"{reference} is not a function")
        by_name = _takes_by_name(function, args, names)
        positional, keywords = (args, names) if by_name else ([None, *args], [])
        seeded = "seed" in _parameters(function) and not _misfit(function, positional, [*keywords, "seed"])
        if not seeded and (misfit := _misfit(function, positional, keywords)):
            given = f"{', '.join(names)} by name" if by_name else "one array"
            given += f" and args {args!r:.60}" * bool(args)
            if names and not by_name:
                given += f", since its parameters are not named {', '.join(names)}"
            raise InputError(f"{reference} cannot be called with {given}: {misfit}")

        def call(x: np.ndarray, seed: int) -> Any:
            extra = {"seed": seed} if seeded else {}
            return function(*args, **self.solution(x), **extra) if by_name else function(x, *args, **extra)

        return call

    def _call_program(self, x: np.ndarray, seed: int) -> Any:
        keys = self._spec.definition
        return run_program(keys["command"], self.solution(x) | {"seed": seed}, keys.get("evaluation_timeout"))


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A built-in function.
        return {"x"}
    stars: dict[Any, str] = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {stars.get(parameter.kind, parameter.name) for parameter in parameters}


def _misfit(function: Callable[..., Any], positional: Sequence[Any], keywords: list[str]) -> str | None:
    """Why the function cannot be called that way, as far as its signature tells."""
    try:
        # A decorator may supply some of the arguments of the function that it wraps.
        inspect.signature(function, follow_wrapped=False).bind(*positional, **dict.fromkeys(keywords))
    except TypeError as error:
        return str(error)
    except ValueError:
        pass
    return None


def _takes_by_name(function: Callable[..., Any], args: Sequence[Any], names: list[str]) -> bool:
    parameters = _parameters(function) - {"seed"}
    if not names or parameters.issuperset(names):
        return bool(names)
    # Beside **keywords, one parameter that neither a name nor `args` fills is for the array.
    return "**" in parameters and "*" not in parameters and len(parameters - {"**", *names}) <= len(args)


def _outcome(returned: Any) -> tuple[float, float]:
    """The value and the violation in what an objective returned or a program printed."""
    row = Evaluation.of(returned)
    return row.value, row.violation
