"""Work that waits for the disk, kept off the event loop."""

import threading
from collections.abc import Callable, Hashable


class Disk:
    """Collects writes and syncs for another thread. Of those on one file, only the latest is made."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, Callable[[], None]] = {}
        self._one_thread = threading.Lock()

    def later(self, file: Hashable, work: Callable[[], None]) -> None:
        self._waiting[file] = work

    def catch_up(self) -> None:
        """Do all that is waiting now."""
        with self._one_thread:
            for file in list(self._waiting):
                self._waiting.pop(file)()
