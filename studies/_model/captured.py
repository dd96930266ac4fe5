"""Hashes of a function in memory and of all that it has captured, by name, so that a change can be named."""

import dis
import hashlib
import inspect
import os
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from studies._model.paths import is_installed
from studies._support.passwords import without_secrets

_MOST_PARTS, _DEEPEST = 50, 6  # A larger or a deeper value has one hash for all of it.
_LONGEST_MASKED = 2_000  # A longer text is data, which would take long to search for secrets.
_ASSIGNMENTS = ("STORE_DEREF", "STORE_GLOBAL")
_Parts = list[tuple[str, Any]]
_Scalar = bytes | bytearray | int | float | complex | np.generic | os.PathLike | Enum | None


class Captured:
    """The hashes of some values, and what they leave open, so that an evaluation checks a change to that."""

    def __init__(self, values: Mapping[str, Any], altered: Container[str] = ()) -> None:
        """`altered` has the names of the values that the code alters itself."""
        self.hashes: dict[str, str] = {}
        self.secrets: list[str] = []
        self.details: list[Any] = []
        """The order and the default of each dict, and each array's content, which may be altered in part."""
        seen: dict[int, Any] = {}
        waiting = [(name, value, 0) for name, value in values.items()]
        for name, value, depth in waiting:
            self._is_altered = name in altered
            own, parts = self._split(value)
            self.details += [own] if isinstance(value, np.ndarray) else []
            if parts and id(value) in seen:
                continue
            seen[id(value)] = value
            is_named = isinstance(value, FunctionType) or (len(parts) <= _MOST_PARTS and _has_names(value))
            if is_named and depth < _DEEPEST:
                self.hashes[name] = _hash(own, *(step for step, _ in parts))
                waiting += [(name + step, part, depth + 1) for step, part in parts]
            else:
                self.hashes[name] = _hash(own)
                with suppress(RecursionError):
                    self.hashes[name] = self._whole(value, {})

    def _whole(self, value: Any, seen: dict[int, tuple[Any, str]]) -> str:
        if id(value) in seen:
            return seen[id(value)][1]
        own, parts = self._split(value)
        if not parts:
            return _hash(own)
        seen[id(value)] = value, "cycle"  # Holding the value keeps its id from being used again.
        seen[id(value)] = value, _hash(own, *((step, self._whole(part, seen)) for step, part in parts))
        return seen[id(value)][1]

    def _split(self, value: Any) -> tuple[Any, _Parts]:
        """What a value is apart from its parts, and each part after the text that leads to it."""
        if isinstance(value, str):
            is_data = len(value) >= _LONGEST_MASKED
            return _hash(value) if is_data else without_secrets(str(value), self.secrets), []
        if isinstance(value, _Scalar):
            return repr(value), []
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return (value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()), []
        if isinstance(value, np.ndarray):
            return value.shape, [("", value.tolist())]
        if isinstance(value, list | tuple):
            if set(map(type, value)) <= {int, float}:
                return _hash(list(value)), []
            are_words = all(isinstance(it, str) and len(it) < _LONGEST_MASKED for it in value)
            if are_words and len(value) <= _MOST_PARTS:  # It may be a command.
                value = without_secrets(list(value), self.secrets)
            return "sequence", [("", it) for it in value]
        if isinstance(value, set | frozenset):
            return sorted(self._whole(it, {}) for it in value), []
        if isinstance(value, dict):
            parts = [(f"[{self._key(key)}]", self._masked(key, it)) for key, it in list(value.items())]
            if len(parts) > 1 and not self._is_altered:
                self.details.append([step for step, _ in parts])
            if default := getattr(value, "default_factory", None):
                self.details.append(self._whole(default, {}))
            return "dict", sorted(parts, key=lambda part: part[0])
        try:
            return self._split_code(value) or self._split_object(value)
        except RecursionError:
            raise
        except Exception:  # A lock, an open file or a connection has no content to compare.
            return type(value).__name__, []

    def _key(self, key: Any) -> str:
        return repr(key) if isinstance(key, str | int | float) else self._whole(key, {})

    def _masked(self, name: Any, value: Any) -> Any:
        is_text = isinstance(name, str) and isinstance(value, str)
        return without_secrets(value, self.secrets, name) if is_text else value

    def _parts(self, mark: str, named: Iterable[tuple[Any, Any]]) -> _Parts:
        return [(f"{mark}{name}", self._masked(name, it)) for name, it in named]

    def _split_code(self, value: Any) -> tuple[Any, _Parts] | None:
        if isinstance(value, CodeType):
            return (value.co_code, value.co_names, value.co_varnames), [("", value.co_consts)]
        if isinstance(value, ModuleType):
            return value.__name__, []
        if isinstance(value, partial):
            given = [*enumerate(value.args), *value.keywords.items()]
            return "partial", [(".func", value.func), *self._parts(": ", given)]
        if inspect.ismethod(value):
            return "method", [(".func", value.__func__), (": self", value.__self__)]
        if isinstance(value, FunctionType) and not is_installed(value.__code__.co_filename):
            return self._whole(value.__code__, {}), self._parts(": ", _outer_values(value).items())
        if inspect.isclass(value):
            bases = filter(_is_own, value.__mro__[::-1])
            members = {name: it for base in bases for name, it in vars(base).items() if name != "_abc_impl"}
            kept = (name for name, it in members.items() if name[:2] != "__" or isinstance(it, FunctionType))
            return value.__name__, [(f".{name}", members[name]) for name in sorted(kept)]
        if isinstance(value, property):
            return "property", [("", value.fget)]
        inner = callable(value) and (getattr(value, "py_func", None) or getattr(value, "__wrapped__", None))
        if inner or inspect.isroutine(value):  # A library's function, perhaps a wrapper of the user's.
            inner = inner or getattr(value, "__func__", None) or getattr(value, "func", None)
            return getattr(value, "__qualname__", ""), ([(".func", inner)] if inner is not None else [])
        return None

    def _split_object(self, value: Any) -> tuple[Any, _Parts]:
        kind = type(value)
        if kind.__module__.startswith("pandas") and hasattr(value, "to_csv"):
            columns = value.items() if value.ndim == 2 else [(value.name, value)]
            return "table", [("", [value.index.to_numpy(), *((name, it.to_numpy()) for name, it in columns)])]
        if _is_own(kind) and hasattr(value, "__dict__"):
            return "object", [("'s class", kind), *self._parts(".", sorted(vars(value).items()))]
        reduced = value.__reduce_ex__(2)
        state = [list(it) if isinstance(it, Iterator) else it for it in reduced[1:]]
        return kind.__name__, [] if isinstance(reduced, str) else [(".state", state)]


def hashes_of(values: Mapping[str, Any]) -> dict[str, str]:
    """A hash for each value and for each of its parts, under names such as `cost: loads['wind']`."""
    return Captured(values).hashes


def _has_names(value: Any) -> bool:
    """Whether its parts have names that the user knows. Those of a library's object are its own affair."""
    is_wrapper = isinstance(value, partial) or inspect.isroutine(value) or hasattr(value, "py_func")
    return is_wrapper or isinstance(value, dict) or _is_own(value if inspect.isclass(value) else type(value))


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


def _is_own(definition: Any) -> bool:
    """Whether a module or a class is the user's, and not one of an installed package."""
    module = definition if isinstance(definition, ModuleType) else inspect.getmodule(definition)
    if module is None or module.__name__ == "__main__":
        return True
    return not is_installed(vars(module).get("__file__") or os.__file__)


def _outer_values(function: FunctionType) -> dict[str, Any]:
    """The function's defaults, and what it reads from its closure and its module without assigning to it."""
    code, outer = function.__code__, dict(function.__globals__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            outer[name] = cell.cell_contents
    steps = list(_instructions(code))
    assigned = {step.argval for step in steps if step.opname in _ASSIGNMENTS}
    read = [*code.co_freevars, *(step.argval for step in steps if step.opname == "LOAD_GLOBAL")]
    values = {name: outer[name] for name in read if name in outer and name not in assigned}
    attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
    modules = list(values.items())
    for name, module in modules:
        if isinstance(module, ModuleType) and _is_own(module) and name.count(".") < _DEEPEST:
            used = {f"{name}.{it}": vars(module)[it] for it in attributes if it in vars(module)}
            values |= used
            modules += used.items()
    parameters = code.co_varnames[: code.co_argcount][::-1]
    defaults = dict(zip(parameters, (function.__defaults__ or ())[::-1], strict=False))
    return values | defaults | (function.__kwdefaults__ or {})


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of compiled code, and of the functions inside it."""
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)
