"""An event loop in a background thread, which can hand work back to the thread that waits for it.

A notebook's main thread already has an event loop, and Ctrl-C must not strike in the middle of a write.
"""

import asyncio
import gc
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from studies._support.concurrency import cancel_all

T = TypeVar("T")

_POLL_SECONDS = 0.05  # How soon an interruption is noticed. A signal may not wake a thread that waits.
_current: ContextVar["_Caller"] = ContextVar("caller")


def run_in_background(work: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Run a coroutine to its end. If this thread is interrupted, cancel it and wait for its clean-up."""
    caller, outcome = _Caller(), Future[None]()

    async def until_interrupted() -> None:
        _current.set(caller)
        task = asyncio.create_task(work())
        while not task.done() and not caller.interrupted.is_set():
            await asyncio.wait([task], timeout=_POLL_SECONDS)
        await cancel_all([task])
        task.result()

    def run() -> None:
        gc.freeze()  # Searching the imported modules for garbage would take a fifth of the driver's time.
        try:
            outcome.set_result(asyncio.run(until_interrupted()))
        except BaseException as error:
            outcome.set_exception(error)
        gc.unfreeze()
        caller.calls.put(lambda: None)  # Wakes it.

    threading.Thread(target=run, name="hinosf-study").start()
    try:
        with _noting_interrupts(caller.interrupted):
            while not outcome.done() and not caller.interrupted.is_set():
                with suppress(Empty):
                    caller.calls.get(timeout=_POLL_SECONDS)()
        if caller.interrupted.is_set():
            raise KeyboardInterrupt
        outcome.result()
    finally:
        caller.interrupted.set()
        while not outcome.done():
            with suppress(KeyboardInterrupt):
                outcome.exception()


@contextmanager
def _noting_interrupts(interrupted: threading.Event) -> Iterator[None]:
    """Set the event when a signal raises KeyboardInterrupt, even if the code that it strikes catches it."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {it: signal.getsignal(it) for it in (signal.SIGINT, signal.SIGTERM) if is_main}
    replaced = {number: handler for number, handler in handlers.items() if callable(handler)}

    def handle(number: int, frame: Any) -> None:
        try:
            replaced[signal.Signals(number)](number, frame)
        except KeyboardInterrupt:
            interrupted.set()
            raise

    try:
        for number in replaced:
            signal.signal(number, handle)
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)


def call_in_foreground(function: Callable[[], T]) -> T:
    """Call a function in the thread that called `run_in_background`, while the event loop stands still."""
    caller, answer = _current.get(), Future[T]()

    def call() -> None:
        result = function()
        if not caller.interrupted.is_set():  # Code that swallows Ctrl-C returns work that is half done.
            answer.set_result(result)

    caller.calls.put(call)
    while not wait([answer], timeout=_POLL_SECONDS).done:
        if caller.interrupted.is_set():
            raise asyncio.CancelledError
    return answer.result()


@dataclass(frozen=True)
class _Caller:
    """The waiting thread: the functions that it is to call, and whether it has stopped taking them."""

    calls: SimpleQueue[Callable[[], None]] = field(default_factory=SimpleQueue)
    interrupted: threading.Event = field(default_factory=threading.Event)
