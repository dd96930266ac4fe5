"""A worker's note on its node's disk, which says what it was doing when it crashed or was ended."""

import faulthandler
import mmap
import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

_HEADER = 8  # Bytes, which hold the length of the cell after them.
_OWN_FRAME = re.compile(r"/(?:studies/_worker|hinosf/(?:engine|evaluation))/")


class Recorder:
    """Keeps the note up to date. It takes over the process's handler of fatal signals."""

    def __init__(self, path: Path, most_variables: int) -> None:
        path.write_bytes(bytes(_HEADER + np.dtype(float).itemsize * most_variables))
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 0)  # It outlives the process, and costs no system call.
        faulthandler.enable(path.with_suffix(".crash").open("w"), all_threads=False)

    def note(self, cell: np.ndarray | None) -> None:
        """Say which cell the user's code is about to get, or that it has returned."""
        data = b"" if cell is None else cell.astype(float, copy=False).tobytes()
        self._memory[: _HEADER + len(data)] = len(data).to_bytes(_HEADER) + data


class CrashReport(NamedTuple):
    """The point, the signal and the stack with which a worker ended. Each is empty if unknown."""

    cell: np.ndarray | None = None
    signal: str = ""
    stack: str = ""


def read_crash_report(path: Path) -> CrashReport:
    """Read the note of a worker on this machine."""
    try:
        note, crash = path.read_bytes(), path.with_suffix(".crash").read_text(errors="replace")
    except OSError:
        return CrashReport()
    # The user's files are in a copy beside the note.
    first, *lines = crash.replace(f"{path.parent}/files/", "").splitlines() or [""]
    stack = "\n".join(takewhile(lambda line: not _OWN_FRAME.search(line), lines)).strip()
    cell = np.frombuffer(note[_HEADER : _HEADER + int.from_bytes(note[:_HEADER])])
    return CrashReport(cell if len(cell) else None, first.removeprefix("Fatal Python error: "), stack)
