"""Temporary folders that are named after their process, so that a later one clears what a kill left."""

import os
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def scratch_folder() -> Path:
    """A new private folder, which the caller removes."""
    return Path(tempfile.mkdtemp(prefix=f"{_prefix()}{os.getpid()}-")).resolve()


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder for the block. First, those of this machine's dead processes are removed."""
    for left in Path(tempfile.gettempdir()).glob(f"{_prefix()}*-*"):
        with suppress(OSError, ValueError):
            if left.lstat().st_uid == os.getuid() and not _is_alive(int(left.name.split("-")[2])):
                shutil.rmtree(left, ignore_errors=True)
    folder = scratch_folder()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_alive(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _prefix() -> str:
    """Machines and containers may share the temporary folder, but not their processes' numbers."""
    place = socket.gethostname()
    with suppress(OSError):
        place += str(Path("/proc/self/ns/pid").readlink())
    return f"hinosf-{zlib.crc32(place.encode()):08x}-"
