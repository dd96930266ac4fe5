"""Running the user's program once."""

import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from hinosf import InputError
from studies._model.command import Command, words_to_run
from studies._model.definitions import OwnDefinition
from studies._model.reading import Reading
from studies._model.template import filled_template, with_formats_applied
from studies._support.guard import PROGRAM_MARKS, kill_group, kill_marked, new_mark
from studies._worker.results import read_results
from studies._worker.tasks import Failure, FailureError

_STDERR_BYTES, _STDOUT_BYTES = 4_000, 2**20  # How much of the end of each is read.
_SEARCHED_BYTES = 2**28  # Of stdout, where patterns look for the results.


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

    def answer(self, reading: Reading) -> Any:
        """The program's results, as an objective would return them."""
        self.check()
        try:
            return read_results(reading, self.stdout)
        except InputError as error:
            details = self.stderr or _last(self.stdout, _STDERR_BYTES) * bool(reading.output.model_fields_set)
            raise FailureError(Failure(f"{self.program} {error.cause}", details)) from None


class Program:
    """The user's command, with its templates and its output. Make and call it in the working folder."""

    def __init__(
        self, command: Command, keys: OwnDefinition, reading: Reading, exit_codes: Container[int] = (0,)
    ) -> None:
        self._command, self._keep = command, keys.keep
        self._output, self._exit_codes = reading.output, exit_codes
        self._templates = {Path(name): Path(name).read_bytes() for name in keys.stored.get("templates", ())}

    def run(self, values: dict[str, Any], names: list[str], timeout: float | None) -> Ended:
        """Run it once. The placeholders of `names` may have formats, and stand in templates."""
        output = self._output
        for path, template in self._templates.items():
            mode = path.stat().st_mode
            path.unlink()  # A large file is a link to the original.
            path.write_bytes(filled_template(template, names, values))
            path.chmod(mode | 0o200)
        if output.file:
            Path(output.file).parent.mkdir(parents=True, exist_ok=True)
            Path(output.file).unlink(missing_ok=True)
        command = [
            with_formats_applied(it, names, values) if names and isinstance(it, str) else it
            for it in self._command
        ]
        most = _SEARCHED_BYTES if output.patterns and not output.file else _STDOUT_BYTES
        words = words_to_run(command, values)
        # Files, unlike pipes, neither fill up nor stay open in a child that the program leaves behind.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            fault, seconds = _run(words, stdout, stderr, timeout, self._exit_codes)
            ended = Ended(words[0], fault, seconds, _end_of(stdout, most), _end_of(stderr, _STDERR_BYTES))
        for name, text in (("stdout.txt", ended.stdout), ("stderr.txt", ended.stderr)):
            if self._keep and text and not Path(name).exists() and name != output.file:
                Path(name).write_text(text)
        return ended


def _run(
    words: list[str], stdout: IO[bytes], stderr: IO[bytes], timeout: float | None, exit_codes: Container[int]
) -> tuple[str | None, float]:
    """Run a program, and end what it leaves behind. Returns its fault, if any, and its seconds."""
    mark, start = new_mark(), time.perf_counter()
    env = {**os.environ, **PROGRAM_MARKS, mark: "1", "PWD": os.getcwd()}  # noqa: PTH109
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, env=env, start_new_session=True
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
    file.seek(max(0, file.seek(0, os.SEEK_END) - size - 1))
    return _last(file.read().decode(errors="replace").replace("\r", "\n"), size)


def _last(text: str, size: int) -> str:
    """The end of a text, from the start of a word, since the rest of a secret would not be masked."""
    return text if len(text) <= size else re.sub(r"\A\S{1,1000}", "", text[-size:])
