"""The function and the instances that `studies.tune` was given, as Python objects."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack, chdir, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle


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
        return {
            name: self.objects.get(name, {}).get(value, value) if isinstance(value, str) else value
            for name, value in settings.items()
        }

    @property
    def name(self) -> str:
        """The function's name with a hash of its source, so that a resumed tuning notices an edit."""
        function = inspect.unwrap(getattr(self.function, "func", self.function))
        function = function if inspect.isroutine(function) else type(function)
        try:
            source = inspect.getsource(function).encode()
        except (OSError, TypeError):  # It was typed at a prompt, or is built in.
            source = getattr(getattr(function, "__code__", None), "co_code", b"")
        return f"{function.__name__} ({hashlib.sha256(source).hexdigest()[:12]})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The user's own module may be on no other machine, so its code travels too.
        module = inspect.getmodule(getattr(self.function, "func", self.function))
        own = module if "-packages" not in (getattr(module, "__file__", None) or "-packages") else None
        with ExitStack() as stack:
            if own and own.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(own)
                stack.callback(cloudpickle.unregister_pickle_by_value, own)
            data = cloudpickle.dumps((self.function, self.instances, self.objects))
        return _arrive, (data, [str(Path(entry).absolute()) for entry in sys.path], Path.cwd())


def _arrive(data: bytes, import_path: list[str], folder: Path) -> CallableTarget:
    """Rebuild the target on a worker, which must find the modules that the caller had."""
    sys.path.extend(entry for entry in import_path if entry not in sys.path)
    function, instances, objects = cloudpickle.loads(data)
    return CallableTarget(function, instances, objects, folder if folder.is_dir() else None)
