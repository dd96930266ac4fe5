"""Trying a few tasks as a worker would, but without Ray or a journal."""

import math
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

from hinosf.spaces import Binary, Box
from studies._model.seeds import Seeds
from studies._model.study import HINOSF, ProblemSpec, RunLimits, StudyPlan
from studies._support.scratch import scratch
from studies._worker.bundle import pack, unpack
from studies._worker.tasks import EvaluationTask, Failure, SliceTask, Task
from studies._worker.worker import Worker

_BUILT_IN_SAMPLE = RunLimits(evaluations=2000, seconds=0.2)


def probe(study: StudyPlan) -> Iterator[tuple[Any, float]]:
    """Each problem's result, which may be a Failure, and its seconds per evaluation."""
    return performed(study, [_trial(spec, study.variants[0].settings) for spec in study.all_problems])


def performed(study: StudyPlan, tasks: Sequence[Task]) -> Iterator[tuple[Any, float]]:
    """Each task's result and its seconds per evaluation, from a process that is started again if it dies."""
    study_folder, contents = pack(study.files)
    context, left = multiprocessing.get_context("spawn"), list(tasks)
    specs = [replace(spec, instance=None) for spec in study.all_problems]
    with scratch() as top:
        unpack(contents, top)
        while left:
            here, there = context.Pipe(duplex=False)
            process = context.Process(target=_perform_each, args=(specs, left, top, study_folder, there))
            process.start()
            there.close()
            try:
                yield from _results(study, left, here, process)
            finally:
                process.kill()
                process.join()


def _results(
    study: StudyPlan, tasks: list[Task], connection: Connection, process: BaseProcess
) -> Iterator[tuple[Any, float]]:
    """Yield each task's result and take it off the list. Stops after one that costs the process."""
    specs = {spec.label: spec for spec in study.all_problems}
    while tasks:
        spec, point = specs[(task := tasks.pop(0)).problem], getattr(task, "point", None)
        limit = min(study.timeout or math.inf, spec.definition.evaluation_timeout or math.inf)
        given = spec.solution(point) if isinstance(point, np.ndarray) else None
        try:
            connection.recv()  # It is loaded.
            if not connection.poll(limit + 1 if limit < math.inf else None):
                yield Failure(f"timed out after {limit:g} s", input=given), limit
                return
            yield connection.recv()
        except EOFError:
            process.join()
            code = process.exitcode or 0
            why = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            yield Failure(f"its process died ({why})", input=given), 0.0
            return


def _perform_each(
    specs: list[ProblemSpec], tasks: list[Task], top: Path, study_folder: str, connection: Connection
) -> None:
    os.dup2(2, 1)  # What the objective prints is no result.
    worker = Worker(specs, top, study_folder)
    for task in tasks:
        worker.load(task)
        worker.warm_up(task)
        connection.send(None)
        reply = worker.perform(task)
        connection.send((reply.result, reply.seconds / getattr(reply.result, "evaluations", 1)))


def _trial(spec: ProblemSpec, settings: dict[str, Any]) -> Task:
    """A run of an algorithm, a short search of a built-in problem, or one evaluation of the user's."""
    if spec.of_algorithm:
        return EvaluationTask(spec.label, Seeds(1), 0, settings, cutoff=spec.limits.seconds)
    if not spec.needs_working_folder:  # Here the optimiser's own work is much of the time.
        return SliceTask(spec.label, HINOSF, {}, Seeds(0), _BUILT_IN_SAMPLE, math.inf)
    if spec.starts:  # The user knows it to work.
        cell = spec.starts[0]
    elif isinstance(space := spec.space, Box):
        middle = space.low + (space.high - space.low) / 2
        cell = np.where(space.integer, np.rint(middle), middle)
    else:
        cell = np.arange(space.size) % 2 if isinstance(space, Binary) else np.arange(space.size)
    return EvaluationTask(spec.label, Seeds(0), 0, cell, 0 if spec.cases else None)
