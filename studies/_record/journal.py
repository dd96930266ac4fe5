"""Append-only files with one JSON object on each line. A last line without its end was never written."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hinosf import InputError
from hinosf.io import write_atomically
from studies._support.encoded import compact_json
from studies._support.errors import HOW_TO_RESUME, StudyError

FORMAT = 1
JOURNAL = "journal.jsonl"
NO_WAY_BACK = "Restore that line from a copy; to start afresh, delete the folder or choose another --out"

Entry = dict[str, Any]


def entries(path: Path, start: int = 0) -> Iterator[tuple[int, int, Entry]]:
    """Each whole entry from the byte `start` on, after the offsets of its start and its end.

    This is safe beside a writer: to follow a journal, call again with the last end.
    """
    with path.open("rb") as file:
        file.seek(start)
        for line in file:
            if not line.endswith(b"\n"):
                return
            if line.strip():
                try:
                    entry = json.loads(line)
                except (ValueError, RecursionError):
                    entry = None
                if not isinstance(entry, dict):
                    raise damaged(path, start)
                yield start, start + len(line), entry
            start += len(line)


def damaged(path: Path, offset: int) -> InputError:
    """The error for the line that starts at this offset."""
    line = line_at(path, offset)
    if path.name != JOURNAL:
        advice = "delete it, and the study will redo what it held"
    elif line == 1:
        advice = f"it said what the results are results of. {NO_WAY_BACK}"
    else:
        advice = "if it held a run, delete it, and otherwise delete it and all below."
        advice += " The study will redo them"
    return InputError(f"this line is damaged; {advice}", path, line)


def line_at(path: Path, offset: int) -> int:
    with path.open("rb") as file:
        return file.read(offset).count(b"\n") + 1


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a StudyError that names the path."""
    try:
        yield
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}. {HOW_TO_RESUME}") from None


def replace_file(path: Path, data: bytes, durable: bool = True) -> None:
    """Write all of a file, or leave the old one."""
    with writing(path):
        write_atomically(path, data, durable)


class Appender:
    """The one writer of an append-only file. It starts by cutting off a torn last line."""

    def __init__(self, path: Path, syncs_at_close: bool = True) -> None:
        self._path, self._syncs_at_close = path, syncs_at_close
        self._unsynced = False
        with writing(path):
            self._file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            self._size = self._end_of_last_line()
            if self._size < os.fstat(self._file).st_size:
                os.ftruncate(self._file, self._size)

    def append(self, entry: Entry) -> int:
        """Hand the entry to the system, so that it outlives this process. Return its offset."""
        line = compact_json(entry).encode() + b"\n"
        start, written = self._size, 0
        with writing(self._path):
            try:
                while written < len(line):
                    written += os.write(self._file, line[written:])
            except OSError:
                with suppress(OSError):
                    os.ftruncate(self._file, start)
                raise
        self._size += len(line)
        self._unsynced = True
        return start

    def sync(self) -> None:
        """Make what was appended outlive the machine too."""
        if self._unsynced:
            self._unsynced = False
            with writing(self._path):
                os.fsync(self._file)

    def close(self) -> None:
        try:
            if self._syncs_at_close:
                self.sync()
        finally:
            os.close(self._file)

    def _end_of_last_line(self) -> int:
        end = os.fstat(self._file).st_size
        while end > 0:
            start = max(0, end - 4096)
            if (place := os.pread(self._file, end - start, start).rfind(b"\n")) >= 0:
                return start + place + 1
            end = start
        return 0
