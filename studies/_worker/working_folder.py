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
from studies._worker.tasks import Failure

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
        self._copied: tuple[str, list[Any]] | None = None
        """Whose files are in the folder, and how they looked. An untouched copy is used again."""
        self._copy_time = time.time() - 10  # Copies are dated back, so that even the quickest write shows.
        if own_process:
            with contextlib.suppress(PermissionError):  # It leads a session already.
                os.setpgid(0, 0)
        self._guard = Guard(self._scratch, with_group=own_process)
        PROGRAM_MARKS[self._guard.mark] = "1"
        self._own_process = own_process

    @contextlib.contextmanager
    def entered(self, spec: ProblemSpec) -> Iterator[None]:
        """Work in a fresh copy of the problem's files. Its path never changes: a module may have noted it."""
        top = self._scratch / "work"
        if self._copied != (spec.label, _listing(top)):
            self._copy_files(spec, top)
        folder = self._folder_of(spec)
        folder.mkdir(parents=True, exist_ok=True)
        self._copied = self._copied or (spec.label, _listing(top))
        # Beside a study in the background, what the user's main thread starts would be killed for the mark.
        alone = self._own_process or threading.current_thread() is threading.main_thread()
        with contextlib.chdir(folder), environment({self._guard.mark: "1"} if alone else {}):
            yield

    def contents(self, spec: ProblemSpec) -> dict[str, bytes | None]:
        """The files that an evaluation wrote, and its small inputs. One that is too large to send is None."""
        folder, files, room = self._folder_of(spec), dict[str, bytes | None](), _MOST_KEPT
        inputs = {os.path.normpath(self._scratch / "work" / self._study_folder / it) for it in spec.inputs}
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
        for root in (f"{self._top}/", f"{self._scratch}/work/"):
            if path.startswith(root):
                return os.path.relpath(path, root + self._study_folder)
        return None

    def accessed(self, spec: ProblemSpec) -> set[str]:
        """The neighbours that have been read, even by compiled code or a program, as their times show."""
        folder, read = f"{self._scratch}/work/{self._study_folder}", set[str]()
        for name in spec.neighbours:
            with contextlib.suppress(OSError):
                status = os.lstat(f"{folder}/{name}")
                if status.st_atime > self._copy_time + 1 > status.st_mtime:
                    read.add(name)
        return read

    def _folder_of(self, spec: ProblemSpec) -> Path:
        reference = spec.definition.objective if isinstance(spec.definition, ObjectiveDefinition) else ""
        beside = Path(reference.rpartition(":")[0]).parent
        return Path(os.path.normpath(self._scratch / "work" / self._study_folder / beside))

    def full_disk(self, error: BaseException | None) -> Failure | None:
        """The failure to report in place of a task's own, if a full disk is the likely cause."""
        if _means_full(error) or self._has_no_room():
            return Failure(f"the disk that holds {self._scratch.parent} is full", disk_full=True)
        return None

    def close(self) -> None:
        PROGRAM_MARKS.pop(self._guard.mark, None)
        self._guard.close()

    def _has_no_room(self) -> bool:
        """Whether the disk is full even without what the task wrote, for which the task would be to blame."""
        shutil.rmtree(self._scratch / "work", ignore_errors=True)
        try:
            with tempfile.TemporaryFile(dir=self._scratch) as file:
                file.write(bytes(_LEAST_ROOM))
        except OSError as error:
            return _means_full(error)
        return False

    def _copy_files(self, spec: ProblemSpec, top: Path) -> None:
        self._copied = None
        shutil.rmtree(top, ignore_errors=True)
        limits = dict.fromkeys(spec.neighbours, _LARGEST_COPIED_NEIGHBOUR)
        for name, limit in (limits | dict.fromkeys(spec.inputs, _LARGEST_COPIED_INPUT)).items():
            source, copy = (
                Path(os.path.normpath(root / self._study_folder / name)) for root in (self._top, top)
            )
            (copy if name.endswith("/") else copy.parent).mkdir(parents=True, exist_ok=True)
            if name.endswith("/"):
                continue
            if (status := source.stat()).st_size > limit:
                copy.symlink_to(source)
            else:
                shutil.copyfile(source, copy)
                copy.chmod(status.st_mode | 0o200)
            os.utime(copy, (self._copy_time, self._copy_time), follow_symlinks=False)


def _listing(folder: Path | str) -> list[Any]:
    """A summary of the folder's contents that changes whenever they do."""
    try:
        with os.scandir(folder) as entries:
            statuses = [(entry.path, entry.stat(follow_symlinks=False)) for entry in entries]
    except OSError:
        return [None]
    return [
        (path, it.st_mode, _listing(path) if stat.S_ISDIR(it.st_mode) else (it.st_size, it.st_mtime_ns))
        for path, it in statuses
    ]


def _means_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
