"""SIGTERM, as a job gets it at its time limit."""

import math
import signal
import time

_ECHO_SECONDS = 2.0  # `timeout` signals the command and then its group. The second must not cut the clean-up.


def interrupt_on_sigterm() -> None:
    """From now on SIGTERM acts like Ctrl-C, except right after another."""
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
