"""Waiting for several coroutines."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import TypeVar

T = TypeVar("T")


async def gather_or_cancel(work: Iterable[Awaitable[T]]) -> list[T]:
    """Their results in order. The first error ends the others, and is raised as it is, not in a group."""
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
