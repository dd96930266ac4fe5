"""Performs tasks: the whole of a worker, without Ray."""

import contextlib
import errno
import math
import os
import pickle
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinosf._core.clock import Stopwatch
from hinosf.engine._objective import Objective
from hinosf.engine._result import Result
from hinosf.engine._run import load_libraries, warm_up
from hinosf.problem import Problem
from studies._model.built_in import built_in
from studies._model.files import is_reference
from studies._model.seeds import reseed
from studies._model.study import HINOSF, Limits, ProblemSpec
from studies._solvers.black_box import Baseline
from studies._solvers.hino_sf import HinoSf
from studies._support.guard import Guard
from studies._worker.tasks import EvaluationTask, Failure, Reply, SliceResult, SliceTask, Task
from studies._worker.user_code import UserCode
from studies._worker.user_problem import UserProblem

# Larger files are linked into a working folder, not copied.
_LARGEST_COPIED_INPUT, _LARGEST_COPIED_NEIGHBOUR = 64 * 2**20, 2**18
_LEAST_ROOM = 2**18


class Worker:
    """It takes over its process: the working folder, the import path and the process group."""

    def __init__(self, specs: list[ProblemSpec], top: Path, study_folder: str) -> None:
        self._specs = {spec.label: spec for spec in specs}
        self._top, self._study_folder = top, study_folder
        self._code = UserCode(top, top / study_folder)
        self._problems: dict[str, Problem] = {}
        self._copied: tuple[str, list[Any]] | None = None
        """Whose files are in the working folder, and how they looked. An untouched copy is used again."""
        self._copy_time = time.time() - 10  # Copies are dated back, so that even the quickest write shows.
        if any(spec.is_users for spec in specs):
            self._scratch = Path(tempfile.mkdtemp(prefix="hinosf-"))
            with contextlib.suppress(PermissionError):  # It leads a session already.
                os.setpgid(0, 0)
            self._guard = Guard(self._scratch, with_group=True)
            os.environ[self._guard.mark] = "1"

    def load(self, task: Task) -> None:
        """Like `warm_up`, it passes over an error: the task will meet it too, and report it."""
        with contextlib.suppress(Exception, SystemExit), self._working_folder(self._specs[task.problem]):
            settings = self._settings(task) if isinstance(task, SliceTask) else {}
            problem = self._problem(task.problem)
            if isinstance(task, SliceTask) and task.solver == HINOSF:
                load_libraries(problem, **settings)

    def warm_up(self, task: Task) -> None:
        """Compile the kernels or read them from the cache, and import the solver."""
        if not isinstance(task, SliceTask) or (problem := self._problems.get(task.problem)) is None:
            return
        built_ins = {name: value for name, value in task.settings.items() if not is_reference(value)}
        with contextlib.suppress(Exception):
            if task.solver == HINOSF:
                warm_up(problem, **built_ins)
            else:
                solver = "random" if is_reference(task.solver) else task.solver
                harmless = Objective(np.sum, problem.space) if isinstance(problem, UserProblem) else problem
                Baseline(solver, {}, harmless, 0, Limits(evaluations=2)).advance(harmless, None, 0.0)

    def perform(self, task: Task) -> Reply:
        stopwatch = Stopwatch()
        result: Any
        cause: BaseException | None = None
        try:
            with self._working_folder(self._specs[task.problem]):
                stopwatch.start()  # Copying the files is not the objective's time.
                result = self._advance(task) if isinstance(task, SliceTask) else self._evaluate(task)
        except (Exception, SystemExit) as error:
            result, cause = self._code.failure(error), error
        seconds = stopwatch.seconds()
        users = self._specs[task.problem].is_users
        if users and isinstance(result, Failure) and (_means_full(cause) or self._has_no_room()):
            result = Failure(f"the disk that holds {self._scratch.parent} is full", disk_full=True)
        return Reply(result, seconds)

    def _has_no_room(self) -> bool:
        """Even without what the task wrote: to fill the disk by itself is a failure like any other."""
        shutil.rmtree(self._scratch / "work", ignore_errors=True)
        try:
            with tempfile.TemporaryFile(dir=self._scratch) as file:
                file.write(bytes(_LEAST_ROOM))
        except OSError as error:
            return _means_full(error)
        return False

    def _evaluate(self, task: EvaluationTask) -> tuple[float, float]:
        problem = self._problem(task.problem)
        assert isinstance(problem, UserProblem)
        problem.resume_at(task.seeds, task.index)
        return problem.evaluate(task.point)

    def _advance(self, task: SliceTask) -> SliceResult | Failure:
        spec, settings = self._specs[task.problem], self._settings(task)
        solver = self._code.load(task.solver) if is_reference(task.solver) else task.solver
        problem = self._problem(task.problem)
        search: HinoSf | Baseline
        if task.state is not None:
            search = pickle.loads(task.state)
        elif task.solver == HINOSF:
            reseed(task.seeds.search)
            deterministic = spec.definition.get("deterministic", False)
            search = HinoSf(problem, task.seeds.search, task.limits, settings, deterministic)
        else:
            search = Baseline(solver, settings, problem, task.seeds.search, task.limits)
        if task.answers is not None:
            search.tell(task.answers, task.waited)
        kept = []
        if isinstance(search, HinoSf):
            search.catch_up(task.elapsed)
            kept = [search.immigrate(pickle.loads(cells)) for cells in task.immigrants]
            if task.stop:
                search.stop(task.stop)

        points = None
        left = math.inf if task.until is None else task.until - search.generations
        if left > 0 and not search.done:
            if isinstance(problem, UserProblem):
                problem.resume_at(task.seeds, search.evaluations)
            if task.ask_only and isinstance(problem, UserProblem) and problem.divisible:
                points = search.ask()
            else:
                try:
                    search.advance(problem, None if task.until is None else int(left), task.seconds)
                except (Exception, SystemExit) as error:
                    return replace(self._code.failure(error), spent=(search.evaluations, search.generations))

        emigrants = search.emigrants(task.migrants) if isinstance(search, HinoSf) and task.migrants else None
        return SliceResult(
            evaluations=search.evaluations,
            generations=search.generations,
            best=search.best() if isinstance(search, HinoSf) and not search.done else None,
            state=None if search.done else _pickled(search),
            points=None if search.done else points,
            outcome=_outcome(search.result(), problem) if search.done else None,
            emigrants=None if emigrants is None else pickle.dumps(emigrants),
            kept=kept,
        )

    def _settings(self, task: SliceTask) -> dict[str, Any]:
        if task.solver != HINOSF:
            return task.settings
        return {
            name: self._code.load(value) if is_reference(value) else value
            for name, value in task.settings.items()
        }

    def _problem(self, label: str) -> Problem:
        spec = self._specs[label]
        if label not in self._problems:
            folder = self._top / self._study_folder
            self._problems[label] = (
                UserProblem(spec, self._code) if spec.is_users else built_in(spec.definition, folder)
            )
        if "objective" in spec.definition:
            self._code.load(spec.definition["objective"])  # It may import its neighbours as it runs.
        return self._problems[label]

    @contextlib.contextmanager
    def _working_folder(self, spec: ProblemSpec) -> Iterator[None]:
        """A fresh copy of the problem's files. Its path stays the same, as a module may have noted it."""
        if not spec.is_users:
            yield
            return
        top = self._scratch / "work"
        if self._copied != (spec.label, _listing(top)):
            self._copy_files(spec, top)
        beside = Path(spec.definition.get("objective", "").rpartition(":")[0]).parent
        folder = Path(os.path.normpath(top / self._study_folder / beside))
        folder.mkdir(parents=True, exist_ok=True)
        self._copied = self._copied or (spec.label, _listing(top))
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(self._scratch)

    def _copy_files(self, spec: ProblemSpec, top: Path) -> None:
        self._copied = None
        shutil.rmtree(top, ignore_errors=True)
        limits = dict.fromkeys(spec.neighbours, _LARGEST_COPIED_NEIGHBOUR)
        for name, limit in (limits | dict.fromkeys(spec.inputs, _LARGEST_COPIED_INPUT)).items():
            source, copy = (
                Path(os.path.normpath(root / self._study_folder / name)) for root in (self._top, top)
            )
            (copy if name.endswith("/") else copy.parent).mkdir(parents=True, exist_ok=True)
            if name.endswith("/"):
                continue
            if (status := source.stat()).st_size > limit:
                copy.symlink_to(source)
            else:
                shutil.copyfile(source, copy)
                copy.chmod(status.st_mode | 0o200)
                os.utime(copy, (self._copy_time, self._copy_time))


def _listing(folder: Path | str) -> list[Any]:
    """It changes when anything in the folder does."""
    try:
        with os.scandir(folder) as entries:
            statuses = [(entry.path, entry.stat(follow_symlinks=False)) for entry in entries]
    except OSError:
        return [None]
    return [
        (path, it.st_mode, _listing(path) if stat.S_ISDIR(it.st_mode) else (it.st_size, it.st_mtime_ns))
        for path, it in statuses
    ]


def _means_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _pickled(search: HinoSf | Baseline) -> bytes:
    from ray import cloudpickle  # Unlike pickle, it takes an operator that is a lambda or a closure.

    return cloudpickle.dumps(search)


def _outcome(result: Result, problem: Problem) -> dict[str, Any]:
    found = math.isfinite(result.fun)
    return {
        "best": result.fun if found else None,
        "violation": result.constr_violation if math.isfinite(result.constr_violation) else None,
        "evaluations": result.nfev,
        "generations": result.nit,
        "seconds": round(result.seconds, 6),
        "message": result.message,
        "history": [[int(evaluations), best] for evaluations, best in result.history.tolist()],
        "solution": problem.solution(result.x) if found else None,
        "description": problem.describe(result.x) if found else "",
    }
