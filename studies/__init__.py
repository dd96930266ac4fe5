"""Studies and tunings, from Python. docs/study-file.md describes what a study holds."""

import importlib.machinery
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from optuna.samplers import BaseSampler

    from studies._model.study import RunLimits
    from studies._result import StudyResult
    from studies._solvers.protocol import Solver
    from studies._tuning.result import Tuned

__all__ = ["RunLimits", "Solver", "StudyResult", "Tuned", "load", "open", "run", "tune"]


def __getattr__(name: str) -> Any:
    """Import the classes on first use: they need NumPy, for which `hinosf --help` should not wait."""
    modules = {
        "RunLimits": "studies._model.study",
        "Solver": "studies._solvers.protocol",
        "StudyResult": "studies._result",
        "Tuned": "studies._tuning.result",
    }
    if name not in modules:
        raise AttributeError(f"module 'studies' has no attribute {name!r}")
    return getattr(importlib.import_module(modules[name]), name)


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> "pd.DataFrame":
    """Run or resume a study, as `hinosf run` does, and return its table of runs.

    `study` is a study file, or a mapping with the same keys whose paths start at the working folder,
    and in which an objective or a constraint may be the function itself.
    A mistake in it raises ValueError. The frame's `attrs["folder"]` says where the results are.
    With `workers=0` the study runs in this process, without Ray, and gives the same results.
    """
    _check_call("run", workers)

    from studies._driver import run_study
    from studies._file.reader import read_study
    from studies._record.folder import default_folder
    from studies._result import StudyResult

    plan = read_study(study)
    folder = default_folder(plan.name) if out is None else Path(out)
    return StudyResult(run_study(plan, folder, workers, address, tracking_uri)).runs


def tune(
    target: Callable[[dict[str, Any], Any, int], float],
    space: Mapping[str, Any],
    *,
    instances: Iterable[Any] = (None,),
    max_runs: int = 1000,
    default: Mapping[str, Any] | None = None,
    seed: int = 1,
    holdout: Iterable[Any] = (),
    forbidden: Sequence[Mapping[str, Any]] = (),
    measure: str = "value",
    cutoff: float | None = None,
    maximize: bool = False,
    sampler: "str | BaseSampler" = "thompson",
    resources: Mapping[str, Any] | None = None,
    packages: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> "Tuned":
    """Find the settings with which `target(settings, instance, seed)` is lowest over the instances.

    `space` has a `hinosf.Real`, `Integer`, `Ordinal` or `Categorical` for each setting. The target is called
    at most `max_runs` times. `default` is kept unless other settings beat it on fresh seeds and on `holdout`.
    `sampler` is the Optuna sampler that proposes the trials, or its name in a study file.
    It runs in this process, unless `workers`, `address`, or a study file's `resources` or `packages` asks for
    Ray. With `out`, that folder gets a journal from which the tuning resumes, and a report. docs/tuning.md
    has the rest.
    """
    _check_call("tune", workers)

    from studies._driver import make_runs, run_study
    from studies._file.from_python import tuning_of
    from studies._record.failures import failures
    from studies._record.folder import opened
    from studies._support.console import say
    from studies._support.scratch import scratch
    from studies._tuning.result import Tuned

    keys = {
        "name": "tuning" if out is None else Path(out).resolve().name,
        "seed": seed,
        "algorithm": {"measure": measure, "cutoff": cutoff, "maximize": maximize},
        "tune": {"max_runs": max_runs, "forbidden": forbidden, "sampler": sampler},
    }
    for_ray = {name: it for name, it in {"resources": resources, "packages": packages}.items() if it}
    parts = {"instances": instances, "holdout": holdout}
    study, own = tuning_of(target, space, default or {}, parts, keys | for_ray)
    workers = 0 if workers is None and address is None and not for_ray else workers

    def decoded(settings: dict[str, Any]) -> dict[str, Any]:
        return study.problems[0].unmasked(own.decoded(settings))

    if out is not None:
        return Tuned(run_study(study, Path(out), workers, address, tracking_uri), decoded)
    with scratch() as folder, opened(study, folder) as writer:
        make_runs(study, writer, workers, address, quiet=True)
        if crashes := failures(writer.record):
            say(crashes)
        (result := Tuned(writer.record, decoded)).detach()
    return result


def _check_call(name: str, workers: int | None) -> None:
    from hinosf import InputError
    from studies._support.system import require_posix
    from studies._worker.user_code import is_loaded_here

    require_posix()
    if is_loaded_here():
        raise InputError(
            f'the workers import this file, so call studies.{name} under if __name__ == "__main__"'
        )
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise InputError(f"must be a whole number of at least 0, got {workers!r}", key="workers")


def open(folder: str | os.PathLike[str]) -> "StudyResult":
    """The result of the study in a folder, finished or not: its verdict, answer, tables and plots."""
    from studies._result import StudyResult

    return StudyResult.open(folder)


def load(folder: str | os.PathLike[str], table: str = "runs") -> "pd.DataFrame":
    """One table of a study, finished or not, by its name in `StudyResult`."""
    return open(folder).table(table)
