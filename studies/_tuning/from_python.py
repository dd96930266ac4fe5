"""`studies.tune`: from its arguments to a checked study, and on to the result."""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler

from hinosf import InputError
from hinosf.internal import signature_misfit
from studies._driver import check_call, make_runs, run_study
from studies._file.labelling import Values, one_or_more
from studies._file.reader import read_study
from studies._file.source import from_mapping
from studies._model.python_objects import PythonObjects, label_of
from studies._model.study import StudyPlan
from studies._model.validation import MAX_PROBLEMS
from studies._record.failures import failures
from studies._record.folder import opened
from studies._support.console import say
from studies._support.passwords import without_password
from studies._support.scratch import scratch
from studies._tuning.keys import Tune
from studies._tuning.result import Tuned

_DEFAULT_SAMPLER = Tune.model_fields["sampler"].default
_LONGEST_LABEL = 200  # A longer text is the instance itself, not its name.
_LIKENESS_OF_A_TYPO = 0.8  # Two letters swapped in five.


def tune(
    target: Callable[..., Any],
    space: Mapping[str, Any],
    *,
    instances: Iterable[Any] | None = None,
    max_runs: int = 1000,
    default: Mapping[str, Any] | None = None,
    seed: int = 1,
    holdout: Iterable[Any] = (),
    cases: Any = None,
    over_cases: str | float = "mean",
    constraints: Callable[[dict[str, Any]], Any] | Sequence[Callable[[dict[str, Any]], Any]] = (),
    limits: Mapping[str, Any] | None = None,
    forbidden: Any = (),
    known: Any = None,
    keep: str | Sequence[str] = (),
    measure: str = "value",
    cutoff: float | None = None,
    maximize: bool = False,
    sampler: str | BaseSampler = "thompson",
    resources: Mapping[str, Any] | None = None,
    packages: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
) -> Tuned:
    """Find the settings with which `target(settings, instance, seed)` is lowest over the instances.

    `space` has a `hinosf.Real`, `Integer`, `Ordinal` or `Categorical` for each setting. The target is called
    at most `max_runs` times. `default` is kept unless other settings beat it on fresh seeds and on `holdout`.
    `sampler` is the Optuna sampler that proposes the trials, or its name in a study file.

    It runs in this process, unless `workers`, `address`, or a study file's `resources` or `packages` asks for
    Ray. With `out`, that folder gets a journal from which the tuning resumes, and a report. docs/tuning.md
    has the rest.
    """
    check_call("tune", workers)
    if keep and out is None:
        raise InputError("needs `out`, the folder in which to keep them", key="keep")
    given = {"cases": cases, "limits": limits, "keep": keep or None}
    keys: dict[str, Any] = {
        "name": "tuning" if out is None else Path(out).resolve().name,
        "seed": seed,
        "algorithm": {"measure": measure, "cutoff": cutoff, "maximize": maximize}
        | {name: it for name, it in given.items() if it is not None},
        "tune": {"max_runs": max_runs, "forbidden": forbidden, "sampler": sampler}
        | ({} if known is None else {"known": known})
        | ({} if over_cases == "mean" else {"over_cases": over_cases}),
    }
    for_ray = {name: it for name, it in {"resources": resources, "packages": packages}.items() if it}
    parts = {"instances": [None] * (cases is None) if instances is None else instances, "holdout": holdout}
    study = study_of_target(target, space, default or {}, parts, keys | for_ray, constraints)
    workers = 0 if workers is None and address is None and not for_ray else workers

    if out is not None:
        return Tuned(run_study(study, out, workers, address, tracking_uri), study.problems)
    with scratch() as folder, opened(study, folder) as writer:
        make_runs(study, writer, workers, address, quiet=True)
        if crashes := failures(writer.record):
            say(crashes)
        (result := Tuned(writer.record, study.problems)).detach()
    return result


def study_of_target(
    function: Callable[..., Any],
    space: Mapping[str, Any],
    default: Mapping[str, Any],
    parts: dict[str, Iterable[Any]],
    keys: dict[str, Any],
    constraints: Any = (),
) -> StudyPlan:
    """The study that tunes the function. `parts` has its instances and holdout, and `keys` all the rest."""
    if not callable(function):
        cause = f"expected a function of settings, instance and seed, got {function!r:.60}"
        raise InputError(cause, key="target")
    constraints = one_or_more(constraints)
    if not all(callable(it) and not signature_misfit(it, [{}]) for it in constraints):
        raise InputError("expected functions of the settings, which are met at or below 0", key="constraints")
    if "cases" not in keys["algorithm"] and (misfit := signature_misfit(function, [{}, 0, 0])):
        raise InputError(f"cannot be called with settings, instance and seed: {misfit}", key="target")
    for key, given in (("space", space), ("default", default)):
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise InputError(f"expected a dict by the settings' names, got {given!r:.60}", key=key)
    lacking = {name.lower(): name for name in space if name not in default}
    for name in (name for name in default if name not in space):
        for near in difflib.get_close_matches(name.lower(), lacking, n=1, cutoff=_LIKENESS_OF_A_TYPO):
            cause = f"has {name!r}, which is not in the space, but lacks {lacking[near]!r}; is it misspelt?"
            raise InputError(cause, key="default")
    instances: dict[str, Any] = {}
    labels = {part: _labelled(part, given, instances) for part, given in parts.items()}
    values, tune = Values(), dict(keys["tune"])
    tune["space"] = {name: values.of_variable(name, variable) for name, variable in space.items()}
    relations = one_or_more(tune["forbidden"] or ())
    tune["forbidden"] = [
        it if isinstance(it, str) or callable(it) else values.of_condition(it) for it in relations
    ]
    sampler = tune.pop("sampler", _DEFAULT_SAMPLER)
    if not isinstance(sampler, str | BaseSampler):
        raise InputError(f"expected an Optuna sampler or its name, got {sampler!r:.60}", key="sampler")
    # The default is not named, so that the text of the study is that of a folder from before `sampler`.
    if isinstance(sampler, str) and sampler != _DEFAULT_SAMPLER:
        tune["sampler"] = sampler
    settings = {name: values.plain(name, value) for name, value in default.items()}
    algorithm = keys["algorithm"] | {"function": label_of(function)}
    if "cases" in algorithm and not labels["instances"]:
        del labels["instances"]
    study = keys | labels | {"algorithm": algorithm, "settings": settings, "tune": tune}
    source = from_mapping(study)
    question = source.objects[()].question
    source.objects[()] = PythonObjects({}, values.objects, question, function, constraints, instances)
    plan = read_study(source)
    if isinstance(sampler, str):
        return plan
    stored = plan.mode_keys["tune"] | {"sampler": type(sampler).__name__}
    return replace(plan, sampler=sampler, mode_keys={"tune": stored})


def _labelled(part: str, given: Iterable[Any], instances: dict[str, Any]) -> list[str]:
    """Put the instances in the dict, and return their labels."""
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"expected a list of instances, got {given!r:.60}", key=part)
    labels: list[str] = []
    # A set's order changes from one process to the next.
    for instance in sorted(given, key=repr) if isinstance(given, set | frozenset) else given:
        if len(labels) == MAX_PROBLEMS:
            raise InputError(f"a study may have {MAX_PROBLEMS:,} instances", key=part)
        is_plain = isinstance(instance, str | int | float | np.number | os.PathLike | None)
        label = without_password(str(instance)) if is_plain else ""
        if not (0 < len(label) <= _LONGEST_LABEL and label.isprintable()):
            label = f"instance {len(instances) + 1}"
        labels.append(label)
        instances[label] = instance
    return labels
