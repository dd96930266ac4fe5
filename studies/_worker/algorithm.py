"""A user's algorithm, a command or a function, on one of its instances. Its points are settings."""

import copy
import math
import shlex
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hinosf import Evaluation, InputError
from hinosf.internal import signature_misfit
from studies._model.command import words_to_run
from studies._model.definitions import AlgorithmDefinition, is_timed
from studies._model.reading import Reading
from studies._model.seeds import reseed
from studies._model.study import ProblemSpec
from studies._support.time_limit import time_limit
from studies._worker.program import Program
from studies._worker.results import last_line
from studies._worker.tasks import EvaluationTask, Failure, FailureError
from studies._worker.user_code import UserCode, from_users_frames


class _CutOff(BaseException):
    """Ends the user's function. It is no Exception, so that code which catches those lets it through."""


class UserAlgorithm:
    """Evaluates settings on one instance under a study's `algorithm`. A crash is raised as a FailureError."""

    def __init__(self, spec: ProblemSpec, keys: AlgorithmDefinition, code: UserCode) -> None:
        self._spec, self._keys, self._code, self._reading = spec, keys, code, Reading.of(keys)
        if isinstance(keys.algorithm, list):
            self._program = Program(keys.algorithm, keys, self._reading, keys.exit_codes)
        else:
            self._function()  # Importing it is not part of a run's time.

    def evaluate_task(self, task: EvaluationTask) -> Evaluation:
        """Run the algorithm once. If time is the measure, the cutoff is the value of a run that meets it."""
        keys, seed, settings = self._keys, task.seeds.run, task.point
        given: Any = {"settings": task.point, "instance": keys.instance, "seed": seed}
        reseed(seed)
        try:
            if isinstance(keys.algorithm, str):
                return self._call_function(self._spec.as_given(copy.deepcopy(settings)), seed, task.cutoff)
            # The program would take a file whose name starts with a hyphen for an option.
            is_like_option = keys.instance in self._spec.inputs and keys.instance.startswith("-")
            instance = f"./{keys.instance}" if is_like_option else keys.instance
            values = self._spec.as_given(settings) | keys.case | {"instance": instance, "seed": seed}
            given = shlex.join(words_to_run(keys.algorithm, values))
            return self._run_command(values, task.cutoff)
        except (Exception, SystemExit) as error:
            raise FailureError(self._code.failure(from_users_frames(error), given)) from None

    def _run_command(self, values: dict[str, Any], cutoff: float | None) -> Evaluation:
        ended = self._program.run(values, [], cutoff)
        if is_timed(self._keys) and cutoff and ended.seconds >= cutoff:
            return Evaluation(cutoff)
        ended.check()
        try:
            if not is_timed(self._keys):
                return self._judged(replace(ended, stdout=_without_time(ended.stdout)).answer(self._reading))
            with suppress(InputError):  # It need not print a result.
                return self._judged(last_line(ended.stdout), ended.seconds)
            return self._judged(None, ended.seconds)
        except FailureError as error:
            raise FailureError(replace(error.failure, details=ended.stderr)) from None

    def _call_function(self, settings: dict[str, Any], seed: int, cutoff: float | None) -> Evaluation:
        function, instance, objects = self._function(), self._keys.instance, self._spec.objects
        case = {name: objects.restored(it) for name, it in copy.deepcopy(self._keys.case).items()}
        if case and instance is None:  # Without instances, the case is the instance.
            instance = case["case"] if case.keys() == {"case"} else case
            case = {} if signature_misfit(function, [0] * 3, case) else case
        elif self._spec.has_target:
            instance = objects.instances.get(instance)
        start, answer = time.perf_counter(), None
        try:
            with time_limit(cutoff or math.inf, _CutOff):
                answer = function(settings, instance, seed, **case)
            seconds = time.perf_counter() - start
        except _CutOff:
            seconds = math.inf
        if cutoff and seconds > cutoff:
            if is_timed(self._keys):
                return Evaluation(cutoff)
            raise FailureError(Failure(f"timed out after {cutoff:g} s"))
        found = self._judged(answer, seconds if is_timed(self._keys) else None)
        if not objects.constraints:
            return found
        separate = {f"constraints[{i}]": it(settings) for i, it in enumerate(objects.constraints)}
        added = Evaluation.of({"value": 0.0, "constraints": separate})
        violation, constraints = found.violation + added.violation, found.constraints | added.constraints
        return replace(found, violation=violation, constraints=constraints)

    def _function(self) -> Any:
        spec = self._spec
        return spec.objects.target if spec.has_target else self._code.load(str(self._keys.algorithm))

    def _judged(self, answer: Any, seconds: float | None = None) -> Evaluation:
        """The evaluation for what the algorithm answered. `seconds` take the place of its value."""
        named, ranges = answer, {}
        if isinstance(answer, Evaluation):
            key = "constraints" if answer.constraints else "violation"
            named, ranges = answer.outputs | {key: getattr(answer, key), "value": answer.value}, answer.limits
        if isinstance(named, Mapping) and named.get("violation"):
            named = {**named, "constraints.violation": named["violation"]}
        if seconds is not None:
            named = {**named, "value": seconds} if isinstance(named, Mapping) else seconds
        try:
            evaluation = self._reading.evaluation(named, ranges)
        except InputError as error:
            raise FailureError(Failure(f"the algorithm {error.cause}")) from None
        if not math.isfinite(evaluation.value):
            raise FailureError(Failure(f"the algorithm answered {answer!r:.80}, not a finite number"))
        return evaluation


def _without_time(stdout: str) -> str:
    """The cost alone, if the last line has a cost and then a time, as irace's target runners print them."""
    with suppress(ValueError):
        cost, seconds = stdout.strip().rpartition("\n")[2].split()
        if float(seconds) >= 0:
            return f"{float(cost)}\n"
    return stdout
