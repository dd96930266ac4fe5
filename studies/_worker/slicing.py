"""One slice of a run: start or restore its solver, take it further, and say where it stands."""

import inspect
import math
import pickle
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from hinosf import InputError, Problem, Result
from studies._model.files import is_reference
from studies._model.seeds import reseed
from studies._model.study import ALGORITHM, ProblemSpec
from studies._solvers.algorithm import Algorithm
from studies._solvers.protocol import Solver
from studies._solvers.table import SOLVERS
from studies._solvers.user_function import FunctionSolver, as_keywords
from studies._worker.extras import constraint_limits, extras
from studies._worker.tasks import Failure, SliceResult, SliceTask
from studies._worker.user_code import UserCode
from studies._worker.user_problem import UserProblem


def take_slice(task: SliceTask, spec: ProblemSpec, problem: Problem, code: UserCode) -> SliceResult | Failure:
    """Perform the task. An error during the search is returned as a Failure, with what was spent."""
    solver, settings = load_solver(task, code)
    if task.state is None:
        reseed(task.seeds.search)
        solver.start(problem, task.seeds.search, task.limits, **settings)
    else:
        try:
            solver = pickle.loads(task.state)
        except Exception as error:
            return replace(code.failure(error), stale_state=True)
    if task.evaluations is not None:
        solver.tell(task.evaluations, task.waited)
    solver.sync_clock(task.elapsed)
    kept = [solver.immigrate(pickle.loads(migrants)) for migrants in task.immigrants]
    if task.stop:
        solver.stop(task.stop)

    evaluations, generations = (0, 0) if task.state is None else solver.spent()
    left = None if task.until is None else task.until - generations
    points = None
    if not solver.done and (left is None or left > 0):
        if isinstance(problem, UserProblem):
            problem.resume_at(task.seeds, evaluations)
            points = solver.ask() if task.ask_only and problem.divisible else None
        if points is None and not solver.done:
            if unmet := sorted(spec.definition.keys() & {"on_failure", "evaluation_timeout"}):
                raise InputError(f"{unmet[0]} needs a solver with ask and tell, which {task.solver} lacks")
            try:
                solver.advance(problem, left, task.seconds)
            except (Exception, SystemExit) as error:
                with suppress(Exception):  # A user's solver may have no result yet.
                    evaluations, generations = solver.spent()
                return replace(code.failure(error), spent=(evaluations, generations))

    # Unlike pickle, cloudpickle takes an operator that is a lambda or a closure.
    emigrants = cloudpickle.dumps(solver.emigrants(task.migrants)) if task.migrants else None
    if solver.done:
        result = solver.result()
        outcome = _outcome(result, problem) | extras(result, problem, constraint_limits(task, problem))
        return SliceResult(*solver.spent(), kept, emigrants, outcome=outcome)
    return SliceResult(*solver.spent(), kept, emigrants, solver.best(), cloudpickle.dumps(solver), points)


def load_solver(task: SliceTask, code: UserCode) -> tuple[Solver, dict[str, Any]]:
    """A solver that is yet to be started, and its settings. The user's code that they name is imported."""
    if task.solver == ALGORITHM:
        return Algorithm(), task.settings
    if task.solver in SOLVERS:
        settings = task.settings.items()
        return SOLVERS[task.solver](), {name: code.load(x) if is_reference(x) else x for name, x in settings}
    given = code.load(task.solver)
    if inspect.isclass(given) and issubclass(given, Solver):
        solver = given()
        return solver, as_keywords(task.settings, solver.start, 3)
    if task.limits.generations or task.until:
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
