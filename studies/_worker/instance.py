"""Running a user's algorithm, a command or a function, on one of its instances."""

import copy
import math
import numbers
import re
import shlex
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf import Evaluation, InputError
from studies._model.command import words_to_run
from studies._model.definitions import AlgorithmDefinition, is_timed
from studies._model.study import ProblemSpec
from studies._solvers.algorithm import Instance
from studies._support.time_limit import time_limit
from studies._worker.program import execute
from studies._worker.results import last_line
from studies._worker.tasks import Failure, FailureError
from studies._worker.user_code import UserCode, from_users_frames

_CONSTRAINT_KEY = re.compile(r"constraints?(\..*)?|violation", re.IGNORECASE)


class _CutOff(BaseException):
    """Ends the user's function. It is no Exception, so that code which catches those lets it through."""


class UserInstance(Instance):
    """One instance under a study's `algorithm`. A crash is raised as a FailureError."""

    def __init__(self, spec: ProblemSpec, keys: AlgorithmDefinition, code: UserCode) -> None:
        self.name, self.space, self.maximize = spec.label, spec.space, spec.maximize
        self._spec, self._keys, self._code = spec, keys, code
        self._is_command = isinstance(keys.algorithm, list)
        if not self._is_command:
            self._function()  # Importing it is not part of a run's time.

    def measure(self, settings: dict[str, Any], seed: int, cutoff: float | None) -> float:
        instance = self._keys.instance
        if self._is_command and instance in self._spec.inputs and instance.startswith("-"):
            instance = f"./{instance}"  # Or the program would take the file for an option.
        given: Any = {"settings": settings, "instance": instance, "seed": seed}
        try:
            if isinstance(command := self._keys.algorithm, list):
                words = words_to_run(
                    command, self._spec.unmasked(settings) | {"instance": instance, "seed": seed}
                )
                given = shlex.join(words)
                return self._run_command(words, cutoff)
            return self._call_function(copy.deepcopy(self._spec.unmasked(settings)), seed, cutoff)
        except (Exception, SystemExit) as error:
            raise FailureError(self._code.failure(from_users_frames(error), given)) from None

    def _run_command(self, words: list[str], cutoff: float | None) -> float:
        ended = execute(words, cutoff, self._keys.exit_codes)
        if is_timed(self._keys) and cutoff and ended.seconds >= cutoff:
            return cutoff
        ended.check()
        with suppress(InputError):
            _refuse_constraints(last_line(ended.stdout))
        if is_timed(self._keys):
            return ended.seconds
        try:
            return _number(replace(ended, stdout=_without_time(ended.stdout)).answer())
        except FailureError as error:
            raise FailureError(replace(error.failure, details=ended.stderr)) from None

    def _call_function(self, settings: dict[str, Any], seed: int, cutoff: float | None) -> float:
        function, start, answer = self._function(), time.perf_counter(), None
        try:
            with time_limit(cutoff or math.inf, _CutOff):
                answer = function(settings, self._keys.instance, seed)
            seconds = time.perf_counter() - start
        except _CutOff:
            seconds = math.inf
        _refuse_constraints(answer)
        if is_timed(self._keys):
            return min(seconds, cutoff or math.inf)
        if cutoff and seconds > cutoff:
            raise FailureError(Failure(f"timed out after {cutoff:g} s"))
        return _number(answer)

    def _function(self) -> Any:
        return self._spec.target or self._code.load(str(self._keys.algorithm))


def _without_time(stdout: str) -> str:
    """The cost alone, if the last line has a cost and then a time, as irace's target runners print them."""
    with suppress(ValueError):
        cost, seconds = stdout.strip().rpartition("\n")[2].split()
        if float(seconds) >= 0:
            return f"{float(cost)}\n"
    return stdout


def _refuse_constraints(answer: Any) -> None:
    """Stop the study if an answer has constraints, since settings that break them could be recommended."""
    if isinstance(answer, Evaluation):
        answer = {"constraints": answer.constraints or None, "violation": answer.violation or None}
    for key, given in answer.items() if isinstance(answer, Mapping) else ():
        if key == "value":
            _refuse_constraints(given)
        elif _CONSTRAINT_KEY.fullmatch(str(key)) and given is not None:
            cause = (
                f"the algorithm answered with {key!r}, but a study of settings cannot honour constraints. "
                "Add a penalty to the value, or let the run fail where one is broken"
            )
            raise FailureError(Failure(cause, refused=True))


def _number(answer: Any) -> float:
    value = answer.get("value") if isinstance(answer, Mapping) else answer
    if isinstance(value, Evaluation):
        answer = value = value.value
    if isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise FailureError(Failure(f"the algorithm answered {answer!r:.80}, not a finite number"))
    return float(value)
