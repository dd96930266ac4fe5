"""The user's Python files, loaded by path. Each imports its own neighbours, whatever they are called."""

import importlib.machinery
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from hinosf import InputError
from studies._model.python_source import import_roots, package_of
from studies._model.seeds import digest
from studies._support.passwords import Secrets
from studies._worker.tasks import Failure, FailureError

_PREFIX = "hinosf_user_"
_OWN_FOLDER = f"{Path(__file__).parents[1]}{os.sep}"
_LONGEST_DETAILS = 8_000  # Characters of a traceback that the journal keeps.
_NEVER_HIDDEN = sys.stdlib_module_names | {"__main__", "hinosf", "studies"}


def is_loaded_here() -> bool:
    """Whether this process runs the user's code for a study."""
    return any(name.startswith(_PREFIX) for name in list(sys.modules))


def from_users_frames(error: BaseException) -> BaseException:
    """The error, with its traceback starting where this package called other code."""
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(_OWN_FOLDER):
        frames = frames.tb_next
    return error.with_traceback(frames)


class UserCode:
    """Imports the user's files from a copy under `top`, and words the errors that they raise."""

    def __init__(self, top: Path, study_folder: Path, secrets: Secrets) -> None:
        self._secrets = secrets
        self._top, self._study_folder = f"{top}{os.sep}", study_folder
        self._folder: Path | None = None
        self._roots: list[str] = []
        self._shelved: dict[Path | None, dict[str, ModuleType]] = {}
        """The modules of each folder that is not the current one."""
        self._hidden: dict[str, ModuleType] = {}
        """The modules of this process that the user's files have the names of."""

    def load(self, reference: str) -> Any:
        """What "file.py:name" names. That file's neighbours can be imported until the next `load`."""
        file, _, attribute = reference.rpartition(":")
        path = Path(os.path.normpath(self._study_folder / file))
        if path.parent != self._folder:
            self._switch(import_roots(path, self._study_folder), path.parent)
        # The same on every node, since a pickled run names the modules of its operators.
        name = _PREFIX + digest(file)
        if name not in sys.modules:
            imported = sys.modules.get(path.stem)
            sys.modules[name] = imported if imported and _file_of(imported) == str(path) else _run(name, path)
        if not hasattr(sys.modules[name], attribute):
            raise InputError(f"{file} does not define {attribute!r}")
        return getattr(sys.modules[name], attribute)

    def failure(self, error: BaseException, given: Any = None) -> Failure:
        """The error as the user should see it: their own frames, under the names that they know."""
        masked = self._secrets.masked
        given = masked(given) if isinstance(given, str) else given
        if isinstance(error, FailureError):
            cause, details = masked(error.failure.cause), masked(error.failure.details)
            return Failure(cause, details, given or error.failure.input, refused=error.failure.refused)
        report = traceback.TracebackException.from_exception(error)
        theirs = [i for i, frame in enumerate(report.stack) if frame.filename.startswith(self._top)]
        if theirs:
            report.stack[:] = [it for it in report.stack[theirs[0] :] if _OWN_FOLDER not in it.filename]
        plain = isinstance(error, InputError) and not theirs
        cause = str(error) if plain else f"{type(error).__name__}: {error}".removesuffix(": ")
        details = "" if plain else "".join(report.format())
        if isinstance(error, FileNotFoundError | ModuleNotFoundError):
            details += "If that is a file of yours, list it under the problem's `files`.\n"
        cause, details = (masked(it.replace(f"{self._study_folder}{os.sep}", "")) for it in (cause, details))
        return Failure(" ".join(cause.split())[:500], details[-_LONGEST_DETAILS:], given)

    def unload(self) -> None:
        """Take the user's modules and folders out of this process's import system again."""
        self._switch([], None)
        for name in [name for name in sys.modules if name.startswith(_PREFIX)]:
            del sys.modules[name]

    def _switch(self, roots: list[Path], folder: Path | None) -> None:
        """Make one folder's modules the known ones, since two folders may each have a `helpers.py`."""
        theirs = [name for name, it in list(sys.modules.items()) if _file_of(it).startswith(self._top)]
        self._shelved[self._folder] = {it: sys.modules.pop(it) for it in theirs if not it.startswith(_PREFIX)}
        sys.modules.update(self._hidden)
        own = {path.stem for root in roots for path in root.glob("*.py")}
        own |= {path.parent.name for root in roots for path in root.glob("*/__init__.py")}
        own -= _NEVER_HIDDEN
        self._hidden = {it: sys.modules.pop(it) for it in list(sys.modules) if it.partition(".")[0] in own}
        sys.modules.update(self._shelved.pop(folder, {}))
        sys.path[:] = [*map(str, roots), *(entry for entry in sys.path if entry not in self._roots)]
        self._folder, self._roots = folder, list(map(str, roots))


def _file_of(module: object) -> str:
    # Asking a lazy module for an attribute could make it import something.
    return str(getattr(module, "__dict__", {}).get("__file__"))


def _run(name: str, path: Path) -> ModuleType:
    # The specification places it in its package, where its relative imports start.
    placed = ".".join([*(folder.name for folder in reversed(package_of(path))), name])
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    specification = importlib.util.spec_from_file_location(placed, path, loader=loader)
    assert specification is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    module.__name__ = name
    aliased = sys.modules.setdefault(path.stem, module) is module
    try:
        loader.exec_module(module)
    except BaseException:
        for known_as in (name, path.stem)[: 1 + aliased]:
            del sys.modules[known_as]
        raise
    return module
