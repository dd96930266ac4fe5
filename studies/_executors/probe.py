"""Trying each problem once, as a worker would, but without Ray."""

import math
import multiprocessing
import os
import signal
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

from hinosf.spaces import Binary, Box
from studies._model.seeds import Seeds
from studies._model.study import ALGORITHM, HINOSF, ProblemSpec, RunLimits, Study
from studies._support.scratch import scratch
from studies._worker.bundle import pack, unpack
from studies._worker.tasks import EvaluationTask, Failure, SliceTask, Task
from studies._worker.worker import Worker

_BUILT_IN_SAMPLE = RunLimits(evaluations=2000, seconds=0.2)


def probe(study: Study) -> Iterator[tuple[Any, float]]:
    """Each problem's result, which may be a Failure, and its seconds per evaluation."""
    study_folder, contents = pack(study.files)
    settings = study.variants[0].settings
    context = multiprocessing.get_context("spawn")
    with scratch() as top:
        unpack(contents, top)
        specs = [replace(spec, instance=None) for spec in study.all_problems]
        while specs:
            here, there = context.Pipe(duplex=False)
            process = context.Process(target=_try_each, args=(specs, settings, top, study_folder, there))
            process.start()
            there.close()
            try:
                yield from _results(specs, here, process, study.timeout)
            finally:
                process.kill()
                process.join()


def _results(
    specs: list[ProblemSpec], connection: Connection, process: BaseProcess, timeout: float | None
) -> Iterator[tuple[Any, float]]:
    """Yield each problem's result and take it off the list. Stops after one that costs the process."""
    while specs:
        spec = specs.pop(0)
        limit = min(timeout or math.inf, spec.definition.own.evaluation_timeout or math.inf)
        given = spec.solution(_trial_cell(spec)) if spec.is_users and not spec.of_algorithm else None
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


def _try_each(
    specs: list[ProblemSpec], settings: dict[str, Any], top: Path, study_folder: str, connection: Connection
) -> None:
    os.dup2(2, 1)  # What the objective prints is no result.
    worker = Worker(specs, top, study_folder)
    for spec in specs:
        task: Task
        if spec.of_algorithm:
            task = SliceTask(spec.label, ALGORITHM, settings, Seeds(1), spec.limits, math.inf)
        elif spec.is_users:
            task = EvaluationTask(spec.label, Seeds(0), 0, _trial_cell(spec))
        else:  # Here the optimiser's own work is much of the time.
            task = SliceTask(spec.label, HINOSF, {}, Seeds(0), _BUILT_IN_SAMPLE, math.inf)
        worker.load(task)
        worker.warm_up(task)
        connection.send(None)
        reply = worker.perform(task)
        connection.send((reply.result, reply.seconds / getattr(reply.result, "evaluations", 1)))


def _trial_cell(spec: ProblemSpec) -> np.ndarray:
    """The start, which the user knows to work, or else the middle of the space."""
    space = spec.space
    if spec.starts:
        return spec.starts[0]
    if isinstance(space, Box):
        middle = space.low + (space.high - space.low) / 2
        return np.where(space.integer, np.rint(middle), middle)
    return np.arange(space.size) % 2 if isinstance(space, Binary) else np.arange(space.size)
