"""Waiting for several coroutines."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

T = TypeVar("T")

_REST = 50  # The least pause after a chore, in its own durations. So it takes 2% of the event loop at most.


async def gather_or_cancel(work: Iterable[Awaitable[T]]) -> list[T]:
    """Await all the work, and return its results in order. The first error cancels the rest."""
    tasks = [asyncio.ensure_future(one) for one in work]
    try:
        return await asyncio.gather(*tasks)
    finally:
        await cancel_all(tasks)


async def cancel_all(tasks: Iterable[asyncio.Future[T]]) -> None:
    """End the tasks, and wait until they have cleaned up."""
    unfinished = []
    for task in tasks:
        if task.cancel():
            unfinished.append(task)
        elif not task.cancelled():
            task.exception()  # Only the first error is raised, and asyncio would print the others.
    if unfinished:
        await asyncio.gather(*unfinished, return_exceptions=True)


async def repeat(chore: Callable[[], None], seconds: float) -> None:
    """Call a function every so many seconds, or less often if it is slow, until cancelled."""
    while True:
        start = time.thread_time()
        chore()
        await asyncio.sleep(max(seconds, _REST * (time.thread_time() - start)))
