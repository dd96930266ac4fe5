"""Takes a run's islands through their epochs, and keeps their messages until no island needs them.

An island waits only for those that send to it, and for its team. It waits here, not in a worker.
"""

import asyncio
from collections.abc import Awaitable, Callable

from studies._islands.archipelago import Archipelago, Island
from studies._islands.epochs import EpochPlan, Topology
from studies._islands.messages import Mailbox
from studies._model.sections import Islands
from studies._model.study import HINOSF, Job, RunLimits
from studies._support.concurrency import gather_or_cancel

_EPOCHS = 20  # By default. An island then has time to make something of a migrant, and gets many.
_FIRST_EXCHANGE = 10  # By default. Earlier migrants would draw every island into the quickest one's funnel.
_TEAM_EPOCHS = 100  # By default. A distribution that a team samples has one generation in each.
_SHORTEST_TEAM_EPOCH = 50  # Evaluations, unless that leaves too few epochs. Each ends with a wait.

Advance = Callable[[Island, EpochPlan], Awaitable[Mailbox]]
"""Has a worker take an island one slice further, and returns the messages that the island wrote."""


def epoch_length(keys: Islands, limits: RunLimits, has_teams: bool = False) -> RunLimits:
    """The length of an epoch of an island with these limits."""
    if keys.every:
        return RunLimits(keys.every)
    evaluations, generations = (it and -(-it // _EPOCHS) for it in (limits.evaluations, limits.generations))
    if has_teams and evaluations and limits.evaluations:
        evaluations = max(-(-limits.evaluations // _TEAM_EPOCHS), min(evaluations, _SHORTEST_TEAM_EPOCH))
    return RunLimits(evaluations, generations, limits.seconds and limits.seconds / _EPOCHS)


def _has_teams(job: Job, keys: Islands) -> bool:
    """Whether the islands run the adaptive search, which has roles, and may share what they learn."""
    settings, instance = job.variant.settings, job.problem.instance
    is_default = job.variant.solver == HINOSF and settings.get("preset", "default") == "default"
    is_adaptive = is_default and settings.get("local_search", "adaptive") == "adaptive"
    has_own_search = instance is not None and instance.can_improve
    return is_adaptive and not has_own_search and keys.synchronous and keys.migrants > 0


class Migration:
    """Gives each island of one run its next slice as soon as it can go on."""

    def __init__(self, job: Job, state: Archipelago) -> None:
        keys, limits = job.variant.islands, job.problem.limits
        assert keys is not None
        self._keys, self._state, has_teams = keys, state, _has_teams(job, keys)
        barrier = keys.synchronous and limits.target is not None
        first = 1 if keys.every or has_teams else _FIRST_EXCHANGE
        self._topology = Topology(
            keys.count, keys.topology, keys.migrants, keys.synchronous, job.seed, barrier, first, has_teams
        )
        # Only a run that does not repeat anyway may stop its islands wherever they are.
        self._stops_at_once = not barrier and (not keys.synchronous or limits.seconds is not None)
        self._news = [asyncio.Event() for _ in state.islands]
        self._most_messages = 0

    async def run(self, advance: Advance) -> None:
        """Take every island to its end."""
        await gather_or_cancel(self._run_island(island, advance) for island in self._state.islands)

    async def _run_island(self, island: Island, advance: Advance) -> None:
        length = epoch_length(self._keys, island.limits, self._topology.has_teams)
        while not island.outcome:
            await self._await_messages(island)
            plan = EpochPlan(self._topology, length, island.progress, self._messages_for(island))
            self._announce(island, await advance(island, plan))

    async def _await_messages(self, island: Island) -> None:
        progress, state = island.progress, self._state
        if progress.waiting and self._topology.synchronous:
            # The last is likely to be the latest, which saves waking for each.
            for sender in reversed(self._topology.awaited_senders(island.number, progress.epoch)):
                while not (state.mailbox.has(sender, progress.epoch) or state.stopping):
                    await self._news[sender].wait()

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
        state, woken = self._state, [self._news[island.number]]
        stop = next((message.stop for message in written.messages.values() if message.stop), "")
        if stop and self._stops_at_once and not state.stopping:
            state.stopping, woken = stop, self._news
        for event in woken:
            event.set()
            event.clear()
        if len(state.mailbox.messages) > self._most_messages:
            epochs = (other.progress.epoch for other in state.islands if not other.outcome)
            state.mailbox.forget_before(min(epochs, default=0))
            self._most_messages = 2 * len(state.mailbox.messages)
