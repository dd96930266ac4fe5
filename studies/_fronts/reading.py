"""Checking the keys of a problem with several objectives."""

import warnings
from dataclasses import replace
from typing import Any

from hinosf import InputError
from hinosf.internal import Objectives, priorities
from hinosf.problems import InputWarning
from studies._file.keys import ProblemKeys
from studies._model.study import ProblemSpec


def with_choice_and_reference(spec: ProblemSpec, entry: ProblemKeys) -> ProblemSpec:
    """The problem with its `prefer` and `reference`. With several objectives, its value is a hypervolume."""
    keys = spec.definition
    if not keys.objectives:
        for key in ("prefer", "reference"):
            if getattr(entry, key):
                raise InputError("is for a problem with several `objectives`", key=key)
        return spec
    if spec.limits.target is not None:
        raise InputError("a problem with several objectives has no target", key="objectives")
    if keys.maximize or "best" in keys.keep:
        key, advice = ("maximize", "give each its sense") if keys.maximize else ("keep", "keep only failed")
        raise InputError(f"with several objectives no point is the best; {advice}", key=key)
    if entry.prefer:
        if (found := priorities(entry.prefer, keys.parsed_objectives.labels)).contradictions:
            warnings.warn(found.warning, InputWarning, stacklevel=1)
        keys = keys.replaced(prefer=entry.prefer)
    if entry.reference:
        keys = keys.replaced(reference=_reference(entry.reference, keys.parsed_objectives))
    return replace(spec, definition=keys, maximize=True)


def _reference(given: Any, objectives: Objectives) -> list[float]:
    labels = objectives.labels
    if len(given) != len(labels) or (isinstance(given, dict) and given.keys() != set(labels)):
        raise InputError(f"needs one value for each of {', '.join(labels)}", key="reference")
    return [float(it) for it in (map(given.__getitem__, labels) if isinstance(given, dict) else given)]
