"""A small process that outlives its owner just long enough to end what the owner started.

The owner may be killed outright, so it cannot do this itself. Its descendants are known by a variable
in their environment, which they keep even when they leave its process group.
"""

import os
import select
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

_PREFIX = "HINOSF_OWNER_"

PROGRAM_MARKS: dict[str, str] = {}
"""The variables of this process's guards that every objective's program is given."""


def new_mark() -> str:
    """The name of a variable, to be set for the processes that belong together."""
    return _PREFIX + uuid.uuid4().hex.upper()


def kill_group(group: int) -> None:
    """Kill a process group, if it is still there."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


def kill_marked(mark: str) -> None:
    """Kill every process that has the mark among its environment variables."""
    for _ in range(50):  # One may start another before it is killed.
        marked = [p for p in psutil.process_iter(["environ"]) if mark in (p.info["environ"] or ())]
        if not marked:
            return
        for process in marked:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(marked, timeout=0.1)


class Guard:
    """When this process ends, or at `close`, kills the processes that have `mark` and removes `folder`."""

    def __init__(self, folder: Path, with_group: bool = False) -> None:
        self.mark = new_mark()
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(os.getpid()), self.mark, str(folder), str(int(with_group))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={name: value for name, value in os.environ.items() if not name.startswith(_PREFIX)},
            start_new_session=True,
        )

    def close(self) -> None:
        self._process.communicate(b"\n")


def _watch(owner: int, mark: str, folder: str, with_group: bool) -> None:
    # Ray kills a worker's children with it. A grandchild is spared.
    if with_group and os.fork():
        return
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        # The pipe alone would not do: a copy of the owner, made by fork, keeps it open.
        while not select.select([sys.stdin], [], [], 0.5)[0] and process.status() != psutil.STATUS_ZOMBIE:
            pass
    if with_group:
        kill_group(owner)
    kill_marked(mark)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4] == "1")
