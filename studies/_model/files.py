"""The user's files that a study needs: which they are, their hashes, and their contents."""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.internal import unknown
from studies._model.paths import is_file
from studies._model.python_source import (
    constants_in,
    defined_names,
    import_roots,
    imported_files,
    is_python,
    package_of,
    parsed,
    strings_in,
)
from studies._model.reachable import reachable_hashes
from studies._support.passwords import ENVIRONMENT_VARIABLE

MAX_FILES = 10_000
MAX_BYTES = 2**30
# Files that the user did not list are taken only while they are few and small.
_MAX_UNLISTED = 200
_MAX_UNLISTED_BYTES = 64 * 2**20
_MARKS_OF_OTHER_FOLDERS = ("pyvenv.cfg", "conda-meta", "journal.jsonl", "mlflow.db")
_LARGEST_HASHED = 2**30  # A larger file is known by its size and its time.


def is_reference(value: object) -> bool:
    """Whether a value names the user's code, as "file.py:name"."""
    return isinstance(value, str) and ".py:" in value


class Files:
    """Collects what the workers must be sent. A file's name is its path from the study's folder."""

    def __init__(self, folder: Path, study_file: Path | None = None) -> None:
        self.folder = folder
        self.sizes: dict[str, int] = {}
        self.roots: set[str] = set()
        """The folders that imports start from. The names of those below them must be kept."""
        self._study_name = study_file.name if study_file else None
        self._hashes: dict[str, str] = {}
        self._code: dict[str, dict[str, str]] = {}
        self._scripts: set[str] = set()
        """The Python files that code names in a string, and so may run as programs."""
        self._trees: dict[str, ast.Module] = {}
        self._reachable: dict[tuple[str, ...], dict[str, str]] = {}
        self._sent: dict[str, str] = {}
        self._now: dict[str, str | None] = {}
        self._bytes = 0

    def name(self, path: str | Path) -> str:
        return os.path.relpath(self.folder / os.path.expanduser(path), self.folder)  # noqa: PTH111

    def path(self, name: str) -> Path:
        return Path(os.path.normpath(self.folder / name))

    def file(self, given: str | Path) -> dict[str, str]:
        """Take one file, and return its hash by its name."""
        name = self.name(given)
        if name not in self._hashes:
            try:
                self._take(name)
                with self.path(name).open("rb") as file:
                    self._hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {name}: {error.strerror}") from None
        return {name: self._hashes[name]}

    def listed(self, given: str | Path) -> dict[str, str]:
        """Take a file, or all of a folder. A folder's own entry ends in "/", and hashes its listing."""
        name = self.name(given)
        if not self.path(name).is_dir():
            return self.file(name)
        hashes: dict[str, str] = {}
        for path in _walk(self.path(name)):
            if self.name(path) != self._study_name:
                hashes |= self.file(path)
        return hashes | {f"{name}/": hashlib.sha256(os.fsencode("\n".join(hashes))).hexdigest()}

    def reference(self, given: str) -> tuple[str, dict[str, str]]:
        """Check "file.py:name". Return it in its standard form, and the hashes of what the code uses."""
        file, _, attribute = given.rpartition(":")
        if not file.endswith(".py") or not attribute.isidentifier():
            raise InputError(f"expected file.py:name, got {given!r}")
        name = self.name(file)
        hashes = self.code(name)
        defined = defined_names(self.tree(name))
        if attribute not in defined and "*" not in defined:
            hint = unknown("name", attribute, defined) if defined else "it defines nothing"
            raise InputError(f"{name} has no {attribute!r}: {hint.rpartition('; ')[2]}")
        return f"{name}:{attribute}", hashes

    def tree(self, name: str) -> ast.Module:
        """The syntax tree of a Python file."""
        if name not in self._trees:
            self._trees[name] = parsed(self.path(name))
        return self._trees[name]

    def code(self, name: str) -> dict[str, str]:
        """Take a Python file, the user's modules that it imports, and the files that they mention."""
        if name not in self._code:
            hashes, first = self.file(name), self.path(name)
            roots = import_roots(first, self.folder)
            self.roots.update(map(self.name, roots))
            unread = [first, *(folder / "__init__.py" for folder in package_of(first))]
            for path in unread:
                hashes |= self.file(path)
            while unread:
                tree = self.tree(self.name(module := unread.pop()))
                for path in (path for root in roots for path in imported_files(tree, module, root)):
                    if self.name(path) not in hashes:
                        hashes |= self.file(path)
                        unread.append(path)
                for path in _named_by(strings_in(tree), {module.parent, first.parent, self.folder}):
                    if path.suffix == ".py" and is_file(path):
                        if self.name(path) not in hashes and is_python(path):
                            hashes |= self.file(path)
                            self._scripts.add(self.name(path))
                            roots = list(dict.fromkeys([*roots, path.parent]))
                            unread.append(path)
                    elif self.name(path) != self._study_name:
                        hashes |= self.listed(path)
            self._code[name] = dict(sorted(hashes.items()))
        return self._code[name]

    def reachable(self, words: Iterable[str]) -> dict[str, str]:
        """By file, a hash of the code that can run from each taken script or "file.py:name" in the words."""
        named = {it: it.rpartition(":")[0] if is_reference(it) else it for it in words if ".py" in it}
        taken = tuple(word for word, file in named.items() if self.name(file) in self._code)
        if taken not in self._reachable:
            called = [word.rpartition(":")[2] for word in taken if is_reference(word)]
            scripts = [self.name(word) for word in taken if not is_reference(word)]
            used = {name for word in taken for name in self.code(self.name(named[word]))}
            modules = {name: self.tree(name) for name in sorted(used) if name.endswith(".py")}
            self._reachable[taken] = reachable_hashes(modules, called, [*scripts, *self._scripts])
        return self._reachable[taken]

    def is_study_file(self, name: str) -> bool:
        return self.name(name) == self._study_name

    def hash_as_sent(self, name: str) -> str | None:
        """The hash of the copy that the workers got, or else that of the file itself."""
        return self._sent.get(name) or self.hash_now(name)

    def hash_now(self, name: str) -> str | None:
        """The hash of any file when this study first asked for it, or None if it cannot be read."""
        if name not in self._now:
            filled = ENVIRONMENT_VARIABLE.sub(lambda it: os.environ.get(it[1], it[0]), name)
            self._now[name] = _content_hash(self.path(filled))
        return self._now[name]

    def named_in(self, function: Any) -> dict[str, str]:
        """Take the files that the strings of a function in memory name, and return their hashes."""
        hashes: dict[str, str] = {}
        for path in _named_by(constants_in(getattr(function, "__code__", None)), {self.folder}):
            is_script = path.suffix == ".py" and is_file(path) and is_python(path)
            hashes |= self.code(self.name(path)) if is_script else self.listed(path)
        return dict(sorted(hashes.items()))

    def neighbours(self, folder: str) -> tuple[str, ...]:
        """Take the smaller files in the folder of some code, in case it makes up their names as it runs."""
        beside = islice(self.path(folder).iterdir(), MAX_FILES)
        readable = (path for path in beside if is_file(path) and os.access(path, os.R_OK))
        sizes = sorted((path.stat().st_size, self.name(path)) for path in readable if path.name[0] != ".")
        taken, total = [], 0
        for size, neighbour in sizes[:_MAX_UNLISTED]:
            if (total := total + size) <= _MAX_UNLISTED_BYTES:
                self._take(neighbour)
                taken.append(neighbour)
        return tuple(taken)

    def contents(self, name: str) -> bytes:
        """The bytes of a file that was taken, which must still be those that were hashed."""
        try:
            data = self.path(name).read_bytes()
        except OSError as error:
            if name not in self._hashes:  # A mere neighbour, such as an editor's passing copy.
                return b""
            raise InputError(f"cannot be read: {error.strerror}", self.path(name)) from None
        self._sent[name] = hashlib.sha256(data).hexdigest()
        if self._sent[name] != self._hashes.get(name, self._sent[name]):
            raise InputError("changed while the study was starting; run it again", self.path(name))
        return data

    def _take(self, name: str) -> None:
        path = self.path(name)
        if name in self.sizes:
            return
        if not path.exists():
            beside = [other.name for other in islice(path.parent.glob("*"), 1000)]
            hint = unknown("file", path.name, beside).rpartition("; ")[2]
            hint = hint if hint.startswith("did") else "paths start at the study file"
            raise InputError(f"no such file: {name}; {hint}")
        if not path.is_file():
            raise InputError(f"{name} is not a file")
        self.sizes[name] = path.stat().st_size
        self._bytes += self.sizes[name]
        if len(self.sizes) > MAX_FILES or self._bytes > MAX_BYTES:
            limit = f"{MAX_FILES:,} files and {MAX_BYTES // 2**30} GiB"
            raise InputError(f"with {name}, the study's files pass the limit of {limit}")


def _content_hash(path: Path) -> str | None:
    try:
        if (status := path.stat()).st_size > _LARGEST_HASHED:
            return f"{status.st_size} bytes, from {status.st_mtime:.0f}"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _is_foreign(folder: Path) -> bool:
    return folder.name == "__pycache__" or any((folder / mark).exists() for mark in _MARKS_OF_OTHER_FOLDERS)


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(it for it in folders if it[0] != "." and not _is_foreign(Path(parent, it)))
        yield from (Path(parent, name) for name in sorted(files) if is_file(Path(parent, name)))


def _named_by(constants: Iterable[Any], folders: set[Path]) -> Iterator[Path]:
    for text in {it for it in constants if isinstance(it, str) and len(it) < 500}:
        for word in {text, *text.split()}:
            if word.strip("./") and word[0] not in "/~":
                for path in (folder / word for folder in folders):
                    if is_file(path) or (word == text and _is_small_folder(path)):
                        yield path


def _is_small_folder(path: Path) -> bool:
    if not os.path.isdir(path) or _is_foreign(path) or path.name == "results":  # noqa: PTH112
        return False
    sizes = [file.stat().st_size for file in islice(_walk(path), _MAX_UNLISTED + 1)]
    return len(sizes) <= _MAX_UNLISTED and sum(sizes) <= _MAX_UNLISTED_BYTES
