"""From the arguments of `studies.tune` to a checked study."""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler

from hinosf import InputError
from hinosf.internal import signature_misfit
from studies._file.labelling import Values
from studies._file.reader import read_study
from studies._model.callable_target import CallableTarget
from studies._model.sections import Tune
from studies._model.study import Study
from studies._model.validation import MAX_PROBLEMS
from studies._support.passwords import without_password

_DEFAULT_SAMPLER = Tune.model_fields["sampler"].default
_LONGEST_LABEL = 200  # A longer text is the instance itself, not its name.
_LIKENESS_OF_A_TYPO = 0.8  # Two letters swapped in five.


def tuning_of(
    function: Callable[..., Any],
    space: Mapping[str, Any],
    default: Mapping[str, Any],
    parts: dict[str, Iterable[Any]],
    keys: dict[str, Any],
) -> tuple[Study, CallableTarget]:
    """The study that tunes the function. `parts` has its instances and holdout, and `keys` all the rest."""
    if not callable(function):
        raise InputError(
            f"expected a function of settings, instance and seed, got {function!r:.60}", key="target"
        )
    if misfit := signature_misfit(function, [{}, 0, 0], {}):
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
    values = Values()
    tune = keys["tune"] | {
        "space": {name: values.of_variable(name, variable) for name, variable in space.items()},
        "forbidden": [values.of_condition(combination) for combination in keys["tune"]["forbidden"]],
    }
    sampler = tune.pop("sampler", _DEFAULT_SAMPLER)
    if not isinstance(sampler, str | BaseSampler):
        raise InputError(f"expected an Optuna sampler or its name, got {sampler!r:.60}", key="sampler")
    # The default is not named, so that the text of the study is that of a folder from before `sampler`.
    if isinstance(sampler, str) and sampler != _DEFAULT_SAMPLER:
        tune["sampler"] = sampler
    settings = {name: values.plain(name, value) for name, value in default.items()}
    target = CallableTarget(function, instances, values.objects)
    algorithm = keys["algorithm"] | {"function": target.name}
    study = keys | labels | {"algorithm": algorithm, "settings": settings, "tune": tune}
    return replace(read_study(study, target), sampler=None if isinstance(sampler, str) else sampler), target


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
