"""One slice of a run: start or restore its solver, take it further, and say where it stands."""

import inspect
import math
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from hinosf import InputError, Problem, Result
from hinosf.internal import Stopwatch
from studies._islands.epochs import Epochs
from studies._model.files import is_reference
from studies._model.seeds import reseed
from studies._model.study import ALGORITHM, HINOSF, SWEEP, ProblemSpec, RunLimits
from studies._solvers.algorithm import Algorithm
from studies._solvers.fronts import FrontSolver, HinoSfFront
from studies._solvers.hino_sf import HinoSf
from studies._solvers.protocol import Solver
from studies._solvers.supervised import Supervised, SupervisedFront
from studies._solvers.sweeper import Sweeper
from studies._solvers.table import SOLVERS
from studies._solvers.user_function import FunctionSolver, as_keywords
from studies._support.encoded import encoded
from studies._worker.extras import constraint_limits, extras, front_keys
from studies._worker.tasks import FailedEvaluations, Failure, SliceResult, SliceTask
from studies._worker.user_code import UserCode
from studies._worker.user_problem import UserProblem


def take_slice(task: SliceTask, spec: ProblemSpec, problem: Problem, code: UserCode) -> SliceResult | Failure:
    """Perform the task. An error during the search is returned as a Failure, with what was spent."""
    solver, settings = load_solver(task, code)
    if isinstance(problem, UserProblem):
        problem.begin_slice()
    if task.state is None:
        if isinstance(problem, UserProblem):
            problem.begin(task.seeds.island, task.paid, alone=task.epoch_plan is None)
            if not isinstance(solver, HinoSf | Sweeper):
                solver = (SupervisedFront if task.scale else Supervised)(solver)
                problem.resume_at(task.seeds, len(task.paid))
        reseed(task.seeds.search)
        if isinstance(solver, FrontSolver) and task.scale:
            solver.measure_by(task.scale, spec.definition.prefer)
        if task.epoch_plan and task.epoch_plan.topology.has_teams:
            settings = HinoSf.in_a_team(settings, len(task.epoch_plan.topology.team(task.seeds.island)))
        settings = settings if spec.of_algorithm else spec.unmasked(settings)
        solver.start(problem, task.seeds.search, task.limits, **settings)
        if isinstance(solver, FrontSolver) and task.epoch_plan and task.epoch_plan.topology.migrants:
            solver.take_part(task.seeds.island, task.epoch_plan.topology.count)
    else:
        try:
            solver = pickle.loads(task.state)
        except Exception as error:
            return replace(code.failure(error), stale_state=True)
    return _Slice(task, spec, problem, solver).take(code)


class _Slice:
    """Tells a solver what it waits for, and takes it on until the time is up or it must wait again."""

    def __init__(self, task: SliceTask, spec: ProblemSpec, problem: Problem, solver: Solver) -> None:
        self._task, self._spec, self._problem, self._solver = task, spec, problem, solver
        self._epochs = task.epoch_plan and Epochs(task.epoch_plan, task.seeds.island)
        self._untold, self._waited = dict(task.evaluations), task.waited
        has_begun = task.state is not None or isinstance(solver, Supervised) or task.paid
        self._spent = solver.spent() if has_begun else (0, 0)
        self._began = time.monotonic()
        self._deadline = self._began + (0.0 if task.stop else task.seconds)
        self._spread = (
            task.ask_only and isinstance(problem, UserProblem) and (problem.divisible or task.isolate)
        )
        self._failures = problem.failures if isinstance(problem, UserProblem) else FailedEvaluations()
        self._sliding = self._spread and solver._in_flight() is not None
        self._points: dict[int, Any] = {}

    def take(self, code: UserCode) -> SliceResult | Failure:
        task, solver, epochs, stepped = self._task, self._solver, self._epochs, False
        if self._untold and solver._in_flight() is None:
            self._timed(self._tell_batch)
        while not solver.done:
            if task.elapsed is not None:
                solver.sync_clock(task.elapsed + time.monotonic() - self._began)
            left = epochs.left(*self._spent) if epochs and not solver._is_ending() else RunLimits()
            if task.stop and self._spent[0]:
                solver.stop(task.stop)
                if solver.done:  # Otherwise it has points out, which are paid for.
                    break
                left = RunLimits()
            if epochs and left is None:
                if not epochs.exchange(solver):
                    break
            elif self._untold:
                self._timed(self._tell_one)
            elif (self._spread and self._ask()) or solver.done or (stepped and self._is_late()):
                break
            elif failure := self._timed(self._advance, left, code):
                return failure
            else:
                stepped = True
        return self._result()

    def _is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _timed(self, step: Callable[..., Failure | None], *arguments: Any) -> Failure | None:
        """Take a step, and bring what has been spent up to date."""
        stopwatch = Stopwatch()
        stopwatch.add(self._waited)
        stopwatch.start()
        if failure := step(*arguments):
            return failure
        self._spent, self._waited = self._solver.spent(), 0.0
        if self._epochs:
            self._epochs.progress.seconds += stopwatch.seconds()
        return None

    def _tell_batch(self) -> None:
        self._solver.tell(list(self._untold.values()), self._waited)
        self._untold.clear()

    def _tell_one(self) -> None:
        """Tell the solver one evaluation of its sliding window. An epoch may end after any of them."""
        number = next(iter(self._untold))
        self._solver._report(number, self._untold.pop(number), self._waited)

    def _ask(self) -> bool:
        """Note the points that the solver asks for. False if it leaves them to `advance`."""
        if self._sliding:
            return True
        assert isinstance(self._problem, UserProblem)
        self._problem.resume_at(self._task.seeds, self._spent[0])
        points = self._solver.ask()
        self._points = {} if points is None else dict(enumerate(points, self._spent[0]))
        return points is not None

    def _advance(self, left: RunLimits, code: UserCode) -> Failure | None:
        task, solver, spent = self._task, self._solver, self._spent
        if (keys := self._spec.definition.own).evaluation_timeout or keys.keep:
            unmet = "evaluation_timeout" if keys.evaluation_timeout else "keep"
            raise InputError(f"{unmet} needs a solver with ask and tell, which {task.solver} lacks")
        if isinstance(self._problem, UserProblem):
            self._problem.resume_at(task.seeds, spent[0])
        seconds = min(max(self._deadline - time.monotonic(), 0.0), left.seconds or math.inf)
        try:
            solver._advance_by(self._problem, left, seconds)
        except (Exception, SystemExit) as error:
            with suppress(Exception):  # A user's solver may have no result yet.
                spent = solver.spent()
            return replace(code.failure(error), spent=spent)
        return None

    def _result(self) -> SliceResult:
        solver, problem, epochs = self._solver, self._problem, self._epochs
        if solver.done:
            found = solver.result()
            outcome = _outcome(found, problem) | extras(
                found, problem, constraint_limits(self._task, problem)
            )
            outcome |= front_keys(solver, problem, self._task.scale, bool(epochs))
            result = SliceResult(*solver.spent(), outcome=encoded(outcome, "history", "solution"))
            if epochs:
                epochs.write(solver, _reason_to_stop(outcome, self._spec))
        else:
            sliding = self._sliding or bool(self._untold)
            points = (solver._in_flight() or {}) if sliding else self._points
            result = SliceResult(*solver.spent(), solver.best(), cloudpickle.dumps(solver), points, sliding)
        if self._failures.count or solver._is_noisy():
            result = replace(result, failures=self._failures, noisy=solver._is_noisy())
        return replace(result, progress=epochs.progress, messages=epochs.written) if epochs else result


def _reason_to_stop(outcome: dict[str, Any], spec: ProblemSpec) -> str:
    """Why an island's outcome makes the other islands needless, if it does."""
    best, target = outcome["best"], spec.limits.target
    feasible = best is not None and outcome["violation"] == 0
    if target is not None and feasible and (best >= target if spec.maximize else best <= target):
        return "another island reached the target"
    return "another island ended with a proof" if outcome["proved"] else ""


def load_solver(task: SliceTask, code: UserCode) -> tuple[Solver, dict[str, Any]]:
    """A solver that is yet to be started, and its settings. The user's code that they name is imported."""
    if task.solver == ALGORITHM:
        return Algorithm(), task.settings
    if task.solver == SWEEP:
        return Sweeper(), task.settings
    if task.solver in SOLVERS:
        settings = task.settings.items()
        built_in = HinoSfFront() if task.scale and task.solver == HINOSF else SOLVERS[task.solver]()
        return built_in, {name: code.load(x) if is_reference(x) else x for name, x in settings}
    given = code.load(task.solver)
    if inspect.isclass(given) and issubclass(given, Solver):
        solver = given()
        return solver, as_keywords(task.settings, solver.start, 3)
    if task.limits.generations or task.epoch_plan:
        raise InputError(f"{task.solver} has no generations, since it is not a subclass of studies.Solver")
    return FunctionSolver(given), task.settings


def _outcome(result: Result, problem: Problem) -> dict[str, Any]:
    """The keys of the journal's entry that come from the solver's result."""
    found = math.isfinite(result.fun)
    return {
        "best": float(result.fun) if found else None,
        "violation": float(result.constr_violation) if math.isfinite(result.constr_violation) else None,
        "evaluations": int(result.nfev),
        "generations": int(result.nit),
        "seconds": round(result.seconds, 6),
        "message": result.message,
        "proved": result.proved,
        "history": [
            [int(evaluations), best] for evaluations, best in np.asarray(result.history, dtype=float).tolist()
        ],
        "solution": problem.solution(result.x) if found else None,
        "description": problem.describe(result.x) if found else "",
    }
