"""Running the user's program for one evaluation."""

import json
import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from typing import IO, Any

import numpy as np

from studies._model.study import PLACEHOLDER
from studies._support.guard import kill_group, kill_marked, new_mark
from studies._worker.tasks import Failure, FailureError

_STDERR_BYTES, _STDOUT_BYTES = 4_000, 2**20  # How much of the end of each is read.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def run_program(command: list[str], values: dict[str, Any], timeout: float | None) -> Any:
    """Run it in the working folder, and return its last line: a number, or a JSON object."""
    words = [
        PLACEHOLDER.sub(lambda m: _as_argument(values[m[1]]) if m[1] else m[0][0], word) for word in command
    ]
    # Files, unlike pipes, neither fill up nor stay open in a child that the program leaves behind.
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        cause = _run(words, stdout, stderr, timeout)
        if cause is None:
            last = _end_of(stdout, _STDOUT_BYTES).strip().rpartition("\n")[2].strip()
            try:
                return json.loads(last) if last.startswith("{") else float(_FORTRAN_EXPONENT.sub("e", last))
            except ValueError:
                cause = (
                    f"printed {last!r:.80} last, not a number or a JSON object" if last else "printed nothing"
                )
        raise FailureError(Failure(f"{command[0]} {cause}", _end_of(stderr, _STDERR_BYTES)))


def _as_argument(number: float) -> str:
    """With every digit, and no exponent: some programs take -1e-05 for an option."""
    return str(number) if isinstance(number, int) else np.format_float_positional(number, trim="0")


def _run(words: list[str], stdout: IO[bytes], stderr: IO[bytes], timeout: float | None) -> str | None:
    """Run the program, end whatever it leaves behind, and return what went wrong, if anything."""
    mark = new_mark()
    try:
        process = subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            env={**os.environ, mark: "1", "PWD": os.getcwd()},  # noqa: PTH109
            start_new_session=True,
        )
    except OSError as error:
        return f"could not be started: {error.strerror}"
    code = None
    try:
        with suppress(subprocess.TimeoutExpired):
            code = process.wait(timeout)
    finally:
        kill_group(process.pid)
        if code != 0:
            kill_marked(mark)
            process.wait()
    if code is None:
        return f"timed out after {timeout:g} s"
    if code in (-signal.SIGTERM, 128 + signal.SIGTERM):  # The second is how a shell reports it.
        time.sleep(2)  # At a job's time limit the driver gets this signal too, and must not record a failure.
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}" if code else None


def _end_of(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace").replace("\r", "\n")
