"""A user's function or program as a problem.

Every evaluation has a seed of its own, so its value does not depend on where or when it is made.
"""

import errno
import functools
import inspect
import math
import numbers
import random
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from hinosf import Evaluation, Evaluations, InputError, Problem
from hinosf.internal import Objective, signature_misfit
from hinosf.spaces import Integer, Space, as_space
from studies._model.definitions import ObjectiveDefinition, ProgramDefinition
from studies._model.failures import kind_of_failure
from studies._model.output import Output, SweptOutput
from studies._model.python_objects import PythonObjects, unlabelled
from studies._model.seeds import Seeds, reseed
from studies._model.space import Evaluated
from studies._model.study import FAILURES_SHOWN, FIRST_EVALUATIONS, ProblemSpec
from studies._solvers.prior import Prior
from studies._worker.program import Program
from studies._worker.results import evaluation_of
from studies._worker.tasks import FailedEvaluations, Failure, FailureError
from studies._worker.user_code import UserCode

_WITNESS = 5  # The first evaluations are often at special points, such as the middle of the box.
_MOST_EXAMPLES = 100  # Kinds of failure in one slice that get a traceback.

Note = Callable[[np.ndarray | None], None]
"""Called with each cell before its evaluation and with None after it, for a crash report."""


@numba.njit
def _reseed_compiled(seed: int) -> None:
    """Seed the generators of compiled code, which are not Python's."""
    random.seed(seed)
    np.random.seed(seed)


class UserProblem(Problem):
    """Evaluates a study's `objective` or `command`."""

    limits: Any = None
    """The names and ranges of its constraints, once an evaluation has shown them."""
    prior = Prior()
    may_be_noisy = True

    def __init__(
        self,
        spec: ProblemSpec,
        keys: ObjectiveDefinition | ProgramDefinition,
        code: UserCode,
        note: Note,
        prepare: Callable[[], None],
    ) -> None:
        """`prepare` is called before each evaluation that follows another in one task."""
        self.name, self.space, self.maximize = spec.label, spec.space, keys.maximize
        self.objectives = keys.objectives
        self.deterministic = keys.deterministic
        self.declared_noisy = keys.noisy
        self.parallel, self.costly = spec.parallel, spec.is_program
        self.log: list[tuple[int, Evaluated]] = []
        """The evaluations that the study is yet to log, each with its index."""
        self._spec, self._code, self._names = spec, code, spec.variable_names
        self._note, self._prepare, self._follows = note, prepare, False
        self.witness: tuple[int, Evaluated] | None = None
        """An early evaluation of this slice with its index, if the study does not log them all."""
        self._witnesses = 0
        self._objects = spec.objects or PythonObjects()
        self._seeds, self._index, self._seed = Seeds(0), 0, 0
        self._infinitely_good = math.inf if keys.maximize else -math.inf
        self.takes_batches = self._compiled = False
        self.failures, self._examples = FailedEvaluations(), dict[str, Failure]()
        has_limits = isinstance(keys, ObjectiveDefinition) and keys.output
        self._output = Output.model_validate(keys.output) if has_limits else None
        values = _space_of_values(spec)
        if isinstance(keys, ProgramDefinition):
            program = Program(keys, self._names, spec.swept)
            call = self._taking_values(
                lambda x: program(spec.rounded(self._by_name(x)) | {"seed": self._seed}), values
            )
            self._objective = Objective(self._completing(call), values, objectives=keys.objectives)
            return
        options: dict[str, Any] = {
            "constraints": [self._constraint(it, values) for it in keys.constraints],
            "equality_tolerance": keys.equality_tolerance,
            "objectives": keys.objectives,
        }
        function, vectorized = self._load(keys.objective), keys.vectorized
        args = [self._objects.by_label.get(it, it) if isinstance(it, str) else it for it in keys.args]
        self._compiled = is_jitted(function)
        call = self._caller(keys.objective, function, args, [] if vectorized else self._names)
        self.takes_batches = vectorized or (
            self._compiled and not values.names and _parameters(function).isdisjoint(["seed", *self._names])
        )
        if self.takes_batches:
            self._objective = Objective(function, values, args, vectorized=vectorized, **options)
        else:
            self._objective = Objective(
                self._taking_values(self._completing(call), values), values, **options
            )
        self.linear_constraints = self._objective.linear_constraints

    @property
    def divisible(self) -> bool:
        """Whether the points of a batch may be evaluated apart."""
        return not self.takes_batches or self._spec.needs_supervision

    def begin(self, island: int, paid: tuple[Evaluated, ...], alone: bool) -> None:
        """Set `prior` for the population that is about to start. Only the first evaluates the starts."""
        known = self._spec.known
        if known and not any(it.evaluation.constraints for it in known):
            batch = Evaluations.of(it.evaluation for it in known)
            self._objective.add_separate_constraints(np.array([it.cell for it in known]), batch)
            known = tuple(it._replace(evaluation=row) for it, row in zip(known, batch.rows(), strict=True))
        starts, single_steps = (
            () if island else self._spec.starts,
            alone and self._spec.is_worth_logging(1) and not self.objectives,
        )
        self.prior = Prior(
            starts, known, paid, self.declared_noisy, single_steps, self._spec.design, self._spec.cell_key
        )

    def begin_slice(self) -> None:
        """Start a new count of `failures`, in a working folder that is fresh."""
        self.failures, self._examples, self._witnesses, self._follows = FailedEvaluations(), {}, 0, False

    def resume_at(self, seeds: Seeds, index: int) -> None:
        """Say which evaluation of which run comes next."""
        self._seeds, self._index = seeds, index
        if isinstance(keys := self._spec.definition, ObjectiveDefinition):
            self._load(keys.objective)  # It may import its neighbours as it runs.

    def solution(self, x: np.ndarray) -> Any:
        return self._spec.solution(x)

    def evaluate_point(self, cell: np.ndarray) -> Evaluation:
        """Evaluate one cell once, for a driver that sees to failures. An error becomes a FailureError."""
        self._follows = False
        try:
            return self._evaluate(cell[None]).rows()[0]
        except (Exception, SystemExit) as error:
            raise FailureError(self._code.failure(error, self.solution(cell))) from error

    def evaluate_batch(self, points: np.ndarray) -> Evaluations:
        if self.takes_batches and len(points) > 1:
            try:
                return self._evaluate(points)
            except (Exception, SystemExit):  # Single calls show which of the points fail.
                if not self._spec.survives_failures and not self._spec.definition.own.retries:
                    raise
        parts = []
        for point in points:
            try:
                parts.append(self._evaluate(point[None]))
                continue
            except (Exception, SystemExit) as raised:
                error = raised
            # Outside the handler, or a retry's traceback would have this error's in it.
            parts.append(self._after_failure(point, error))
        return Evaluations.joined(parts)

    def _after_failure(self, cell: np.ndarray, error: BaseException) -> Evaluations:
        """Try a point again as `retries` allows, and then rank it last or raise a FailureError."""
        if isinstance(error, FailureError) and error.failure.refused:
            raise error
        for _ in range(self._spec.definition.own.retries):
            try:
                return self._evaluate(cell[None])
            except (Exception, SystemExit) as again:
                error = again
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise error
        if not self._spec.survives_failures:
            raise FailureError(self._code.failure(error, self.solution(cell))) from None
        failures, island, index = self.failures, self._seeds.island, self._index
        self._index, is_logged = index + 1, self._spec.logs(island, index)
        # A traceback takes as long as a thousand quick evaluations, so only those that are shown are made.
        kind = kind_of_failure(f"{type(error)} {error}")
        is_shown = kind not in self._examples and len(self._examples) < _MOST_EXAMPLES
        if is_logged or is_shown or failures.count < FAILURES_SHOWN or index < FIRST_EVALUATIONS:
            self._examples[kind] = self._code.failure(error, self.solution(cell))
        failure = self._examples.get(kind) or Failure(type(error).__name__)
        failures.note(failure.entry())
        if is_logged:
            failed = Evaluation(math.nan, math.inf, failure=failure.cause)
            self.log.append((index, Evaluated(cell.copy(), failed)))
        if not self._spec.swept:  # A design may begin at an edge where everything fails.
            failures.note_early(island, index, failure.entry())
            failures.check()
        return Evaluations([math.nan], [math.inf])

    def _evaluate(self, points: np.ndarray) -> Evaluations:
        """Evaluate points that share one seed. If that fails, the next evaluation has their index."""
        if self._follows:
            self._prepare()
        self._follows = True
        first, began = self._index, time.perf_counter()
        self._seed = self._seeds.run if self.deterministic else self._seeds.evaluation(first)
        reseed(self._seed)
        if self.takes_batches and self._compiled:
            _reseed_compiled(self._seed)
        self._note(points[0] if len(points) == 1 else None)
        batch = self._objective.evaluate_batch(points)
        self._note(None)
        if self._output:
            batch = _with_limits(batch, self._output, self._spec.definition.aims.labels)
        self.limits = batch.limits or self.limits
        # No table could hold such a value.
        if self._infinitely_good in (values := batch.values.tolist()) and not self.objectives:
            cause = f"the objective gave {self._infinitely_good}, which is better than any finite value"
            raise FailureError(
                Failure(cause, input=self.solution(points[values.index(self._infinitely_good)]))
            )
        self._index += len(points)
        if self._spec.logs(self._seeds.island, first):
            each = (time.perf_counter() - began) / len(points)
            pairs = zip(points.copy(), batch.rows(), strict=True)
            self.log += enumerate((Evaluated(*pair, each) for pair in pairs), start=first)
        elif self._witnesses < _WITNESS and math.isfinite(values[0]):
            self.witness, self._witnesses = (
                (first, Evaluated(points[0].copy(), batch[0])),
                self._witnesses + 1,
            )
        return batch

    def _load(self, reference: str) -> Any:
        given = self._objects.by_label
        return given[reference] if reference in given else self._code.load(reference)

    def _by_name(self, x: Any) -> dict[str, Any]:
        """A point of the space of values, with whole numbers, levels and choices as the user gave them."""
        if isinstance(x, Mapping):
            return self._spec.unmasked(unlabelled(dict(x), self._objects.choices))
        if not self._spec.typed:
            return dict(self.solution(x))
        return dict(zip(self._names, map(_as_given, self._spec.typed.variables, x.tolist()), strict=True))

    def _keywords(self, function: Callable[..., Any]) -> Callable[[Any], dict[str, Any]]:
        """Makes the function's keywords. An absent variable is None, unless its parameter has a default."""
        parameters = inspect.signature(function).parameters
        named = (parameters[name] for name in self._names if name in parameters)
        absent = dict.fromkeys(it.name for it in named if it.default is it.empty)
        return lambda x: absent | self._by_name(x)

    def _taking_values(self, call: Callable[[Any], Any], values: Space) -> Callable[..., Any]:
        """The library hands named variables to a function as keywords, if it takes them."""
        return (lambda **point: call(point)) if values.names else call

    def _completing(self, call: Callable[..., Any]) -> Callable[..., Any]:
        """In a sweep, the call with a value among its outputs."""
        if not self._spec.swept:
            return call
        completed = SweptOutput().completed
        return functools.wraps(call)(lambda *args, **point: completed(call(*args, **point)))

    def _whole(self, x: Any) -> Any:
        """The point as one argument: an array, or a dict where an array cannot hold it."""
        return self._by_name(x) if isinstance(x, Mapping) else x

    def _constraint(self, reference: str, values: Space) -> Any:
        given = self._load(reference)
        if not callable(given):
            return given
        if not _takes_by_name(given, (), self._names):
            return self._taking_values(lambda x: given(self._whole(x)), values)
        keywords = self._keywords(given)
        return self._taking_values(lambda x: given(**keywords(x)), values)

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
            given = (
                f"{', '.join(names)} by name"
                if by_name
                else f"one {'dict' if _space_of_values(self._spec).names else 'array'}"
            )
            given += f" and args {args!r:.60}" if args else ""
            if names and not by_name:
                given += f", since its parameters are not named {', '.join(names)}"
            raise InputError(f"{reference} cannot be called with {given}: {misfit}")

        named = self._keywords(function) if by_name else None

        def call(x: Any) -> Any:
            extra = {"seed": self._seed} if seeded else {}
            return function(*args, **named(x), **extra) if named else function(self._whole(x), *args, **extra)

        return call


def _with_limits(batch: Evaluations, output: Output, labels: Sequence[str]) -> Evaluations:
    """A function's evaluations, with a constraint for each output that has a limit."""
    rows = []
    for row in batch.rows():
        try:
            named = dict(zip(labels, row.objectives, strict=False))  # An objective may have a limit too.
            limited = evaluation_of(output, replace(row, outputs=row.outputs | named) if named else row)
        except InputError as error:
            raise InputError(f"the objective {error.cause}") from None
        outputs = {name: it for name, it in limited.outputs.items() if name not in named}
        rows.append(
            replace(limited, limits=limited.limits | row.limits, outputs=outputs, objectives=row.objectives)
        )
    batch = Evaluations.of(rows)
    batch.violations = batch.limits.violations(batch.constraints)
    return batch


def _space_of_values(spec: ProblemSpec) -> Space:
    """The space that turns a cell into an array of the variables' values or, where none can, a dict."""
    box = spec.typed
    if box is None or not box.names:
        return box or spec.space
    listed = (value for variable in box.variables for value in getattr(variable, "values", ()))
    fits = not box.conditions and all(isinstance(value, numbers.Real) for value in listed)
    return as_space(list(box.variables)) if fits else box


def _as_given(variable: Any, value: float) -> Any:
    if hasattr(variable, "values"):
        return next(listed for listed in variable.values if float(listed) == value)
    return int(value) if isinstance(variable, Integer) else value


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
