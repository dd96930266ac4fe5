"""Running the user's program once."""

import json
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Container
from dataclasses import dataclass
from typing import IO, Any

from studies._model.command import filled
from studies._support.guard import kill_group, kill_marked, new_mark
from studies._worker.tasks import Failure, FailureError

_STDERR_BYTES, _STDOUT_BYTES = 4_000, 2**20  # How much of the end of each is read.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


@dataclass(frozen=True)
class Ended:
    """What a program left when it ended."""

    program: str
    fault: str | None
    """What went wrong, if anything."""
    seconds: float
    stdout: str
    stderr: str

    def check(self) -> None:
        """Raise FailureError if the program crashed or timed out."""
        if self.fault:
            raise FailureError(Failure(f"{self.program} {self.fault}", self.stderr))

    def answer(self) -> Any:
        """Its last line: a number, or a JSON object."""
        self.check()
        last = self.stdout.strip().rpartition("\n")[2].strip()
        try:
            return json.loads(last) if last.startswith("{") else float(_FORTRAN_EXPONENT.sub("e", last))
        except ValueError:
            cause = f"printed {last!r:.80} last, not a number or a JSON object" if last else "printed nothing"
        raise FailureError(Failure(f"{self.program} {cause}", self.stderr))


def run_program(command: list[str], values: dict[str, Any], timeout: float | None) -> Any:
    """Run the command with these values for its placeholders, and return its answer."""
    return execute([filled(word, values) for word in command], timeout).answer()


def execute(words: list[str], timeout: float | None, exit_codes: Container[int] = (0,)) -> Ended:
    """Run a program in the working folder, and end whatever it leaves behind."""
    # Files, unlike pipes, neither fill up nor stay open in a child that the program leaves behind.
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        fault, seconds = _run(words, stdout, stderr, timeout, exit_codes)
        return Ended(words[0], fault, seconds, _end_of(stdout, _STDOUT_BYTES), _end_of(stderr, _STDERR_BYTES))


def _run(
    words: list[str], stdout: IO[bytes], stderr: IO[bytes], timeout: float | None, exit_codes: Container[int]
) -> tuple[str | None, float]:
    """What went wrong, if anything, and the program's seconds."""
    mark, start = new_mark(), time.perf_counter()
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
        return f"could not be started: {error.strerror}", 0.0
    # Popen.wait polls when it has a timeout, which would add up to 50 ms to a measured time.
    timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), kill_group, [process.pid])
    code = None
    try:
        if timeout:
            timer.start()
        code = process.wait()
        seconds = time.perf_counter() - start
    finally:
        timer.cancel()
        kill_group(process.pid)
        if code not in exit_codes:
            kill_marked(mark)
            process.wait()
    if timeout and seconds >= timeout and code == -signal.SIGKILL:
        return f"timed out after {timeout:g} s", seconds
    if code in (-signal.SIGTERM, 128 + signal.SIGTERM):  # The second is how a shell reports it.
        time.sleep(2)  # At a job's time limit the driver gets this signal too, and must not record a failure.
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})", seconds
    return None if code in exit_codes else f"exited with code {code}", seconds


def _end_of(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace").replace("\r", "\n")
