"""A study that is given in Python, with labels in place of its functions and its other objects."""

import hashlib
import inspect
import json
import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.spaces import Variable
from studies._model.captured import instructions
from studies._model.python_objects import Labelled, PythonObjects
from studies._model.validation import Where
from studies._model.variables import as_keys

_ASSIGNMENTS = ("STORE_DEREF", "STORE_GLOBAL")


def with_labels(study: Mapping[str, Any]) -> tuple[dict[str, Any], dict[Where, PythonObjects]]:
    """The study as plain data, and what was taken out of each problem."""
    plain, objects = dict(study), dict[Where, PythonObjects]()
    for part, entries in study.items():
        if str(part).lower() in ("problems", "holdout") and isinstance(entries, list | tuple):
            plain[part] = list(entries)
            for i, entry in enumerate(entries):
                if isinstance(entry, Mapping):
                    plain[part][i], own = _labelled_problem(entry)
                    objects |= {(part.lower(), i): own} if own.by_label or own.choices else {}
    return plain, objects


def _labelled_problem(entry: Mapping[str, Any]) -> tuple[dict[str, Any], PythonObjects]:
    plain, values = dict(entry), Values()
    objects = PythonObjects({}, values.objects)

    def label(given: Any) -> Any:
        if given is None or isinstance(given, str | os.PathLike):
            return given
        text = f"{_name(given)} ({_fingerprint(given)})"
        while objects.by_label.setdefault(text, given) is not given:  # Two that differ only in a list, say.
            text += "'"
        return text

    if callable(entry.get("objective")):
        plain["objective"] = label(entry["objective"])
        if isinstance(args := entry.get("args"), list | tuple):
            plain["args"] = [it if _is_plain(it) else label(it) for it in args]
    if given := entry.get("constraints"):
        plain["constraints"] = [label(it) for it in (given if isinstance(given, list | tuple) else [given])]
    if "known" in entry and not (isinstance(entry["known"], Mapping) and _names_a_file(entry["known"])):
        plain["known"] = label(entry["known"])
    if isinstance(variables := entry.get("variables"), Mapping):
        plain["variables"] = {name: values.of_range_or_list(name, it) for name, it in variables.items()}
    if isinstance(bounds := entry.get("bounds"), list | tuple):
        plain["bounds"] = [as_keys(it) if isinstance(it, Variable) else it for it in bounds]
    if isinstance(start := entry.get("start"), Mapping):
        plain["start"] = values.of_point(start)
    elif isinstance(start, list | tuple):
        plain["start"] = [values.of_point(it) if isinstance(it, Mapping) else it for it in start]
    return plain, objects


def _names_a_file(known: Mapping[str, Any]) -> bool:
    return isinstance(known.get("file"), str | os.PathLike)


def _is_plain(value: Any) -> bool:
    """Whether it comes back from JSON as it is."""
    with suppress(TypeError, ValueError, RecursionError):
        return repr(json.loads(json.dumps(value, allow_nan=False))) == repr(value)
    return False


def _name(given: Any) -> str:
    given = getattr(given, "func", given) if callable(given) else given
    name = given.__name__ if inspect.isroutine(given) or hasattr(given, "py_func") else type(given).__name__
    return "objective" if name == "<lambda>" else name


def _fingerprint(given: Any) -> str:
    """The hash in an object's label. Journals hold it, so it must never change."""
    return hashlib.sha256("\n".join(_parts(given, set())).encode(errors="replace")).hexdigest()[:12]


def _parts(given: Any, seen: set[int], captured: bool = False) -> Iterator[str]:
    """A list, a dict or an object that a function has captured is left out: it may well record the calls."""
    if isinstance(given, str | bytes | int | float | complex | np.generic | os.PathLike | None):
        yield repr(given)
    elif isinstance(given, np.ndarray):
        yield repr(given.tolist()) if given.dtype.hasobject else hashlib.sha256(given.tobytes()).hexdigest()
    elif isinstance(given, frozenset):
        yield from sorted(map(repr, given))
    elif isinstance(given, tuple) or (isinstance(given, list | dict) and not captured):
        for item in given.items() if isinstance(given, dict) else given:
            yield from _parts(item, seen, captured)
    elif inspect.iscode(given):
        yield repr((given.co_code, given.co_names, given.co_varnames))
        yield from _parts(given.co_consts, seen)
    elif hasattr(given, "to_csv") and not inspect.isclass(given):
        yield given.to_csv()
    elif id(given) not in seen:
        seen.add(id(given))
        if callable(given) and not inspect.isclass(given):
            yield from _function_parts(given, seen)
        elif hasattr(given, "lb"):  # One of SciPy's constraints.
            yield from _parts([getattr(given, name, None) for name in ("fun", "A", "lb", "ub")], seen)
        elif not captured:
            with suppress(Exception):
                yield hashlib.sha256(pickle.dumps(given)).hexdigest()


def _function_parts(function: Any, seen: set[int]) -> Iterator[str]:
    if hasattr(function, "func"):
        yield from _parts((function.func, function.args, *function.keywords.items()), seen, captured=True)
        return
    if not inspect.isroutine(function) and not hasattr(function, "py_func"):
        function = function.__call__
    if inspect.ismethod(function):
        yield from _parts(tuple(getattr(function.__self__, "__dict__", {}).items()), seen, captured=True)
    function = getattr(function, "py_func", getattr(function, "__func__", function))
    if not inspect.isfunction(function):
        yield getattr(function, "__name__", "")
        return
    used = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    if "-packages" in function.__code__.co_filename:  # A library's function, perhaps a wrapper of the user's.
        yield function.__qualname__
        used = [getattr(function, "__wrapped__", None)]
    else:
        yield from _parts(function.__code__, seen)
        used += _outer_values(function)
    yield from _parts(tuple(used), seen, captured=True)


def _outer_values(function: Any) -> Iterator[Any]:
    """What the function reads from its closure and its module, apart from what it changes there."""
    outer = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            outer[name] = cell.cell_contents
    steps = list(instructions(function.__code__))
    changed = {step.argval for step in steps if step.opname in _ASSIGNMENTS}
    read = [*function.__code__.co_freevars, *(step.argval for step in steps if step.opname == "LOAD_GLOBAL")]
    return (outer[name] for name in dict.fromkeys(read) if name in outer and name not in changed)


class Values:
    """Labels each value of a setting or a variable that is not plain data, such as a class or a tuple."""

    def __init__(self) -> None:
        self.objects: Labelled = {}

    def plain(self, name: str, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or type(value) in (bool, int, str) or (type(value) is float and np.isfinite(value)):
            return value
        known = self.objects.setdefault(name, {})
        for label, other in known.items():
            if other is value or (
                isinstance(value, tuple | list | dict | float) and repr(other) == repr(value)
            ):
                return label
        label = getattr(value, "__name__", None) or f"{value!r:.60}"
        if label in known or " at 0x" in label:
            label = f"{type(value).__name__} {len(known) + 1}"
        known[label := f"<{label}>"] = value
        return label

    def of_point(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """A point by its variables' names, as plain data."""
        return {name: self.plain(name, it) for name, it in point.items()}

    def of_range_or_list(self, name: str, variable: Any) -> Any:
        """A problem's variable as plain data. There a plain list is a range, and stays as it is."""
        return self.of_variable(name, variable) if isinstance(variable, Variable) else variable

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
            cause = (
                f"{name!r} is {variable!r:.60}; expected (low, high), Real, Integer, Ordinal or Categorical"
            )
            raise InputError(cause, key="space")
        listed = {
            key: [self.plain(name, it) for it in keys[key]] for key in ("levels", "choices") if key in keys
        }
        if not (when := keys.get("when")):
            return {**keys, **listed}
        plain = list(map(self.of_condition, when)) if isinstance(when, list) else self.of_condition(when)
        return {**keys, **listed, "when": plain}

    def of_condition(self, condition: Any) -> Any:
        """A `when` or a forbidden combination, as plain data."""
        if not isinstance(condition, Mapping):
            raise InputError(
                f"expected a dict by the settings' names, got {condition!r:.60}", key="forbidden"
            )
        plain: dict[str, Any] = {}
        for name, given in condition.items():
            if isinstance(given, Mapping) or hasattr(given, "low"):
                plain[name] = given if isinstance(given, Mapping) else {"low": given.low, "high": given.high}
            else:
                plain[name] = [
                    self.plain(name, it) for it in (given if isinstance(given, list | tuple) else [given])
                ]
        return plain
