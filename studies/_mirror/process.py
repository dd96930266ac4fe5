"""The mirror's process: it follows journals, and keeps trying while MLflow is away."""

import logging
import os
import queue
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from studies._support.passwords import without_password
from tracking import StoreLocation, is_deletion, lasting_fault

if TYPE_CHECKING:
    from studies._mirror.follower import Follower
    from tracking.experiment import Store

_POLL_SECONDS = 0.3  # Between looks at the journals: a new run shows before a page is reloaded.
_RETRY_SECONDS = 2.0  # Between tries at a store that fails.
# How long the end of a command waits for a store that fails. A locked database is likely to be freed.
_PATIENCE_SECONDS, _PATIENCE_IF_LOCKED = 8.0, 120.0
_LEAVING_SECONDS = 5.0  # How long an interrupted command waits for its last writes.
_LONGEST_CAUSE = 1500  # A server may answer with a whole web page.


class _Process:
    """Takes orders from a pipe, and writes the followed studies to MLflow."""

    def __init__(self, location: StoreLocation, answers: Connection) -> None:
        self._location, self._answers = location, answers
        self._orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._writing = threading.Lock()
        self._leaving, self._finish_ordered = threading.Event(), threading.Event()
        self._followers: list[Follower] = []
        self._finishing = self._complained = False
        self._failing_since: float | None = None
        self._store: Store | None = None
        self._linked: Path | None = None

    def say(self, text: str, refused: bool = False) -> None:
        self._answers.send({"say": text, "refused": refused})

    def read_orders(self, orders: Connection) -> None:
        with suppress(EOFError):
            while order := orders.recv():
                self._orders.put(order)
                if "finish" in order:
                    self._finish_ordered.set()
        self._leaving.set()
        threading.Timer(_LEAVING_SECONDS, os._exit, [0]).start()
        self._writing.acquire()  # Let the run in hand be finished, so that none is left running.
        with suppress(Exception):  # The next command mends what a store that is away now keeps.
            for follower in self._followers:
                follower.leave()
        os._exit(0)

    def serve(self) -> None:
        """Open the store; follow the study at the lowest priority; and finish at the usual one.

        On Linux a priority belongs to a thread, and cannot be raised again.
        """
        self._step()  # With no orders taken yet, this only opens the store.
        following = threading.Thread(target=self._follow_at_low_priority)
        following.start()
        following.join()
        self._take_orders()
        while self._step():
            self._take_orders()

    def _follow_at_low_priority(self) -> None:
        os.nice(19)  # The study's workers must come first.
        while not self._finish_ordered.is_set():
            self._take_orders()
            if not self._finishing:
                self._step()

    def _step(self) -> bool:
        """Try once to catch up, and return whether there is more to do."""
        try:
            if self._catch_up():
                return False
            self._finish_ordered.wait(_POLL_SECONDS)
        except Exception as error:  # MLflow passes on those of every database driver and HTTP library.
            if not self._will_retry(error):
                return False
            time.sleep(_RETRY_SECONDS)
        return True

    def _take_orders(self) -> None:
        from studies._mirror.follower import Follower

        while not self._orders.empty():
            order = self._orders.get()
            if "follow" in order:
                self._followers.append(Follower(order["follow"], order["unless_deleted"]))
            self._finishing |= "finish" in order
            self._linked = order.get("link_to", self._linked)

    def _catch_up(self) -> bool:
        """Write what MLflow lacks, and return whether all is done."""
        from tracking.experiment import Store

        self._store = self._store or Store(self._location, self.say)
        for follower in self._followers:
            for write in follower.writes(self._store, self._finishing):
                if self._leaving.is_set():
                    return True
                if self._finish_ordered.is_set() and not self._finishing:
                    return False
                with self._writing:
                    write()
                self._failing_since = None
        if self._finishing:
            self._answers.send({"experiment": self._linked_experiment(self._store)})
            if self._complained:
                self.say("MLflow has caught up.")
        return self._finishing

    def _linked_experiment(self, store: "Store") -> str | None:
        """The experiment of the study that was asked for or just run, or else of the study run last."""
        chosen = [one for one in self._followers if one.folder == self._linked or not one.unless_deleted]
        return chosen[-1].experiment_id(store) if chosen else store.latest()

    def _will_retry(self, error: Exception) -> bool:
        for follower in self._followers:
            follower.forget()  # What the failed call did is unknown, so the experiment is read again.
        if is_deletion(error):
            return True
        if fault := lasting_fault(error):
            advice = "The runs are safe in the journal, and the same command will then add them."
            self.say(f"MLflow cannot take the runs: {fault}. {advice}", refused=True)
            os._exit(0)
        cause = self._shown(error)
        if not self._complained:
            self.say(
                f"MLflow is not taking runs ({cause}). They are safe in the journal, and it will catch up."
            )
            self._complained = True
        if not self._finishing:
            return True
        self._failing_since = self._failing_since or time.monotonic()
        patience = _PATIENCE_IF_LOCKED if "database is locked" in str(error) else _PATIENCE_SECONDS
        if time.monotonic() - self._failing_since < patience:
            return True
        self.say("Run the same command again when MLflow is back: it will add what is missing.")
        return False

    def _shown(self, error: Exception) -> str:
        text = without_password(" ".join(str(error).split()) or type(error).__name__)
        if password := urlsplit(self._location.uri).password:
            text = text.replace(password, "***").replace(unquote(password), "***")
        return text if len(text) <= _LONGEST_CAUSE else f"{text[:_LONGEST_CAUSE]}..."


def main() -> None:
    logging.disable()
    orders = Connection(int(sys.argv[1]), writable=False)
    answers = Connection(int(sys.argv[2]), readable=False)
    process = _Process(orders.recv()["location"], answers)
    threading.Thread(target=process.read_orders, args=[orders], daemon=True).start()
    process.serve()
    os._exit(0)  # A plain exit would wait for MLflow's threads.


if __name__ == "__main__":
    main()
