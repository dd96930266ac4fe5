"""Whether each of some files is first read or first overwritten, by any process. Only Linux tells."""

import sys
from contextlib import suppress
from enum import Enum
from typing import Any

Use = Enum("Use", ["READ", "WRITTEN", "DELETED"])


class FirstAccess:
    """Watches files until their first use. Where inotify is missing or used up, it sees nothing."""

    def __init__(self) -> None:
        self._paths: dict[int, str] = {}
        self._inotify: Any = None
        if sys.platform == "linux":
            from inotify_simple import INotify, flags

            self._reading, self._writing = flags.ACCESS | flags.CLOSE_NOWRITE, flags.MODIFY
            self._mask = self._reading | self._writing | flags.DELETE_SELF | flags.ONESHOT
            with suppress(OSError):
                self._inotify = INotify()

    def watch(self, path: str) -> None:
        """Report the next use of the file."""
        if self._inotify is not None:
            with suppress(OSError):
                self._paths[self._inotify.add_watch(path, self._mask)] = path

    def drain(self) -> dict[str, Use]:
        """The files that have been used since the last call, each with its first use, under any name."""
        events = self._inotify.read(timeout=0) if self._paths else []
        return {self._paths.pop(it.wd): self._use(it.mask) for it in events if it.wd in self._paths}

    def _use(self, mask: int) -> Use:
        return Use.READ if mask & self._reading else Use.WRITTEN if mask & self._writing else Use.DELETED

    def close(self) -> None:
        if self._inotify is not None:
            self._inotify.close()
