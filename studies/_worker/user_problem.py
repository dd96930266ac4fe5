"""A user's function or program as a problem.

Every evaluation has a seed of its own, so its value does not depend on where or when it is made.
"""

import inspect
import math
import random
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from hinosf import Evaluations, InputError, Problem
from hinosf.internal import Objective, signature_misfit
from studies._model.seeds import Seeds, reseed
from studies._model.study import ProblemSpec
from studies._worker.program import run_program
from studies._worker.tasks import Failure, FailureError
from studies._worker.user_code import UserCode


@numba.njit
def _reseed_compiled(seed: int) -> None:
    """Seed the generators of compiled code, which are not Python's."""
    random.seed(seed)
    np.random.seed(seed)


class UserProblem(Problem):
    """Evaluates a study's `objective` or `command`. An error in it is raised as a FailureError."""

    limits: Any = None
    """The names and ranges of its constraints, once an evaluation has shown them."""

    def __init__(self, spec: ProblemSpec, code: UserCode) -> None:
        keys = spec.definition
        self.name, self.space, self.maximize = spec.label, spec.space, spec.maximize
        self.deterministic = keys.get("deterministic", False)
        self.parallel = spec.parallel
        self._spec, self._code, self._names = spec, code, spec.variable_names
        self._seeds, self._index, self._seed = Seeds(0), 0, 0
        self._infinitely_good = math.inf if spec.maximize else -math.inf
        options = {
            "constraints": [self._constraint(reference) for reference in keys.get("constraints", ())],
            "equality_tolerance": keys.get("equality_tolerance", 1e-6),
        }
        self._batched = self._compiled = False
        if "command" in keys:
            self._objective = Objective(self._call_program, spec.space)
            return
        function, args = code.load(keys["objective"]), keys.get("args", ())
        vectorized, self._compiled = keys.get("vectorized", False), is_jitted(function)
        call = self._caller(keys["objective"], function, args, [] if vectorized else self._names)
        self._batched = vectorized or (
            self._compiled and _parameters(function).isdisjoint(["seed", *self._names])
        )
        if self._batched:
            self._objective = Objective(function, spec.space, args, vectorized=vectorized, **options)
        else:
            self._objective = Objective(call, spec.space, **options)

    @property
    def divisible(self) -> bool:
        """Whether the points of a batch may be evaluated apart."""
        return not self._batched or self._spec.needs_supervision

    def resume_at(self, seeds: Seeds, index: int) -> None:
        """Say which evaluation of which run comes next."""
        self._seeds, self._index = seeds, index
        if "objective" in self._spec.definition:
            self._code.load(self._spec.definition["objective"])  # It may import its neighbours as it runs.

    def solution(self, x: np.ndarray) -> Any:
        return self._spec.solution(x)

    def describe(self, x: np.ndarray) -> str:
        if not self._names:
            return super().describe(x)
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.solution(x).items())

    def evaluate_batch(self, points: np.ndarray) -> Evaluations:
        if self._batched:
            return self._evaluate(points)
        rows = []
        for point in points:
            try:
                rows += self._evaluate(point[None]).rows()
            except (Exception, SystemExit) as error:
                raise FailureError(self._code.failure(error, self.solution(point))) from None
        return Evaluations.of(rows)

    def _evaluate(self, points: np.ndarray) -> Evaluations:
        """Evaluate points that share one seed."""
        self._seed = self._seeds.run if self.deterministic else self._seeds.evaluation(self._index)
        self._index += len(points)
        reseed(self._seed)
        if self._batched and self._compiled:
            _reseed_compiled(self._seed)
        batch = self._objective.evaluate_batch(points)
        self.limits = batch.limits or self.limits
        if self._infinitely_good in (values := batch.values.tolist()):  # No table could hold it.
            cause = f"the objective gave {self._infinitely_good}, which is better than any finite value"
            raise FailureError(
                Failure(cause, input=self.solution(points[values.index(self._infinitely_good)]))
            )
        return batch

    def _constraint(self, reference: str) -> Any:
        given = self._code.load(reference)
        if not callable(given) or not _takes_by_name(given, (), self._names):
            return given
        return lambda x: given(**self.solution(x))

    def _caller(
        self, reference: str, function: Any, args: list[Any], names: list[str]
    ) -> Callable[[np.ndarray], Any]:
        """The function as one of a point, with its variables by name and its seed if it takes those."""
        if not callable(function):
            raise InputError(f"{reference} is not a function")
        by_name = _takes_by_name(function, args, names)
        positional, keywords = (args, names) if by_name else ([None, *args], [])
        seeded = "seed" in _parameters(function) and not signature_misfit(
            function, positional, [*keywords, "seed"]
        )
        if not seeded and (misfit := signature_misfit(function, positional, keywords)):
            given = f"{', '.join(names)} by name" if by_name else "one array"
            given += f" and args {args!r:.60}" * bool(args)
            if names and not by_name:
                given += f", since its parameters are not named {', '.join(names)}"
            raise InputError(f"{reference} cannot be called with {given}: {misfit}")

        def call(x: np.ndarray) -> Any:
            extra = {"seed": self._seed} if seeded else {}
            return function(*args, **self.solution(x), **extra) if by_name else function(x, *args, **extra)

        return call

    def _call_program(self, x: np.ndarray) -> Any:
        keys = self._spec.definition
        return run_program(
            keys["command"], self.solution(x) | {"seed": self._seed}, keys.get("evaluation_timeout")
        )


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A built-in function.
        return {"x"}
    stars: dict[Any, str] = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {stars.get(parameter.kind, parameter.name) for parameter in parameters}


def _takes_by_name(function: Callable[..., Any], args: Sequence[Any], names: list[str]) -> bool:
    parameters = _parameters(function) - {"seed"}
    if not names or parameters.issuperset(names):
        return bool(names)
    # Beside **keywords, one parameter that neither a name nor `args` fills is for the array.
    return "**" in parameters and "*" not in parameters and len(parameters - {"**", *names}) <= len(args)
