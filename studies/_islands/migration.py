"""Takes a run's islands through their epochs, and keeps their messages until no island needs them.

An island waits only for those that send to it. While every island has a worker and epochs are short, messages
go by the executor's channel, so an island stays in its worker for a whole slice. Otherwise it waits here.
"""

import asyncio
import uuid
from collections.abc import Awaitable, Callable

from studies._islands.archipelago import Archipelago, Island
from studies._islands.epochs import EpochPlan, Topology
from studies._islands.messages import Channel, Mailbox
from studies._model.sections import Islands
from studies._model.study import Job, RunLimits
from studies._support.concurrency import gather_or_cancel

_EPOCHS = 20  # By default. An island then has time to make something of a migrant, and gets many.
_FIRST_EXCHANGE = 10  # By default. Earlier migrants would draw every island into the quickest one's funnel.
_SHORT_EPOCH_SECONDS = 1.0  # Beside a longer epoch, the way through the driver costs next to nothing.

Advance = Callable[[Island, EpochPlan], Awaitable[Mailbox]]
"""Has a worker take an island one slice further, and returns the messages that the island wrote."""


def epoch_length(keys: Islands, limits: RunLimits) -> RunLimits:
    """The length of an epoch of an island with these limits."""
    if keys.every:
        return RunLimits(keys.every)
    evaluations, generations = (
        limit and -(-limit // _EPOCHS) for limit in (limits.evaluations, limits.generations)
    )
    return RunLimits(evaluations, generations, limits.seconds and limits.seconds / _EPOCHS)


class Migration:
    """Gives each island of one run its next slice as soon as it can go on."""

    def __init__(self, job: Job, state: Archipelago, find_channel: Callable[[str], Channel | None]) -> None:
        keys, limits = job.variant.islands, job.problem.limits
        assert keys is not None
        self._keys, self._state, self._find_channel = keys, state, find_channel
        barrier = keys.synchronous and limits.target is not None
        first = 1 if keys.every else _FIRST_EXCHANGE
        self._topology = Topology(
            keys.count, keys.topology, keys.migrants, keys.synchronous, job.seed, barrier, first
        )
        # Only a run that does not repeat anyway may stop its islands wherever they are.
        self._stops_at_once = not barrier and (not keys.synchronous or limits.seconds is not None)
        self._news = [asyncio.Event() for _ in state.islands]
        self._token = uuid.uuid4().hex
        self._channel: Channel | None = None
        """The channel between the workers, once any island has used it."""
        self._short = self._by_channel = False
        self._most_messages = 0

    async def run(self, advance: Advance) -> None:
        """Take every island to its end."""
        try:
            await gather_or_cancel(self._run_island(island, advance) for island in self._state.islands)
        finally:
            if self._channel:
                self._channel.close()

    async def _run_island(self, island: Island, advance: Advance) -> None:
        length = epoch_length(self._keys, island.limits)
        while not island.outcome:
            channel = await self._messages_or_channel(island)
            epoch_plan = EpochPlan(
                self._topology, length, island.progress, self._messages_for(island), channel
            )
            written = await advance(island, epoch_plan)
            if self._channel and not channel:
                self._channel.send(written)
            if island.progress.waiting or island.progress.epoch > 1:
                self._short = island.progress.seconds < _SHORT_EPOCH_SECONDS * island.progress.epoch
            self._announce(island, written)

    async def _messages_or_channel(self, island: Island) -> Channel | None:
        """Wait until the island has the messages that it needs, or can wait for them in its worker."""
        progress, state = island.progress, self._state
        if progress.waiting and self._topology.synchronous:
            # The last is likely to be the latest, which saves waking for each.
            for sender in reversed(self._topology.awaited_senders(island.number, progress.epoch)):
                while not (
                    state.mailbox.has(sender, progress.epoch) or state.stopping or self._open_channel()
                ):
                    await self._news[sender].wait()
        return self._open_channel()

    def _open_channel(self) -> Channel | None:
        channel = self._find_channel(self._token) if self._short and not self._state.stopping else None
        if channel and not self._by_channel:
            self._wake(self._news)
        self._channel, self._by_channel = channel or self._channel, channel is not None
        return channel

    def _messages_for(self, island: Island) -> Mailbox:
        """The messages that the driver holds, and that the island may need in its next slice."""
        topology, mailbox, found = self._topology, self._state.mailbox, Mailbox()
        epoch = island.progress.epoch
        while True:
            awaited = topology.awaited_senders(island.number, epoch)
            wanted = topology.senders(island.number, epoch)
            part = mailbox.part(awaited, epoch if topology.synchronous else None, wanted)
            found.update(part)
            if not topology.synchronous or epoch not in part.newest.values():
                return found
            epoch += 1

    def _announce(self, island: Island, written: Mailbox) -> None:
        """Wake the islands that wait for these messages, and drop those that all have read."""
        state = self._state
        stop = next((message.stop for message in written.messages.values() if message.stop), "")
        if stop and self._stops_at_once and not state.stopping:
            state.stopping = stop
            self._wake(self._news)
            if self._channel:
                self._channel.close()
        self._wake([self._news[island.number]])
        if len(state.mailbox.messages) > self._most_messages:
            epochs = (other.progress.epoch for other in state.islands if not other.outcome)
            state.mailbox.forget_before(min(epochs, default=0))
            self._most_messages = 2 * len(state.mailbox.messages)

    @staticmethod
    def _wake(events: list[asyncio.Event]) -> None:
        for event in events:
            event.set()
            event.clear()
