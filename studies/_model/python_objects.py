"""Functions and other objects that a study was given in Python, and knows by their labels."""

import inspect
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle

from studies._model.captured import hashes_of
from studies._model.seeds import digest

_LONGEST_NAME = 40
Labelled = dict[str, dict[str, Any]]
"""For each variable or setting, the values that the journal cannot hold, by their labels."""


@dataclass(frozen=True)
class PythonObjects:
    """The Python objects that a problem or an algorithm was given. They can be pickled, closures included."""

    by_label: dict[str, Any] = field(default_factory=dict)
    """The objective, the constraints and the arguments."""
    choices: Labelled = field(default_factory=dict)
    question: dict[str, Any] = field(default_factory=dict)
    """The cases and the relations, whose labels follow from their content. Others may take their place."""
    target: Callable[..., Any] | None = None
    """The algorithm itself, where Python gives it as a function."""
    constraints: Sequence[Callable[[dict[str, Any]], Any]] = ()
    """The target's constraints: functions of the settings, which are met at or below 0."""
    instances: dict[str, Any] = field(default_factory=dict)
    """The target's instances, by their labels."""
    folder: Path | None = None
    """On a worker: the working folder of the target's caller, if the worker's machine has it."""

    @property
    def named(self) -> dict[str, Any]:
        """The objects by the names that a refusal gives them."""
        named = {f"the values of {variable}": values for variable, values in self.choices.items()}
        if self.target is not None:
            return {"the target": self.target, "the constraints": list(self.constraints)} | named
        for label, given in self.by_label.items():
            name = label.rpartition(" (")[0]
            named[f"{name} {len(named) + 1}" if name in named else name] = given
        return named

    def in_question(self, given: Any) -> Any:
        """A value as the study holds it: itself if it is plain data, or a label that `restored` reads."""
        if is_plain(given):
            return given
        name = getattr(given, "__name__", None) or repr(given)
        name = name if len(name) <= _LONGEST_NAME and " at 0x" not in name else type(given).__name__
        label = f"<{' '.join(name.strip('<>').split())} {digest(hashes_of({'': given}))[:8]}>"
        self.question[label] = given
        return label

    def restored(self, value: Any) -> Any:
        """The object that a label stands for, or any other value as it is."""
        return self.question.get(value, self.by_label.get(value, value)) if isinstance(value, str) else value

    def __reduce__(self) -> tuple[Any, ...]:
        """A function's own module may be on no other machine, so it travels too."""
        given = [self.target, *self.constraints, *self.by_label.values(), *self.question.values()]
        with ExitStack() as stack:
            for function in filter(callable, given):
                module = inspect.getmodule(getattr(function, "func", function))
                is_own = "-packages" not in (getattr(module, "__file__", None) or "-packages")
                if module and is_own and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            data = cloudpickle.dumps(vars(self))
        import_path = [] if self == PythonObjects() else [str(Path(it).absolute()) for it in sys.path]
        return _unpickled, (data, import_path, None if self.target is None else Path.cwd())


def _unpickled(data: bytes, import_path: list[str], folder: Path | None) -> PythonObjects:
    """The objects on a worker, which must find the modules that the caller had."""
    sys.path.extend(entry for entry in import_path if entry not in sys.path)
    objects = PythonObjects(**cloudpickle.loads(data))
    return replace(objects, folder=folder) if folder and folder.is_dir() else objects


def is_plain(value: Any) -> bool:
    """Whether a value comes back from JSON as it is."""
    with suppress(TypeError, ValueError, RecursionError):
        return repr(json.loads(json.dumps(value, allow_nan=False))) == repr(value)
    return False


def label_of(given: Any) -> str:
    """What a study's text calls a Python object. Its content is compared by `hashes_of`."""
    given = getattr(given, "func", given) if callable(given) else given
    name = given.__name__ if inspect.isroutine(given) or hasattr(given, "py_func") else type(given).__name__
    return f"{'objective' if name == '<lambda>' else name} (Python)"


def unlabelled(values: dict[str, Any], objects: Labelled) -> dict[str, Any]:
    """The values as the user gave them."""
    return {
        name: objects.get(name, {}).get(value, value) if isinstance(value, str) else value
        for name, value in values.items()
    }
