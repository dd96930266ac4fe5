"""The scratch folder in which a user's function or program runs, with a fresh copy of its files."""

import contextlib
import errno
import os
import shutil
import stat
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from studies._model.definitions import ObjectiveDefinition
from studies._model.study import ProblemSpec
from studies._support.environment import environment
from studies._support.guard import PROGRAM_MARKS, Guard
from studies._support.scratch import scratch_folder
from studies._worker.first_access import FirstAccess, Use
from studies._worker.tasks import Failure, FileUses

# Larger files are linked into the working folder, not copied.
_LARGEST_COPIED_INPUT, _LARGEST_COPIED_NEIGHBOUR = 64 * 2**20, 2**18
_MOST_KEPT = 2**30  # Bytes of one working folder, which travel through memory.
_LEAST_ROOM = 2**18  # Bytes. A disk that cannot take this many counts as full.


class WorkingFolder:
    """One worker's scratch folder. What was started in it is ended at `close`, or with this process."""

    def __init__(self, top: Path, study_folder: str, own_process: bool) -> None:
        """`top` has the study's files. With `own_process`, this whole process group is ended with it."""
        self._top, self._study_folder = top, study_folder
        self._scratch = scratch_folder()
        self.root = f"{self._scratch}/work/"
        self._owner: tuple[str, frozenset[str]] | None = None
        """The problem whose files are in the folder, and the products that are left out."""
        self._copies: dict[str, tuple[str, int]] = {}
        """By its path, each copy's name and the size above which it is a link."""
        self._pristine: dict[str, Any] = {}
        self._first_access, self._unwatched = FirstAccess(), set[str]()
        self._uses = FileUses()
        self.is_written = False
        """Whether the problem's code has been seen to change the folder."""
        self._copy_time = time.time() - 10  # Copies are dated back, so that even the quickest write shows.
        if own_process:
            with contextlib.suppress(PermissionError):  # It leads a session already.
                os.setpgid(0, 0)
        self._guard = Guard(self._scratch, with_group=own_process)
        PROGRAM_MARKS[self._guard.mark] = "1"
        self._own_process = own_process

    @contextlib.contextmanager
    def entered(self, spec: ProblemSpec, products: frozenset[str]) -> Iterator[None]:
        """Work in a fresh copy of the problem's files. Its path never changes: a module may have noted it."""
        if self._owner != (spec.label, products):
            self._copy_files(spec, products)
        self._restore(spec)
        # Beside a study in the background, what the user's main thread starts would be killed for the mark.
        alone = self._own_process or threading.current_thread() is threading.main_thread()
        with contextlib.chdir(self._folder_of(spec)), environment({self._guard.mark: "1"} if alone else {}):
            try:
                yield
            finally:
                self._survey()

    def refresh(self, spec: ProblemSpec) -> None:
        """Between two evaluations of one task: undo what the first has done to the folder."""
        self._survey()
        self._restore(spec)
        os.chdir(self._folder_of(spec))

    def drain_uses(self) -> FileUses:
        """What evaluations have done with the copies since the last call."""
        uses, self._uses = self._uses, FileUses()
        return uses

    def _survey(self) -> None:
        for path, use in self._first_access.drain().items():
            self._unwatched.add(path)
            name, copy = self._copies[path][0], Path(path)
            status = copy.stat() if copy.is_file() else None
            is_changed = status is not None and status.st_mtime > self._copy_time + 1
            if use is Use.WRITTEN and _is_extended(Path(self.original(name)), copy):
                if not (status and status.st_atime > self._copy_time + 1):  # A log that nothing reads.
                    continue
                use = Use.READ
            if use is Use.READ:
                self._uses.found.add(name)
                self._uses.edited.update([name] * is_changed)
            elif use is Use.WRITTEN or status:  # What is only deleted is no product.
                self._uses.products.add(name)

    def _restore(self, spec: ProblemSpec) -> None:
        """Delete what is new in the folder, copy again what has changed, and watch what was used."""
        now = _listing(self.root)
        if changed := [path for path in now | self._pristine if now.get(path) != self._pristine.get(path)]:
            self.is_written = True
            for path in changed:
                shutil.rmtree(path, ignore_errors=True)
                with contextlib.suppress(OSError):
                    Path(path).unlink()
        if changed or not now:
            self._copy_missing(spec)
        for path in self._unwatched.union(self._first_access.drain()):
            self._first_access.watch(path)
        self._unwatched = set()

    def contents(self, spec: ProblemSpec) -> dict[str, bytes | None]:
        """The files that an evaluation wrote, and its small inputs. One that is too large to send is None."""
        folder, files, room = self._folder_of(spec), dict[str, bytes | None](), _MOST_KEPT
        inputs = set(map(self._copy_of, spec.inputs))
        paths = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
        for size, path in sorted((path.stat().st_size, path) for path in paths):
            is_new = path.stat().st_mtime > self._copy_time + 1
            if is_new or (str(path) in inputs and size <= _LARGEST_COPIED_NEIGHBOUR):
                room -= size
                files[str(path.relative_to(folder))] = path.read_bytes() if room >= 0 else None
        return files

    def original(self, name: str) -> str:
        """The path of this worker's read-only copy of one of the study's files."""
        return os.path.normpath(self._top / self._study_folder / name)

    def name_of(self, path: str) -> str | None:
        """The name from the study's folder of a path in one of this worker's copies; None for any other."""
        for root in (f"{self._top}/", self.root):
            if path.startswith(root):
                return os.path.relpath(path, root + self._study_folder)
        return None

    def accessed(self, spec: ProblemSpec) -> set[str]:
        """The neighbours that have been read, even by compiled code or a program, as their times show."""
        read = set()
        for name in spec.neighbours:
            with contextlib.suppress(OSError):
                status = os.lstat(self._copy_of(name))
                if status.st_atime > self._copy_time + 1 > status.st_mtime:
                    read.add(name)
        return read

    def _folder_of(self, spec: ProblemSpec) -> Path:
        reference = spec.definition.objective if isinstance(spec.definition, ObjectiveDefinition) else ""
        return Path(self._copy_of(Path(reference.rpartition(":")[0]).parent))

    def _copy_of(self, name: str | Path) -> str:
        return os.path.normpath(f"{self.root}{self._study_folder}/{name}")

    def full_disk(self, error: BaseException | None) -> Failure | None:
        """The failure to report in place of a task's own, if a full disk is the likely cause."""
        if _means_full(error) or self._has_no_room():
            return Failure(f"the disk that holds {self._scratch.parent} is full", disk_full=True)
        return None

    def close(self) -> None:
        PROGRAM_MARKS.pop(self._guard.mark, None)
        self._guard.close()
        self._first_access.close()

    def _has_no_room(self) -> bool:
        """Whether the disk is full even without what the task wrote, for which the task would be to blame."""
        shutil.rmtree(self.root, ignore_errors=True)
        try:
            with tempfile.TemporaryFile(dir=self._scratch) as file:
                file.write(bytes(_LEAST_ROOM))
        except OSError as error:
            return _means_full(error)
        return False

    def _copy_files(self, spec: ProblemSpec, products: frozenset[str]) -> None:
        self._owner, self.is_written = None, False
        shutil.rmtree(self.root, ignore_errors=True)
        self._first_access.drain()
        limits = dict.fromkeys(spec.neighbours, _LARGEST_COPIED_NEIGHBOUR)
        limits |= dict.fromkeys(spec.inputs, _LARGEST_COPIED_INPUT)
        wanted = (name for name in limits if name not in products or name in spec.declared)
        self._copies = {self._copy_of(name): (name, limits[name]) for name in wanted}
        self._copy_missing(spec)
        guessed = (path for path, (name, _) in self._copies.items() if name not in spec.declared)
        self._unwatched = {it for it in guessed if stat.S_ISREG(os.lstat(it).st_mode)}
        self._owner = spec.label, products

    def _copy_missing(self, spec: ProblemSpec) -> None:
        self._folder_of(spec).mkdir(parents=True, exist_ok=True)
        for path, (name, limit) in self._copies.items():
            if os.path.lexists(path):
                continue
            source, copy = Path(self.original(name)), Path(path)
            (copy if name.endswith("/") else copy.parent).mkdir(parents=True, exist_ok=True)
            if name.endswith("/"):
                continue
            if (status := source.stat()).st_size > limit:
                copy.symlink_to(source)
            else:
                shutil.copyfile(source, copy)
                copy.chmod(status.st_mode | 0o200)
            os.utime(copy, (self._copy_time, self._copy_time), follow_symlinks=False)
        self._pristine = _listing(self.root)


def _listing(folder: str) -> dict[str, Any]:
    """For each path below the folder, a summary that changes whenever the file does."""
    listing: dict[str, Any] = {}
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            it = entry.stat(follow_symlinks=False)
            if stat.S_ISDIR(it.st_mode):
                listing |= {entry.path: it.st_mode} | _listing(entry.path)
            else:
                listing[entry.path] = it.st_mode, it.st_size, it.st_mtime_ns
    return listing


def _is_extended(original: Path, copy: Path) -> bool:
    """Whether the copy is the original with something added, which makes the original an input."""
    with contextlib.suppress(OSError):
        is_longer = 0 < original.stat().st_size < copy.stat().st_size
        return is_longer and copy.read_bytes().startswith(original.read_bytes())
    return False


def _means_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
