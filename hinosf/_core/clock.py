"""A run's stopwatch. It stands still while Numba compiles, and while the run is stored or in transit."""

import time
from typing import Any

from numba.core import event

from hinosf._core.resumable import Resumable


class _Compiling(event.Listener):
    """Adds up the time that this process spends compiling kernels or loading them."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


def _now() -> float:
    return time.perf_counter() - _COMPILING.seconds


class Stopwatch(Resumable):
    """Adds up the seconds between its starts and stops. A pickled one is stopped."""

    def __init__(self) -> None:
        self._banked = 0.0
        self._since: float | None = None

    def start(self) -> None:
        if self._since is None:
            self._since = _now()

    def stop(self) -> None:
        self._banked, self._since = self.seconds(), None

    def add(self, seconds: float) -> None:
        """Count time that passed elsewhere, as when other processes evaluated a batch."""
        self._banked += seconds

    def seconds(self) -> float:
        return self._banked if self._since is None else self._banked + _now() - self._since

    def __getstate__(self) -> dict[str, Any]:
        return {"_banked": self.seconds(), "_since": None}
