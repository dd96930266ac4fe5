"""One slice of a run: start or restore its solver, take it further, and say where it stands."""

import copy
import inspect
import math
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle

from hinosf import InputError, Problem
from hinosf.internal import Stopwatch
from studies._islands.epochs import Epochs
from studies._model.cases import complete_points
from studies._model.files import is_reference
from studies._model.seeds import reseed
from studies._model.space import Call
from studies._model.study import SWEEP, ProblemSpec, RunLimits
from studies._solvers.hino_sf import HinoSf
from studies._solvers.measure import Measure
from studies._solvers.protocol import BuiltInSolver, Solver
from studies._solvers.supervised import Supervised
from studies._solvers.table import SOLVERS
from studies._solvers.user_function import FunctionSolver, as_keywords
from studies._solvers.warm_start import LoggedAnswer
from studies._support.encoded import encoded
from studies._sweeps.solver import Sweeper
from studies._worker.counting import Counting
from studies._worker.result_keys import result_keys
from studies._worker.tasks import FailedEvaluations, Failure, SliceResult, SliceTask
from studies._worker.user_code import UserCode
from studies._worker.user_problem import UserProblem


class _Population(NamedTuple):
    """What is pickled between two slices."""

    solver: Solver
    measure: Measure
    counting: Counting


def take_slice(task: SliceTask, spec: ProblemSpec, problem: Problem, code: UserCode) -> SliceResult | Failure:
    """Perform the task. An error during the search is returned as a Failure, with what was spent."""
    solver, settings = load_solver(task, code)
    if isinstance(problem, UserProblem):
        problem.begin_slice(task.early_failures)
    if task.state is None:
        return _Slice(task, spec, problem, _started(task, spec, problem, solver, settings)).take(code)
    try:
        population = pickle.loads(task.state)
    except Exception as error:
        return replace(code.failure(error), stale_state=True)
    return _Slice(task, spec, problem, population).take(code)


def _started(
    task: SliceTask, spec: ProblemSpec, problem: Problem, solver: Solver, settings: dict[str, Any]
) -> _Population:
    counting, limits, topology = Counting(), task.limits, task.epoch_plan and task.epoch_plan.topology
    if isinstance(problem, UserProblem):
        solver, counting, limits = _warm_started(task, spec, problem, solver)
    reseed(task.seeds.search)
    if topology and topology.has_teams:
        settings = HinoSf.in_a_team(settings, len(topology.team(task.seeds.island)))
    solver.start(counting.seen_by_solver(problem), task.seeds.search, limits, **spec.unmasked(settings))
    if isinstance(solver, HinoSf) and topology and topology.migrants:
        solver.island.focus_on_front_segment(task.seeds.island, topology.count)
    return _Population(solver, copy.deepcopy(task.measure) or Measure(), counting)


def _warm_started(
    task: SliceTask, spec: ProblemSpec, problem: UserProblem, solver: Solver
) -> tuple[Solver, Counting, RunLimits]:
    """Give a user's problem its `warm_start`. Returns the solver that goes on from it, and its limits."""
    objectives, limits = spec.objectives, task.limits
    points = tuple(complete_points(task.logged, spec.cases, objectives))
    if spec.design and spec.design.cells:  # Only a budget that the study gives keeps a listed point out.
        limits = replace(limits, evaluations=spec.design.budget or sys.maxsize)
    room, width = (limits.evaluations or math.inf) - task.paid, len(spec.cases or [None])
    if room < width and not spec.design:
        solver = LoggedAnswer()
    elif not (spec.design or isinstance(solver, HinoSf)):
        solver = Supervised(solver)
    races = isinstance(solver, HinoSf) and not task.epoch_plan  # Islands exchange whole points.
    logged, cases = (task.logged, None) if races else (points, spec.cases)
    unused = task.paid - len(logged) * len(cases or [None])
    counting = Counting(unused, cases, objectives, [it.place for it in logged])
    problem.begin(task.seeds.island, logged, points, alone=task.epoch_plan is None)
    problem.resume_at(task.seeds, task.paid)
    return solver, counting, counting.limits(limits)


class _Slice:
    """Tells a solver what it waits for, and takes it on until the time is up or it must wait again."""

    def __init__(self, task: SliceTask, spec: ProblemSpec, problem: Problem, population: _Population) -> None:
        self._task, self._spec, self._problem, self._population = task, spec, problem, population
        self._solver, self._measure, self._counting = solver, _, _ = population
        self._window = solver if isinstance(solver, HinoSf) and solver.slides else None
        self._epochs = task.epoch_plan and Epochs(task.epoch_plan, task.seeds.island)
        self._untold, self._waited = dict(task.evaluations), task.waited
        has_begun = task.state is not None or isinstance(solver, Supervised) or task.paid
        self._spent = self._counted() if has_begun else (0, 0)
        self._began = time.monotonic()
        self._deadline = self._began + (0.0 if task.stop else task.seconds)
        is_divisible = isinstance(problem, UserProblem) and (problem.divisible or task.isolate)
        self._spread = task.ask_only and is_divisible
        self._failures = problem.failures if isinstance(problem, UserProblem) else FailedEvaluations()
        self._sliding = self._spread and self._window is not None
        self._points: dict[int, Call] = {}

    def take(self, code: UserCode) -> SliceResult | Failure:
        task, solver, epochs, stepped = self._task, self._solver, self._epochs, False
        deadline = self._deadline
        if self._untold and not self._window:
            self._timed(self._tell_batch)
        while not solver.done:
            if task.elapsed is not None:
                solver.sync_clock(task.elapsed + time.monotonic() - self._began)
            is_ending = isinstance(solver, BuiltInSolver) and solver.is_ending
            left = epochs.left(*self._spent) if epochs and not is_ending else RunLimits()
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
            elif (self._spread and self._ask()) or solver.done or (stepped and time.monotonic() >= deadline):
                break
            elif failure := self._timed(self._advance, left, code):
                return failure
            else:
                stepped = True
        return self._result()

    def _counted(self) -> tuple[int, int]:
        """The calls and the generations so far."""
        evaluations, generations = self._solver.spent()
        return self._counting.spent(evaluations), generations

    def _timed(self, step: Callable[..., Failure | None], *arguments: Any) -> Failure | None:
        """Take a step, and bring what has been spent up to date."""
        stopwatch = Stopwatch()
        stopwatch.add(self._waited)
        stopwatch.start()
        if failure := step(*arguments):
            return failure
        self._spent, self._waited = self._counted(), 0.0
        self._measure.follow(self._solver, self._spent[0])
        if self._epochs:
            self._epochs.progress.seconds += stopwatch.seconds()
        return None

    def _tell_batch(self) -> None:
        self._solver.tell(self._counting.reduced(list(self._untold.values())), self._waited)
        self._untold.clear()

    def _tell_one(self) -> None:
        """Tell the solver one evaluation of its sliding window. An epoch may end after any of them."""
        assert self._window is not None
        number = next(iter(self._untold))
        self._window.report(number - self._counting.unused, self._untold.pop(number), self._waited)

    def _ask(self) -> bool:
        """Note the points that the solver asks for. False if it leaves them to `advance`."""
        if self._sliding:
            return True
        assert isinstance(self._problem, UserProblem)
        self._problem.resume_at(self._task.seeds, self._spent[0])
        points = self._solver.ask()
        calls = [] if points is None else self._counting.calls(list(points))
        self._points = dict(enumerate(calls, self._spent[0]))
        return points is not None

    def _advance(self, left: RunLimits, code: UserCode) -> Failure | None:
        task, solver, spent = self._task, self._solver, self._spent
        if (keys := self._spec.definition).evaluation_timeout or keys.keep:
            unmet = "evaluation_timeout" if keys.evaluation_timeout else "keep"
            raise InputError(f"{unmet} needs a solver with ask and tell, which {task.solver} lacks")
        if isinstance(self._problem, UserProblem):
            self._problem.resume_at(task.seeds, spent[0])
        seconds = min(max(self._deadline - time.monotonic(), 0.0), left.seconds or math.inf)
        problem = self._counting.seen_by_solver(self._problem)
        try:
            if isinstance(solver, HinoSf):
                calls = min(filter(None, (left.evaluations, self._measure.pause_after(spent[0]))), default=0)
                solver.advance(problem, left.generations, seconds, -(-calls // self._counting.width) or None)
            else:
                solver.advance(problem, 1 if left.evaluations else left.generations, seconds)
        except (Exception, SystemExit) as error:
            with suppress(Exception):  # A user's solver may have no result yet.
                spent = self._counted()
            return replace(code.failure(error), spent=spent)
        return None

    def _result(self) -> SliceResult:
        solver, problem, epochs, counting = self._solver, self._problem, self._epochs, self._counting
        if solver.done:
            found, keys = self._measure.measured(counting.result(solver.result()), problem, bool(epochs))
            outcome = result_keys(found, problem, self._task) | keys
            result = SliceResult(*self._counted(), outcome=encoded(outcome, "history", "solution"))
            if epochs:
                epochs.write(solver, _reason_to_stop(outcome, self._spec))
        else:
            points, sliding = self._points, self._sliding or bool(self._untold)
            if sliding and self._window:
                points = {counting.unused + number: it for number, it in self._window.in_flight().items()}
            state = cloudpickle.dumps(self._population)
            result = SliceResult(*self._counted(), self._measure.best(solver), state, points, sliding)
        if (is_noisy := isinstance(solver, BuiltInSolver) and solver.is_noisy) or self._failures.count:
            result = replace(result, failures=self._failures, noisy=is_noisy)
        return replace(result, progress=epochs.progress, messages=epochs.written) if epochs else result


def _reason_to_stop(outcome: dict[str, Any], spec: ProblemSpec) -> str:
    """Why an island's outcome makes the other islands needless, if it does."""
    if spec.objectives.reaches_target(outcome["best"], outcome["violation"]):
        return "another island reached the target"
    return "another island ended with a proof" if outcome["proved"] else ""


def load_solver(task: SliceTask, code: UserCode) -> tuple[Solver, dict[str, Any]]:
    """A solver that is yet to be started, and its settings. The user's code that they name is imported."""
    if task.solver == SWEEP:
        return Sweeper(), task.settings
    if task.solver in SOLVERS:
        settings = task.settings.items()
        return SOLVERS[task.solver](), {name: code.load(x) if is_reference(x) else x for name, x in settings}
    given = code.load(task.solver)
    if inspect.isclass(given) and issubclass(given, Solver):
        solver = given()
        return solver, as_keywords(task.settings, solver.start, 3)
    if task.limits.generations or task.epoch_plan:
        raise InputError(f"{task.solver} has no generations, since it is not a subclass of studies.Solver")
    return FunctionSolver(given), task.settings
