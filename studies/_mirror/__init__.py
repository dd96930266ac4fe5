"""MLflow as a mirror of the journal, written by a process of its own: no run and no verdict waits for it.

The process takes its orders through one pipe, and answers through another.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any

from studies._support.console import say
from studies._support.errors import StudyError
from tracking import NO_OUTBOUND_CALLS, NO_RETRIES, StoreLocation

PENDING = ".not-in-mlflow"
"""A file in a study's folder, for as long as MLflow lacks some of it."""
RESULTS = Path("results")


class Mirror:
    """Starts the mirror's process, tells it which studies to follow, and passes on its messages."""

    def __init__(self, location: StoreLocation) -> None:
        self.location = location
        self.experiment_id: str | None = None
        """The experiment of the last study that is whole in MLflow."""
        self.refused = False
        """Whether the store has a fault that waiting will not cure. The user has been told of it."""
        (orders, self._orders), (self._answers, answers) = Pipe(duplex=False), Pipe(duplex=False)
        with orders, answers:
            ends = orders.fileno(), answers.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "studies._mirror.process", *map(str, ends)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # MLflow's own messages can show a URI's password.
                env=NO_RETRIES | dict(os.environ) | NO_OUTBOUND_CALLS,
                pass_fds=ends,
                start_new_session=True,  # Ctrl-C must not stop it halfway through a run.
            )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._send(location=location)

    def _send(self, **order: Any) -> None:
        with suppress(BrokenPipeError):
            self._orders.send(order)

    def _listen(self) -> None:
        with suppress(EOFError), self._answers:
            while answer := self._answers.recv():
                self.experiment_id = answer.get("experiment", self.experiment_id)
                self.refused |= answer.get("refused", False)
                if "say" in answer:
                    say(answer["say"])

    def follow(self, folder: Path, unless_deleted: bool = False) -> None:
        """Mirror this study from now on."""
        if not unless_deleted:
            with suppress(OSError):
                (folder / PENDING).touch()
        self._send(follow=folder.absolute(), unless_deleted=unless_deleted)

    def finish(self, link_to: Path | None = None) -> None:
        """Wait until MLflow has everything, or has shown that it cannot take it now.

        `link_to` is the folder of the study whose experiment is wanted, if not the one that was run last.
        """
        self._send(finish=True, link_to=link_to and link_to.absolute())
        if self._process.wait() != 0:
            say("The process that writes to MLflow ended early. The next command will catch up.")
        self._listener.join()

    def close(self) -> None:
        """End the process by closing its pipe of orders, as also happens if this one is killed."""
        self._orders.close()
        self._process.wait()

    def where(self) -> str | None:
        """A sentence that tells the user where to see the runs."""
        if self.experiment_id is None:
            return None
        link = self.location.link(self.experiment_id)
        if self.location.is_server:
            return f"The runs are in MLflow: {link}"
        command = "hinosf ui" if self.location.is_default else "hinosf ui --tracking-uri ..."
        return f"The runs are in MLflow. `{command}` serves them at {link}"


@contextmanager
def mirrored(tracking_uri: str | None) -> Iterator[Mirror | None]:
    """A mirror that finishes with the block, and says where the runs are. None if tracking is off."""
    location = StoreLocation.chosen(tracking_uri, RESULTS)
    if location is None:
        yield None
        return
    mirror = Mirror(location)
    try:
        try:
            yield mirror
        except StudyError:  # The failed runs that stopped the study belong in MLflow too.
            mirror.finish()
            raise
        mirror.finish()
        if where := mirror.where():
            print(where, flush=True)
    finally:
        mirror.close()
