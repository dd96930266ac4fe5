"""Interrupting Python code that takes too long."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_SOONEST = 1e-6  # Seconds. A timer of 0 would be switched off.


@contextmanager
def time_limit(seconds: float, error: type[BaseException]) -> Iterator[None]:
    """Raise the error inside the block after that long, if this is the thread that gets signals."""
    outer = signal.getitimer(signal.ITIMER_REAL)[0]
    is_main = threading.current_thread() is threading.main_thread()
    if seconds > threading.TIMEOUT_MAX or not is_main or 0 < outer <= seconds:
        yield
        return

    def interrupt(*_: object) -> NoReturn:
        raise error

    handler, start = signal.signal(signal.SIGALRM, interrupt), time.monotonic()
    try:
        signal.setitimer(signal.ITIMER_REAL, max(seconds, _SOONEST))
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        if outer:
            signal.setitimer(signal.ITIMER_REAL, max(outer - (time.monotonic() - start), _SOONEST))
