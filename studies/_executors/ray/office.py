"""The actor that holds islands' letters. It imports little, so that it starts at once."""

import asyncio
from collections import defaultdict
from collections.abc import Container
from contextlib import suppress

from studies._worker.letters import Board

_EPOCHS_KEPT = 256  # An island that is further behind gets its letters from the driver.


class Office:
    """Keeps the letters of some islands of each run, and answers as soon as those asked for are there."""

    def __init__(self) -> None:
        self._boards: dict[str, Board] = defaultdict(Board)
        self._news: dict[str, dict[int, asyncio.Event]] = defaultdict(lambda: defaultdict(asyncio.Event))
        self._closed: set[str] = set()

    async def send(self, run: str, letters: Board) -> None:
        if run in self._closed:
            return
        board = self._boards[run]
        board.update(letters)
        for sender, epoch in letters.letters:
            board.letters.pop((sender, epoch - _EPOCHS_KEPT), None)
            if news := self._news[run].pop(sender, None):
                news.set()

    async def fetch(
        self, run: str, senders: list[int], epoch: int | None, wanted: Container[int], seconds: float
    ) -> Board | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for sender in senders:
                    while epoch and run not in self._closed and not self._boards[run].has(sender, epoch):
                        await self._news[run][sender].wait()
        return None if run in self._closed else self._boards[run].part(senders, epoch, wanted)

    async def close(self, run: str) -> None:
        self._closed.add(run)
        self._boards.pop(run, None)
        for news in self._news.pop(run, {}).values():
            news.set()
