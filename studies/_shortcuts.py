"""The short ways to run a study, to optimise one function in it, and to open its result."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hinosf import Binary, InputError, Permutation
from hinosf.internal import refuse_foreign_names
from hinosf.spaces import Box, as_space
from studies._driver import check_call, run_study
from studies._file.keys import ObjectiveKeys
from studies._file.labelling import one_or_more
from studies._file.reader import read_study
from studies._model.python_objects import label_of
from studies._result import StudyResult

if TYPE_CHECKING:
    import pandas as pd

_OF_THE_STUDY = ("repeats", "islands", "timeout", "resources", "packages", "description")


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> "pd.DataFrame":
    """Run or resume a study file, or a mapping with its keys, and return the table of runs.

    It is `Study.run` for those who need only that table. Its `attrs["folder"]` says where the rest is.
    """
    check_call("run", workers)
    return StudyResult(run_study(read_study(study), out, workers, address, tracking_uri)).runs


def open(folder: str | os.PathLike[str]) -> StudyResult:
    """The result of the study in a folder, finished or not: its verdict, answer, tables and plots."""
    return StudyResult.open(folder)


def load(folder: str | os.PathLike[str], table: str = "runs") -> "pd.DataFrame":
    """One table of a study, finished or not, by its name in `StudyResult`."""
    return open(folder).table(table)


def minimize(
    fun: Callable[..., Any],
    space: Any = None,
    args: Any = (),
    *,
    bounds: Any = None,
    objectives: Any = None,
    prefer: Any = None,
    constraints: Any = (),
    limits: Mapping[str, Any] | None = None,
    cases: Any = None,
    over_cases: str | float = "mean",
    forbidden: Any = None,
    max_evaluations: int | None = None,
    max_generations: int | None = None,
    max_seconds: float | None = None,
    patience: int | None = None,
    target: float | None = None,
    seed: int | None = 1,
    x0: Any = None,
    known: Any = None,
    keep: str | Sequence[str] = (),
    integrality: Any = None,
    deterministic: bool = False,
    noisy: bool = False,
    parallel: int | None = None,
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    **others: Any,
) -> StudyResult:
    """`hinosf.minimize` with a journal, Ray and MLflow. A later call with the same `out` goes on there.

    `limits` gives ranges to other outputs, and `keep` saves working folders. `others` are the optimiser's
    settings, a problem's further keys such as `retries`, and a study's `repeats`, `islands`, `resources` and
    `packages`. The rest is as in `hinosf.minimize` and `Study.run`.
    """
    check_call("minimize", workers)
    if not callable(fun):
        raise InputError(f"must be a function, got {fun!r:.80}", key="fun")
    if (space is None) == (bounds is None):
        raise InputError("give the variables once, as the second argument or as bounds=", key="bounds")
    if others.pop("callback", None):
        raise InputError("cannot run in the workers; follow the study with studies.open", key="callback")
    for needless in ("progress", "keep_evaluations"):  # A study does both.
        others.pop(needless, None)
    budget = {"evaluations": max_evaluations, "generations": max_generations, "seconds": max_seconds}
    problem = _variables(as_space(bounds if space is None else space, integrality)) | {
        "objective": fun,
        "convention": "minimize",
        "args": one_or_more(args),
        "objectives": objectives,
        "prefer": prefer,
        "constraints": constraints,
        "limits": limits,
        "cases": cases,
        "over_cases": over_cases,
        "forbidden": forbidden,
        "start": x0.tolist() if isinstance(x0, np.ndarray) else x0,
        "known": known,
        "keep": keep,
        "deterministic": deterministic,
        "noisy": noisy,
        "parallel": parallel,
    }
    problem |= {key: others.pop(key) for key in ObjectiveKeys.model_fields.keys() & others.keys()}
    study = {key: others.pop(key) for key in _OF_THE_STUDY if key in others}
    refuse_foreign_names(others)
    study |= {
        "name": name or (Path(out).resolve().name if out else label_of(fun).rpartition(" (")[0]),
        "seed": 1 if seed is None else seed,
        "budget": _given(budget | {"patience": patience, "target": target}),
        "problems": [_given(problem)],
        "settings": others,
    }
    plan = read_study(study)
    return StudyResult(run_study(plan, out, workers, address, tracking_uri), plan.problems)


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: it for key, it in keys.items() if it is not None}


def _variables(space: Any) -> dict[str, Any]:
    """The keys of a problem that has this space."""
    if isinstance(space, Binary | Permutation):
        return {space.kind: space.size}
    assert isinstance(space, Box)
    ends = zip(space.low.tolist(), space.high.tolist(), space.integer.tolist(), strict=True)
    variables: Any = space.variables or [{"low": low, "high": high, "integer": it} for low, high, it in ends]
    if space.names:
        return {"variables": dict(zip(space.names, variables, strict=True))}
    return {"bounds": variables}
