"""A study that is given in Python, with labels in place of its functions and its other objects."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hinosf import InputError
from hinosf.io.known import is_path, sources_in
from hinosf.spaces import Variable
from studies._model.python_objects import Labelled, PythonObjects, is_plain, label_of
from studies._model.validation import Where
from studies._model.variables import as_keys

_CASES = "<cases>"


class KnownTable(NamedTuple):
    """Earlier evaluations that Python gives, which must not be taken for a list of files."""

    known: Any


def one_or_more(given: Any) -> list[Any]:
    """The items of a list or a tuple, or anything else as a list of one."""
    return list(given) if isinstance(given, list | tuple) else [given]


def with_labels(study: Mapping[str, Any]) -> tuple[dict[str, Any], dict[Where, PythonObjects]]:
    """The study as plain data, and what was taken out of each problem."""
    plain, objects = dict(study), dict[Where, PythonObjects]()
    for part, entries in study.items():
        if str(part).lower() in ("problems", "holdout") and isinstance(entries, list | tuple):
            plain[part] = list(entries)
            for i, entry in enumerate(entries):
                if isinstance(entry, Mapping):
                    plain[part][i], own = _labelled_problem(entry)
                    objects |= {(part.lower(), i): own} if own.by_label or own.choices or own.question else {}
        elif str(part).lower() in ("algorithm", "tune") and isinstance(entries, Mapping):
            plain[part] = _with_labelled_question(entries, objects.setdefault((), PythonObjects()))
    return plain, objects


def _labelled_problem(entry: Mapping[str, Any]) -> tuple[dict[str, Any], PythonObjects]:
    objects = PythonObjects({}, (values := Values()).objects)
    plain = _with_labelled_question(entry, objects)

    def label(given: Any) -> Any:
        if given is None or isinstance(given, str | os.PathLike):
            return given
        text = label_of(given)
        while objects.by_label.setdefault(text, given) is not given:  # Two of one name.
            text += "'"
        return text

    if callable(entry.get("objective")):
        plain["objective"] = label(entry["objective"])
        if isinstance(args := entry.get("args"), list | tuple):
            plain["args"] = [it if is_plain(it) else label(it) for it in args]
    if isinstance(command := entry.get("command"), list | tuple):
        plain["command"] = [str(it).lower() if isinstance(it, bool | float) else it for it in command]
    if given := entry.get("constraints"):
        plain["constraints"] = list(map(label, one_or_more(given)))
    if callable(entry.get("jac")):
        plain["jac"] = label(entry["jac"])
    if isinstance(variables := entry.get("variables"), Mapping):
        typed = {
            key: values.of_variable(key, it) for key, it in variables.items() if isinstance(it, Variable)
        }
        plain["variables"] = {**variables, **typed}
    if isinstance(bounds := entry.get("bounds"), list | tuple):
        plain["bounds"] = [as_keys(it) if isinstance(it, Variable) else it for it in bounds]
    if isinstance(start := entry.get("start"), Mapping):
        plain["start"] = values.of_point(start)
    elif isinstance(start, list | tuple):
        plain["start"] = [values.of_point(it) if isinstance(it, Mapping) else it for it in start]
    return plain, objects


def _with_labelled_question(entry: Mapping[str, Any], objects: PythonObjects) -> dict[str, Any]:
    """A section with labels for what Python alone can give as `cases`, `forbidden` and `known`."""
    plain = dict(entry)
    if "cases" in entry and not (is_plain(entry["cases"]) or is_path(entry["cases"])):
        objects.question[_CASES], plain["cases"] = entry["cases"], _CASES
    if (given := entry.get("forbidden")) is not None:
        plain["forbidden"] = [objects.in_question(it) if callable(it) else it for it in one_or_more(given)]
    if (given := entry.get("known")) is not None:
        plain["known"] = [
            it if is_path(it) else objects.in_question(KnownTable(it)) for it in sources_in(given)
        ]
    return plain


class Values:
    """Labels each value of a setting or a variable that is not plain data, such as a class or a tuple."""

    def __init__(self, labelled: Labelled | None = None) -> None:
        self.objects = {name: dict(own) for name, own in (labelled or {}).items()}

    def plain(self, name: str, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or type(value) in (bool, int, str) or (type(value) is float and np.isfinite(value)):
            return value
        known = self.objects.setdefault(name, {})
        is_data = isinstance(value, tuple | list | dict | float)
        for label, other in known.items():
            if other is value or (is_data and repr(other) == repr(value)):
                return label
        label = getattr(value, "__name__", None) or f"{value!r:.60}"
        if label in known or " at 0x" in label:
            label = f"{type(value).__name__} {len(known) + 1}"
        known[label := f"<{label}>"] = value
        return label

    def of_point(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """A point by its variables' names, as plain data."""
        return {name: self.plain(name, it) for name, it in point.items()}

    def of_variable(self, name: str, variable: Any) -> Any:
        """A variable, a pair of bounds, a list of choices or a study file's keys, as plain data."""
        if isinstance(variable, tuple) and len(variable) == 2:
            return {"low": variable[0], "high": variable[1]}
        keys = as_keys(variable) if isinstance(variable, Variable) else variable
        is_two_numbers = isinstance(keys, list) and len(keys) == 2 and {*map(type, keys)} <= {int, float}
        if is_two_numbers or isinstance(keys, str | int | float):
            return keys  # The study's own check says what these stand for.
        keys = {"choices": keys} if isinstance(keys, list) else keys
        if not isinstance(keys, Mapping):
            wanted = "(low, high), Real, Integer, Ordinal or Categorical"
            raise InputError(f"{name!r} is {variable!r:.60}; expected {wanted}", key="space")
        keys = dict(keys)
        for key in keys.keys() & {"levels", "choices"}:
            keys[key] = [self.plain(name, it) for it in keys[key]]
        if when := keys.get("when"):
            is_any = isinstance(when, list)
            keys["when"] = list(map(self.of_condition, when)) if is_any else self.of_condition(when)
        return keys

    def of_condition(self, condition: Any) -> Any:
        """A `when` or a forbidden combination, as plain data."""
        if not isinstance(condition, Mapping):
            cause = f"expected a dict by the settings' names, got {condition!r:.60}"
            raise InputError(cause, key="forbidden")
        plain: dict[str, Any] = {}
        for name, given in condition.items():
            if isinstance(given, Mapping) or hasattr(given, "low"):
                plain[name] = given if isinstance(given, Mapping) else {"low": given.low, "high": given.high}
            else:
                plain[name] = [self.plain(name, it) for it in one_or_more(given)]
        return plain
