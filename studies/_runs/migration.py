"""The epochs of a run's islands, and the exchange of migrants between them."""

from collections.abc import Awaitable, Callable

from studies._model.sections import Islands
from studies._model.study import Job
from studies._record.journal import Entry
from studies._runs.state import Island
from studies._runs.topologies import receivers
from studies._support.concurrency import gather_or_cancel


class Migration:
    """Moves migrants between the islands of one run, and stops them all once one has the answer."""

    def __init__(self, job: Job, keys: Islands, islands: list[Island]) -> None:
        self._job, self._keys, self._islands = job, keys, islands

    async def run(self, advance: Callable[[Island, int], Awaitable[None]]) -> None:
        """Take every island to its end. `advance` takes one as far as the given generation."""

        async def run_together(group: list[Island]) -> None:
            while not all(island.outcome for island in group):
                await gather_or_cancel(
                    advance(island, island.epoch * self._keys.interval) for island in group
                )
                for island in group:
                    self._send(island)
                for island in group:
                    self._begin_epoch(island)

        groups = [self._islands] if self._keys.synchronous else [[island] for island in self._islands]
        await gather_or_cancel(map(run_together, groups))

    def _send(self, island: Island) -> None:
        if island.emigrants is not None:
            topology, count = self._keys.topology, self._keys.count
            for receiver in receivers(topology, count, island.number, self._job.seed, island.epoch):
                self._islands[receiver].inbox[island.number] = island.emigrants
        island.emigrants = None

    def _begin_epoch(self, island: Island) -> None:
        island.arrivals, island.inbox = dict(sorted(island.inbox.items())), {}
        island.epoch += 1
        for outcome in (other.outcome for other in self._islands if other.outcome):
            if self._reached_target(outcome):
                island.stopping = "another island reached the target"
            elif outcome["proved"]:
                island.stopping = "another island ended with a proof"

    def _reached_target(self, outcome: Entry) -> bool:
        spec = self._job.problem
        if spec.limits.target is None or outcome["best"] is None or outcome["violation"] != 0:
            return False
        best, target = outcome["best"], spec.limits.target
        return best >= target if spec.maximize else best <= target
