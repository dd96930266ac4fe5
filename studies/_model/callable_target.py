"""The function and the instances that `studies.tune` was given, as Python objects."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from studies._model.python_objects import packed, unlabelled, unpacked


@dataclass(frozen=True)
class CallableTarget:
    """Calls the user's function with the objects that a study knows only by their labels."""

    function: Callable[[dict[str, Any], Any, int], Any]
    instances: dict[str, Any]
    objects: dict[str, dict[str, Any]]
    """For each setting, its values that the journal cannot hold."""
    folder: Path | None = field(default=None, compare=False)
    """On a worker: the caller's working folder, where the worker's machine has it."""

    def __call__(self, settings: dict[str, Any], instance: str, seed: int) -> Any:
        with chdir(self.folder) if self.folder else nullcontext():
            return self.function(self.decoded(settings), self.instances[instance], seed)

    def decoded(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings with each value as the user gave it."""
        return unlabelled(settings, self.objects)

    @property
    def shared(self) -> dict[str, Any]:
        """The objects that every instance's runs depend on, by the names that a refusal gives them."""
        return {"the target": self.function} | {
            f"the values of {key}": it for key, it in self.objects.items()
        }

    @property
    def name(self) -> str:
        """The function's name with a hash of its source. Journals hold it, so it must never change."""
        function = inspect.unwrap(getattr(self.function, "func", self.function))
        function = function if inspect.isroutine(function) else type(function)
        try:
            source = inspect.getsource(function).encode()
        except (OSError, TypeError):  # It was typed at a prompt, or is built in.
            source = getattr(getattr(function, "__code__", None), "co_code", b"")
        return f"{function.__name__} ({hashlib.sha256(source).hexdigest()[:12]})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (*packed((self.function, self.instances, self.objects), [self.function]), Path.cwd())


def _arrive(data: bytes, import_path: list[str], folder: Path) -> CallableTarget:
    function, instances, objects = unpacked(data, import_path)
    return CallableTarget(function, instances, objects, folder if folder.is_dir() else None)
