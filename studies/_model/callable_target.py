"""An algorithm and its instances, where Python gives them as objects."""

from collections.abc import Callable, Sequence
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from studies._model.python_objects import packed, unpacked


@dataclass(frozen=True)
class CallableTarget:
    """Calls the user's function with the objects that a study knows only by their labels."""

    function: Callable[..., Any]
    instances: dict[str, Any]
    objects: dict[str, dict[str, Any]]
    """For each setting, its values that the journal cannot hold."""
    constraints: Sequence[Callable[[dict[str, Any]], Any]] = ()
    """Functions of the settings, which are met at or below 0."""
    keeps: bool = False
    """Whether it runs in a working folder that may be kept, and not in the caller's."""
    folder: Path | None = field(default=None, compare=False)
    """On a worker: the caller's working folder, where the worker's machine has it."""

    def __call__(self, *arguments: Any, **case: Any) -> Any:
        with chdir(self.folder) if self.folder else nullcontext():
            return self.function(*arguments, **case)

    @property
    def shared(self) -> dict[str, Any]:
        """The objects that every instance's runs depend on, by the names that a refusal gives them."""
        values = {f"the values of {key}": it for key, it in self.objects.items()}
        return {"the target": self.function, "the constraints": list(self.constraints)} | values

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.function, self.instances, self.objects, self.constraints, self.keeps
        return _arrive, (*packed(parts, [self.function, *self.constraints]), Path.cwd())


def _arrive(data: bytes, import_path: list[str], folder: Path) -> CallableTarget:
    target = CallableTarget(*unpacked(data, import_path))
    return replace(target, folder=folder if folder.is_dir() and not target.keeps else None)
