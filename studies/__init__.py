"""Studies of HINO-SF's settings, from Python. docs/study-file.md describes what a study holds."""

import importlib.machinery
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from studies._model.study import RunLimits
    from studies._solvers.protocol import Solver

__all__ = ["RunLimits", "Solver", "load", "run"]


def __getattr__(name: str) -> Any:
    """Import the classes on first use: they need NumPy, for which `hinosf --help` should not wait."""
    modules = {"RunLimits": "studies._model.study", "Solver": "studies._solvers.protocol"}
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

    `study` is a study file, or a mapping with the same keys whose paths start at the working folder.
    A mistake in it raises ValueError. The frame's `attrs["folder"]` says where the results are.
    With `workers=0` the study runs in this process, without Ray, and gives the same results.
    """
    from hinosf import InputError
    from studies._driver import run_study
    from studies._file.reader import read_study
    from studies._record.folder import default_folder
    from studies._record.frames import frame
    from studies._worker.user_code import is_loaded_here

    if is_loaded_here():
        raise InputError('the workers import this file, so call studies.run under if __name__ == "__main__"')
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise InputError(f"must be a whole number of at least 0, got {workers!r}", key="workers")
    plan = read_study(study)
    folder = default_folder(plan.name) if out is None else Path(out)
    return frame(run_study(plan, folder, workers, address, tracking_uri), "runs")


def load(folder: str | os.PathLike[str], table: str = "runs") -> "pd.DataFrame":
    """A table of a study's folder, finished or not: "runs", "curves", "solutions" or "trials"."""
    from studies._record.frames import frame
    from studies._record.record import Record

    return frame(Record.read(folder), table)
