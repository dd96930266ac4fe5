"""A user's function or program as a problem.

Every evaluation has a seed of its own, so its value does not depend on where or when it is made.
"""

import copy
import errno
import functools
import math
import random
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from hinosf import Evaluation, Evaluations, InputError, Problem
from hinosf.internal import Convention, Objective
from studies._model.definitions import ObjectiveDefinition, ProgramDefinition
from studies._model.failures import kind_of_failure
from studies._model.reading import Reading
from studies._model.seeds import Seeds, reseed
from studies._model.space import Evaluated
from studies._model.study import FAILURES_SHOWN, FIRST_EVALUATIONS, ProblemSpec
from studies._solvers.warm_start import WarmStart
from studies._worker.program import Program
from studies._worker.tasks import EvaluationTask, FailedEvaluations, Failure, FailureError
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
    warm_start = WarmStart()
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
        self._spec, self._code = spec, code
        self._note, self._prepare, self._follows = note, prepare, False
        self.witness: tuple[int, Evaluated] | None = None
        """An early evaluation of this slice with its index, if the study does not log them all."""
        self._witnesses = 0
        self._seeds, self._index, self._seed = Seeds(0), 0, 0
        self._infinitely_good = math.inf if keys.maximize else -math.inf
        self.failures, self._examples = FailedEvaluations(), dict[str, Failure]()
        self.forbidden, self.cases, reading = spec.forbidden(), spec.cases, spec.reading
        self._limited = reading if isinstance(keys, ObjectiveDefinition) and keys.output else None
        if isinstance(keys, ProgramDefinition):
            self._objective = self._of_program(keys, reading)
        else:
            self._objective = self._of_function(keys, reading)
        self.takes_batches = self._objective.vectorized or self._objective.compiled
        self.linear_constraints = self._objective.linear_constraints

    def _of_program(self, keys: ProgramDefinition, reading: Reading) -> Objective:
        spec, program = self._spec, Program(list(keys.command), keys, reading)
        names = [*spec.variable_names, *(spec.cases.names if spec.cases else ()), "seed"]

        def call(**values: Any) -> Any:
            given = spec.rounded(values) | {"seed": self._seed}
            return program.run(given, names, keys.evaluation_timeout).answer(reading)

        convention = Convention(translate=self._spec.as_given)
        return Objective(
            call, spec.space_of_values, objectives=keys.objectives, cases=spec.cases, convention=convention
        )

    def _of_function(self, keys: ObjectiveDefinition, reading: Reading) -> Objective:
        function = given = self._load(keys.objective)
        if not callable(function):
            raise InputError(f"{keys.objective} is not a function")
        if not (reading.needs_value or keys.vectorized or is_jitted(given)):
            function = functools.wraps(given)(lambda *args, **named: reading.completed(given(*args, **named)))
        is_studys = keys.convention == "study"
        convention = Convention(is_studys, (lambda: self._seed) if is_studys else None, self._spec.as_given)
        try:
            return Objective(
                function,
                self._spec.space_of_values,
                self._spec.args,
                list(map(self._load, keys.constraints)),
                vectorized=keys.vectorized,
                equality_tolerance=keys.equality_tolerance,
                jac=self._load(keys.jac) if isinstance(keys.jac, str) else keys.jac,
                objectives=keys.objectives,
                cases=self.cases,
                convention=convention,
            )
        except InputError as error:
            if error.key == "cases":
                raise FailureError(Failure(str(error), refused=True)) from None
            raise InputError(f"{keys.objective} {error.cause}") if error.key == "fun" else error from None

    def _load(self, reference: str) -> Any:
        given = self._spec.objects.by_label
        return given[reference] if reference in given else self._code.load(reference)

    @property
    def divisible(self) -> bool:
        """Whether the points of a batch may be evaluated apart."""
        return not self.takes_batches or self._spec.needs_supervision

    def begin(
        self, island: int, logged: tuple[Evaluated, ...], points: tuple[Evaluated, ...], alone: bool
    ) -> None:
        """Set `warm_start` for the population that is about to start. Only the first evaluates the starts."""
        spec = self._spec
        known = tuple(it for it in spec.known if not (self.forbidden and self.forbidden(it.cell)))
        if known and not any(it.evaluation.constraints for it in known):
            batch = Evaluations.of(it.evaluation for it in known)
            self._objective.add_separate_constraints(np.array([it.cell for it in known]), batch)
            known = tuple(it._replace(evaluation=row) for it, row in zip(known, batch.rows(), strict=True))
        self.warm_start = WarmStart(
            () if island else spec.starts,
            known,
            logged,
            points,
            self.declared_noisy,
            single_steps=alone and spec.is_worth_logging(1) and not (self.objectives or self.cases),
            design=spec.design.cells if spec.design else (),
            cell_key=spec.cell_key,
        )

    def begin_slice(self, early_failures: dict[int, dict[str, Any]]) -> None:
        """Start a new count of `failures`, in a working folder that is fresh."""
        self.failures, self._examples = FailedEvaluations(early=dict(early_failures)), {}
        self._witnesses, self._follows = 0, False

    def resume_at(self, seeds: Seeds, index: int) -> None:
        """Say which evaluation of which run comes next."""
        self._seeds, self._index = seeds, index
        if isinstance(keys := self._spec.definition, ObjectiveDefinition):
            self._load(keys.objective)  # It may import its neighbours as it runs.

    def solution(self, x: np.ndarray) -> Any:
        return self._spec.solution(x)

    def evaluate_task(self, task: EvaluationTask) -> Evaluation:
        """Make one call once, for a driver that sees to failures. An error becomes a FailureError."""
        # A batch shares one seed, so a single point of it cannot be repeated exactly.
        self.resume_at(task.seeds, task.index + task.attempt * self.takes_batches)
        cell, self._follows = self.space.encode(task.point, "x"), False
        try:
            return self._evaluate(cell[None], task.case, task.draw).rows()[0]
        except (Exception, SystemExit) as error:
            raise FailureError(self._failure(error, cell, task.case)) from error

    def evaluate_batch(self, points: np.ndarray) -> Evaluations:
        if self.takes_batches and len(points) > 1:
            try:
                return self._evaluate(points)
            except (Exception, SystemExit):  # Single calls show which of the points fail.
                if not self._spec.survives_failures and not self._spec.definition.retries:
                    raise
        return Evaluations.joined([self._call(point) for point in points])

    def evaluate_cases(self, cells: np.ndarray, case_indices: np.ndarray, draws: np.ndarray) -> Evaluations:
        return Evaluations.joined(list(map(self._call, cells, map(int, case_indices), map(int, draws))))

    def _call(self, cell: np.ndarray, case: int | None = None, draw: int | None = None) -> Evaluations:
        """Evaluate a point as often as `retries` allows, and then rank it last or raise a FailureError."""
        for _ in range(1 + self._spec.definition.retries):
            try:
                return self._evaluate(cell[None], case, draw)
            except (Exception, SystemExit) as raised:
                if isinstance(error := raised, FailureError) and error.failure.refused:
                    raise
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise error
        if not self._spec.survives_failures:
            raise FailureError(self._failure(error, cell, case)) from None
        failures, island, index = self.failures, self._seeds.island, self._index
        self._index, is_logged = index + 1, self._spec.logs(island, index)
        # A traceback takes as long as a thousand quick evaluations, so only those that are shown are made.
        kind = kind_of_failure(f"{type(error)} {error}")
        is_shown = kind not in self._examples and len(self._examples) < _MOST_EXAMPLES
        if is_logged or is_shown or failures.count < FAILURES_SHOWN or index < FIRST_EVALUATIONS:
            self._examples[kind] = self._failure(error, cell, case)
        failure = self._examples.get(kind) or Failure(type(error).__name__)
        failures.note(failure.entry())
        if is_logged:
            failed = Evaluation(math.nan, math.inf, failure=failure.cause)
            self.log.append((index, Evaluated(cell.copy(), failed, 0.0, case, draw)))
        if not self._spec.design:  # A design may begin at an edge where everything fails.
            failures.note_early(island, index, failure.entry())
        return Evaluations([math.nan], [math.inf])

    def _failure(self, error: BaseException, cell: np.ndarray, case: int | None) -> Failure:
        failure = self._code.failure(error, self.solution(cell))
        if case is None:
            return failure
        return replace(failure, details=f"case: {self._spec.definition.cases[case].label}\n{failure.details}")

    def _evaluate(self, points: np.ndarray, case: int | None = None, draw: int | None = None) -> Evaluations:
        """Evaluate points that share one seed. If that fails, the next evaluation has their index."""
        if self._follows:
            self._prepare()
        self._follows = True
        first, began = self._index, time.perf_counter()
        self._seed = (
            self._seeds.run if self.deterministic else self._seeds.evaluation(first if draw is None else draw)
        )
        reseed(self._seed)
        if self._objective.compiled:
            _reseed_compiled(self._seed)
        self._note(points[0] if len(points) == 1 else None)
        keywords = {} if case is None else self.cases.keywords(case)
        # The function may alter a list or a dict, which other evaluations get too.
        given = {name: self._spec.objects.restored(copy.deepcopy(it)) for name, it in keywords.items()}
        batch = self._objective.evaluate_batch(points, given)
        self._note(None)
        if self._limited:
            batch = _with_limits(batch, self._limited)
        self.limits = batch.limits or self.limits
        # No table could hold such a value.
        if self._infinitely_good in (values := batch.values.tolist()) and not self.objectives:
            cause = f"the objective gave {self._infinitely_good}, which is better than any finite value"
            point = self.solution(points[values.index(self._infinitely_good)])
            raise FailureError(Failure(cause, input=point))
        self._index += len(points)
        if self._spec.logs(self._seeds.island, first):
            each = (time.perf_counter() - began) / len(points)
            pairs = zip(points.copy(), batch.rows(), strict=True)
            self.log += enumerate((Evaluated(*pair, each, case, draw) for pair in pairs), start=first)
        elif self._witnesses < _WITNESS and math.isfinite(values[0]):
            self.witness = first, Evaluated(points[0].copy(), batch[0])
            self._witnesses += 1
        return batch


def _with_limits(batch: Evaluations, reading: Reading) -> Evaluations:
    """A function's evaluations, with a constraint for each output that has a limit."""
    without = Reading(objectives=reading.objectives)
    try:
        return Evaluations.of(reading.read(without.unread(row)) for row in batch.rows())
    except InputError as error:
        raise InputError(f"the objective {error.cause}") from None
