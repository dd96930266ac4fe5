"""Takes a run's islands through their epochs, and keeps their letters until no island needs them.

An island waits only for those that send to it. While every island has a worker and epochs are short, letters
go by the executor's post, so an island stays in its worker for a whole slice. Otherwise it waits here.
"""

import asyncio
import uuid
from collections.abc import Awaitable, Callable

from studies._model.sections import Islands
from studies._model.study import Job, RunLimits
from studies._runs.state import Island, RunState
from studies._support.concurrency import gather_or_cancel
from studies._worker.epochs import Network, Passage
from studies._worker.letters import Board, Post
from studies._worker.tasks import SliceResult

_EPOCHS = 20  # By default. An island then has time to make something of a migrant, and gets many.
_FIRST_EXCHANGE = 10  # By default. Earlier migrants would draw every island into the quickest one's funnel.
_SHORT_EPOCH_SECONDS = 1.0  # Beside a longer epoch, the way through the driver costs next to nothing.

Advance = Callable[[Island, Passage], Awaitable[SliceResult]]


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

    def __init__(self, job: Job, state: RunState, find_post: Callable[[str], Post | None]) -> None:
        keys, limits = job.variant.islands, job.problem.limits
        assert keys is not None
        self._keys, self._state, self._find_post = keys, state, find_post
        barrier = keys.synchronous and limits.target is not None
        first = 1 if keys.every else _FIRST_EXCHANGE
        self._network = Network(
            keys.count, keys.topology, keys.migrants, keys.synchronous, job.seed, barrier, first
        )
        # Only a run that does not repeat anyway may stop its islands wherever they are.
        self._stops_at_once = not barrier and (not keys.synchronous or limits.seconds is not None)
        self._news = [asyncio.Event() for _ in state.islands]
        self._token = uuid.uuid4().hex
        self._post: Post | None = None
        """The post, once any island has used it."""
        self._short = self._by_post = False
        self._most_letters = 0

    async def run(self, advance: Advance) -> None:
        """Take every island to its end."""
        try:
            await gather_or_cancel(self._run_island(island, advance) for island in self._state.islands)
        finally:
            if self._post:
                self._post.close()

    async def _run_island(self, island: Island, advance: Advance) -> None:
        length = epoch_length(self._keys, island.limits)
        while not island.outcome:
            post = await self._letters_or_post(island)
            passage = Passage(self._network, length, island.position, self._letters_for(island), post)
            written = (await advance(island, passage)).letters or Board()
            if self._post and not post:
                self._post.send(written)
            if island.position.waiting or island.position.epoch > 1:
                self._short = island.position.seconds < _SHORT_EPOCH_SECONDS * island.position.epoch
            self._announce(island, written)

    async def _letters_or_post(self, island: Island) -> Post | None:
        """Wait until the island has the letters that it needs, or can wait for them in its worker."""
        position, state = island.position, self._state
        if position.waiting and self._network.synchronous:
            # The last is likely to be the latest, which saves waking for each.
            for sender in reversed(self._network.correspondents(island.number, position.epoch)):
                while not (state.letters.has(sender, position.epoch) or state.stopping or self._open_post()):
                    await self._news[sender].wait()
        return self._open_post()

    def _open_post(self) -> Post | None:
        post = self._find_post(self._token) if self._short and not self._state.stopping else None
        if post and not self._by_post:
            self._wake(self._news)
        self._post, self._by_post = post or self._post, post is not None
        return post

    def _letters_for(self, island: Island) -> Board:
        """The letters here that the island may come to read."""
        network, board, found = self._network, self._state.letters, Board()
        epoch = island.position.epoch
        while True:
            awaited = network.correspondents(island.number, epoch)
            wanted = network.senders(island.number, epoch)
            part = board.part(awaited, epoch if network.synchronous else None, wanted)
            found.update(part)
            if not network.synchronous or epoch not in part.newest.values():
                return found
            epoch += 1

    def _announce(self, island: Island, written: Board) -> None:
        """Wake the islands that wait for these letters, and drop those that all have read."""
        state = self._state
        stop = next((letter.stop for letter in written.letters.values() if letter.stop), "")
        if stop and self._stops_at_once and not state.stopping:
            state.stopping = stop
            self._wake(self._news)
            if self._post:
                self._post.close()
        self._wake([self._news[island.number]])
        if len(state.letters.letters) > self._most_letters:
            epochs = (other.position.epoch for other in state.islands if not other.outcome)
            state.letters.forget_before(min(epochs, default=0))
            self._most_letters = 2 * len(state.letters.letters)

    @staticmethod
    def _wake(events: list[asyncio.Event]) -> None:
        for event in events:
            event.set()
            event.clear()
