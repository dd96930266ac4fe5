"""A worker performs tasks one at a time. It knows nothing of the executor that brings them."""

from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hinosf import Evaluation, Problem
from hinosf.evaluation import LAST
from hinosf.internal import Objective, Stopwatch
from studies._model.definitions import AlgorithmDefinition, ObjectiveDefinition, ProgramDefinition
from studies._model.study import ProblemSpec, secrets_of
from studies._solvers.baselines import RandomSearch
from studies._solvers.table import SOLVERS
from studies._support.versions import optional_versions
from studies._worker.algorithm import UserAlgorithm
from studies._worker.slicing import load_solver, take_slice
from studies._worker.tasks import EvaluationTask, Failure, Reply, SliceResult, SliceTask, Task
from studies._worker.user_code import UserCode
from studies._worker.user_problem import Note, UserProblem
from studies._worker.watching import Watch
from studies._worker.working_folder import WorkingFolder


class Worker:
    """Loads a study's problems as they are needed, and turns each task into a reply."""

    def __init__(
        self,
        specs: list[ProblemSpec],
        top: Path,
        study_folder: str,
        own_process: bool = True,
        note: Note = lambda cell: None,
    ) -> None:
        """`top` has a copy of the study's files, in which `study_folder` is the study's own folder."""
        self._specs = {spec.label: spec for spec in specs}
        self._note = note
        self._folder = top / study_folder
        self._secrets = secrets_of(specs)
        self._code = UserCode(top, self._folder, self._secrets)
        self._problems: dict[str, Problem | UserAlgorithm] = {}
        has_users = any(spec.needs_working_folder for spec in specs)
        self._working_folder = WorkingFolder(top, study_folder, own_process) if has_users else None
        self._watches: dict[str, Watch] = {}
        self._loaders: dict[str, Watch] = {}
        """For each file or function of the user's, the watch of the problem that loaded it."""

    def load(self, task: Task) -> None:
        """Import what the task needs. An error is passed over: the task will meet it too, and report it."""
        with suppress(Exception, SystemExit), self._in_folder(task):
            if isinstance(task, SliceTask):
                load_solver(task, self._code)
            self._problem(task.problem)

    def warm_up(self, task: Task) -> None:
        """After `load`, compile the task's kernels or read them from the cache, without the user's code."""
        problem = self._problems.get(task.problem)
        if isinstance(task, SliceTask) and isinstance(problem, Problem):
            is_users = self._specs[task.problem].needs_working_folder
            harmless = Objective(np.sum, problem.space) if is_users else problem
            with suppress(Exception):
                SOLVERS.get(task.solver, RandomSearch).warm_up(harmless, task.settings)

    def perform(self, task: Task) -> Reply:
        """The task's result, or its failure, and the seconds that it took without compilation."""
        stopwatch = Stopwatch()
        self._note(None)
        result: Any
        cause: BaseException | None = None
        try:
            with self._in_folder(task):
                stopwatch.start()  # Copying the files is not the objective's time.
                result = self._result(task)
        except (Exception, SystemExit) as error:
            result, cause = self._code.failure(error), error
        reply = Reply(result, stopwatch.seconds(), versions=optional_versions())
        if isinstance(problem := self._problems.get(task.problem), UserProblem):
            if isinstance(task, SliceTask):
                reply.log, reply.witness = problem.log, problem.witness
            problem.log, problem.witness = [], None
        if watch := self._watches.get(task.problem):
            reply.usage = watch.drain_usage()
        if (folder := self._working_folder) and (spec := self._specs[task.problem]).needs_working_folder:
            reply.uses = folder.drain_uses()
            if isinstance(task, EvaluationTask) and _may_be_kept(spec, task, result):
                reply.files = folder.contents(spec)
            if isinstance(result, Failure):
                reply.result = folder.full_disk(cause) or result
        return self._without_secrets(reply)

    def close(self) -> None:
        """Leave this process as it was found. A worker with a process of its own need not call it."""
        self._code.unload()
        if self._working_folder:
            self._working_folder.close()

    def _without_secrets(self, reply: Reply) -> Reply:
        """The reply with its outputs and its files masked. A failure's texts are masked already."""
        secrets, result = self._secrets, reply.result
        evaluations = [it.evaluation for _, it in [*reply.log, *filter(None, [reply.witness])]]
        for evaluation in [result] if isinstance(result, Evaluation) else evaluations:
            if evaluation.outputs:
                evaluation.outputs.update(secrets.masked_data(evaluation.outputs))
        if reply.files:
            files = reply.files.items()
            reply.files = {secrets.masked_data(name): it and secrets.masked_file(it) for name, it in files}
        return reply

    def _result(self, task: Task) -> SliceResult | Evaluation | Failure:
        problem = self._problem(task.problem)
        if isinstance(task, EvaluationTask):
            assert isinstance(problem, UserProblem | UserAlgorithm)
            return problem.evaluate_task(task)
        assert isinstance(problem, Problem)
        return take_slice(task, self._specs[task.problem], problem, self._code)

    def _problem(self, label: str) -> Problem | UserAlgorithm:
        if label not in self._problems:
            match (spec := self._specs[label]).definition:
                case AlgorithmDefinition() as keys:
                    self._problems[label] = UserAlgorithm(spec, keys, self._code)
                case ObjectiveDefinition() | ProgramDefinition() as keys:
                    prepare = self._watches[label].before_evaluation
                    self._problems[label] = UserProblem(spec, keys, self._code, self._note, prepare)
                case keys:
                    self._problems[label] = keys.load(self._folder)
        return self._problems[label]

    @contextmanager
    def _in_folder(self, task: Task) -> Iterator[None]:
        """Be in the problem's working folder, with a watch on the user's code."""
        spec = self._specs[task.problem]
        folder = self._working_folder if spec.needs_working_folder else None
        place = chdir(spec.objects.folder) if spec.objects.folder else nullcontext()
        with (
            folder.entered(spec, task.products) if folder else place,
            self._watch(spec, folder).listening() if folder or spec.has_target else nullcontext(),
        ):
            yield

    def _watch(self, spec: ProblemSpec, folder: WorkingFolder | None) -> Watch:
        if spec.label not in self._watches:
            self._watches[spec.label] = watch = Watch(spec, folder, self._secrets)
            match spec.definition:
                case ObjectiveDefinition(objective=code) | AlgorithmDefinition(algorithm=str(code)):
                    loader = self._loaders.setdefault(code.partition(":")[0], watch)
                case _:
                    loader = watch
            watch.share_imports(loader)
            watch.expect(spec.shared | spec.held if loader is watch else spec.held)
        return self._watches[spec.label]


def _may_be_kept(spec: ProblemSpec, task: EvaluationTask, result: Evaluation | Failure) -> bool:
    wanted = spec.definition.keep
    if isinstance(result, Failure):
        return "failed" in wanted
    return "best" in wanted and spec.objectives.rank(result.value, result.violation) <= (task.to_beat or LAST)
