"""Watching which files the user's code reads, and what it alters itself."""

import functools
import importlib.util
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISREG
from typing import Any

from studies._model.captured import hashes_of
from studies._model.definitions import ObjectiveDefinition, ProgramDefinition
from studies._model.paths import is_installed, is_result
from studies._model.study import ProblemSpec
from studies._support.passwords import Secrets
from studies._worker.mentions import mentioned_by, named_in
from studies._worker.tasks import Usage
from studies._worker.working_folder import WorkingFolder

_MOST_FILES = 2_000  # For each problem, so that code which writes a new file at each call fills no journal.
_CLOCK_LAG = 10_000_000  # Nanoseconds by which a file's time may lag behind the clock.
_WRITING = os.O_WRONLY | os.O_RDWR
_SOURCE_READERS = ("tokenize", "linecache")  # They open a script to quote it in a warning.
_NAMING_EVENTS = {"subprocess.Popen": 1, "os.system": 0, "ctypes.dlopen": 0, "sqlite3.connect": 0}
"""The audit events that name files without opening them, each with the place of that argument."""


class _Events:
    """What Python's audit hook has shown of one task."""

    def __init__(self, root: str) -> None:
        self.root, self.has_written = root, False
        """The working folder, and whether the code may have written there since that was last reset."""
        self.opened: dict[str, bool] = {}
        """Whether each file's first opening read what it held."""
        self.written: set[str] = set()
        self.words: set[str] = set()
        self.began = time.time_ns() - _CLOCK_LAG


_listening: list[_Events] = []


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if not _listening or (event != "open" and event not in _NAMING_EVENTS):
        return
    events = _listening[-1]
    with suppress(TypeError, ValueError, OSError):  # An error here would be raised in the user's code.
        if event != "open":
            events.has_written = True
            given = arguments[_NAMING_EVENTS[event]]
            events.words.update(map(os.fsdecode, given if isinstance(given, list | tuple) else [given]))
        elif sys._getframe(1).f_globals.get("__name__") not in _SOURCE_READERS:
            path, flags = os.path.abspath(os.fsdecode(arguments[0])), arguments[2]  # noqa: PTH100
            events.opened.setdefault(path, not flags & (os.O_WRONLY | os.O_TRUNC))
            if flags & _WRITING:
                events.written.add(path)
                events.has_written |= path.startswith(events.root)


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_hook)


class Watch:
    """Watches one problem's tasks on one worker. Each thing that it sees is reported once."""

    def __init__(self, spec: ProblemSpec, folder: WorkingFolder | None, secrets: Secrets) -> None:
        _install_hook()
        self._spec, self._folder, self._secrets = spec, folder, secrets
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._read_at_loading: set[str] = set()
        self._is_loaded = False
        self._reported = Usage()
        self._stamps: dict[str, tuple[int, int]] = {}
        """The size and the time of each file that was read outside the working folder."""
        self._changed_once: set[str] = set()
        self._scanned: set[str] = set()
        self._fitting: set[str] = set()
        """Files that the code may read where no hook sees it."""
        self._values: dict[str, Any] = {}
        self._hashes: dict[str, str] = {}

    def expect(self, values: dict[str, Any]) -> None:
        """Note captured values, to see whether the next task alters them."""
        self._values, self._hashes = values, hashes_of(values)

    def share_imports(self, other: "Watch") -> None:
        """Count what was read when another problem loaded the same code, which is loaded only once."""
        self._read |= other._read_at_loading

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Note the files that the block uses. It must end before the working folder is left."""
        _listening.append(events := _Events(self._folder.root if self._folder else ""))
        try:
            yield
        finally:
            _listening.remove(events)
            with suppress(OSError):  # The code may have deleted its working folder.
                self._take_in(events)
            if not self._is_loaded:
                self._is_loaded, self._read_at_loading = True, set(self._read)

    def before_evaluation(self) -> None:
        """Have the next evaluation find nothing that an earlier one of this task has written."""
        if self._folder and _listening and (_listening[-1].has_written or self._folder.is_written):
            events = _listening.pop()  # Our own copying is not the code's doing.
            try:
                self._read |= self._folder.accessed(self._spec) - self._written
                self._folder.refresh(self._spec)
            finally:
                _listening.append(events)
            events.has_written = False

    def drain_usage(self) -> Usage | None:
        """The files read or written, and the values altered, since the last call. None if there are none."""
        now, old = hashes_of(self._values), self._reported
        altered = {name for name, hashed in self._hashes.items() if now.get(name) != hashed}
        self._values, self._hashes = {}, {}
        if not altered and (len(self._read), len(self._written)) == (len(old.read), len(old.written)):
            return None
        self._reported = Usage(frozenset(self._read), frozenset(self._written))
        read, written = self._public(self._read - old.read), self._public(self._written - old.written)
        return Usage(read, written, frozenset(altered))

    def _public(self, names: set[str]) -> frozenset[str]:
        return frozenset(filter(None, map(self._secrets.file_name, names)))

    def _take_in(self, events: _Events) -> None:
        for path in list(self._stamps):
            self._check_again(path, events)
        for path, is_read in events.opened.items():
            if (name := self._name_of_copy(path)) is None:
                self._note(_source_of(path), events)
            elif name in getattr(self._spec.definition, "templates", ()):
                continue  # We fill in its copy, which does not make it the code's own.
            elif name in self._spec.neighbours or name in self._spec.inputs:
                (self._read if is_read else self._written).add(name)
        if self._folder:
            self._read |= self._folder.accessed(self._spec) - self._written
            self._scan_inputs(self._folder, events)
        for word in events.words - self._scanned:
            self._follow(named_in(word), events)
            if len(self._scanned) < _MOST_FILES:
                self._scanned.add(word)
        for path in [path for path in self._fitting if _was_read(path)]:
            self._fitting.remove(path)
            self._note(path, events)

    def _name_of_copy(self, path: str) -> str | None:
        return self._folder.name_of(path) if self._folder else None

    def _scan_inputs(self, folder: WorkingFolder, events: _Events) -> None:
        if self._spec.label in self._scanned:
            return
        self._scanned.add(self._spec.label)
        definition = self._spec.definition
        if isinstance(definition, ObjectiveDefinition):
            self._fitting.update(it for word in definition.args for it in named_in(str(word)))
        templates = definition.templates if isinstance(definition, ProgramDefinition) else ()
        for name in self._spec.inputs:
            if name.endswith(".py") and isinstance(definition, ObjectiveDefinition):
                self._fitting.update(*mentioned_by(folder.original(name), beside=False))
            elif name.endswith((".py", ".sh")) or name in templates:
                self._follow([folder.original(name)], events)

    def _follow(self, paths: Iterable[str], events: _Events, depth: int = 2) -> None:
        """Note files that a command names, and those that they name in turn."""
        for path in paths:
            is_outside = self._name_of_copy(path) is None
            if is_outside:
                self._note(path, events)
            if depth and path not in self._scanned and (path in self._stamps or not is_outside):
                self._scanned.add(path)
                named, fitting = mentioned_by(path, beside=is_outside)
                self._fitting |= fitting
                self._follow(named, events, depth - 1)

    def _note(self, path: str, events: _Events) -> None:
        """Take a file outside the working folder as read, or as the code's own if this task wrote it."""
        if path in self._stamps or len(self._read) + len(self._written) >= _MOST_FILES:
            return
        if (name := self._name(path)) in self._written or self._name_of_copy(path) is not None:
            return
        if is_installed(path) or (stamp := _stamp(path)) is None or is_result(path):
            return
        if path in events.written or (events.began <= stamp[1] <= time.time_ns() and not _is_code(path)):
            self._written.add(name)
        else:
            self._read.add(name)
            self._stamps[path] = stamp

    def _check_again(self, path: str, events: _Events) -> None:
        """A file that changes in one task may have been edited. One that does so twice is the code's own.

        So is one that was empty, since it held nothing to edit.
        """
        if not self._stamps[path][0]:
            self._changed_once.add(path)
        stamp = _stamp(path) or self._stamps[path]
        is_changed = stamp != self._stamps[path] and stamp[1] >= events.began and not _is_code(path)
        self._stamps[path] = stamp
        if path in events.written or (is_changed and path in self._changed_once):
            self._written.add(self._name(path))
            del self._stamps[path]
        elif is_changed:
            self._changed_once.add(path)

    def _name(self, path: str) -> str:
        """A target from Python works in the study's own folder, which may be moved."""
        folder = Path.cwd() if self._spec.has_target else None
        return os.path.relpath(path, folder) if folder and Path(path).is_relative_to(folder) else path


def _source_of(path: str) -> str:
    with suppress(ValueError):
        return importlib.util.source_from_cache(path) if path.endswith(".pyc") else path
    return path


def _stamp(path: str) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return (status.st_size, status.st_mtime_ns) if S_ISREG(status.st_mode) else None
    return None


def _was_read(path: str) -> bool:
    """Whether anything has read the file since it was written, as far as its file system records that."""
    with suppress(OSError):
        status = Path(path).stat()
        return status.st_atime_ns > status.st_mtime_ns
    return False


def _is_code(path: str) -> bool:
    return path.endswith((".py", ".sh")) or os.access(path, os.X_OK)
