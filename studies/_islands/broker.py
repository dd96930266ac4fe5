"""The actor that holds islands' messages. It imports little, so that it starts at once."""

import asyncio
from collections import defaultdict
from collections.abc import Container
from contextlib import suppress

from studies._islands.messages import Mailbox

_EPOCHS_KEPT = 256  # An island that is further behind gets its messages from the driver.


class Broker:
    """Keeps the messages of some islands of each run, and answers as soon as those asked for are there."""

    def __init__(self) -> None:
        self._mailboxes: dict[str, Mailbox] = defaultdict(Mailbox)
        self._news: dict[str, dict[int, asyncio.Event]] = defaultdict(lambda: defaultdict(asyncio.Event))
        self._closed: set[str] = set()

    async def send(self, run: str, messages: Mailbox) -> None:
        if run in self._closed:
            return
        mailbox = self._mailboxes[run]
        mailbox.update(messages)
        for sender, epoch in messages.messages:
            mailbox.messages.pop((sender, epoch - _EPOCHS_KEPT), None)
            if news := self._news[run].pop(sender, None):
                news.set()

    async def fetch(
        self, run: str, senders: list[int], epoch: int | None, wanted: Container[int], seconds: float
    ) -> Mailbox | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for sender in senders:
                    while epoch and run not in self._closed and not self._mailboxes[run].has(sender, epoch):
                        await self._news[run][sender].wait()
        return None if run in self._closed else self._mailboxes[run].part(senders, epoch, wanted)

    async def close(self, run: str) -> None:
        self._closed.add(run)
        self._mailboxes.pop(run, None)
        for news in self._news.pop(run, {}).values():
            news.set()
