"""An island's epochs in its worker: where each ends, whose messages it awaits, and its immigrants."""

import copy
import math
import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import cloudpickle

from studies._islands.messages import Channel, Mailbox, Message
from studies._islands.topologies import senders
from studies._model.study import RunLimits
from studies._solvers.protocol import Solver


@dataclass(frozen=True)
class Topology:
    """How the islands of one run are joined."""

    count: int
    shape: str
    """ring, star, torus, full or random."""
    migrants: int
    synchronous: bool
    seed: int
    barrier: bool
    """Every island waits for all, so that all stop in the same epoch once one has reached the target."""
    first_exchange: int = 1
    """The first epoch after which migrants travel."""

    def senders(self, island: int, epoch: int) -> Sequence[int]:
        """The islands whose migrants this one takes in after the epoch."""
        if not self.migrants or epoch < self.first_exchange:
            return ()
        return senders(self.shape, self.count, island, self.seed, epoch)

    def awaited_senders(self, island: int, epoch: int) -> Sequence[int]:
        """The islands whose messages this one reads after the epoch, with or without migrants."""
        return range(self.count) if self.barrier else self.senders(island, epoch)


@dataclass
class EpochProgress:
    """Where an island stands among its epochs."""

    epoch: int = 1
    waiting: bool = False
    """Whether the island has finished that epoch and written its message."""
    seconds: float = 0.0
    """The seconds that the island has worked so far."""
    taken: dict[int, tuple[int, int, int]] = field(default_factory=dict)
    """For each sender: the epoch of the last message taken in, how many there were, and the cells kept."""


@dataclass(frozen=True)
class EpochPlan:
    """Tells a worker where an island's epochs end, and how it exchanges migrants during one slice."""

    topology: Topology
    length: RunLimits
    """An epoch ends at the next multiple of any of these."""
    progress: EpochProgress
    messages: Mailbox
    """The other islands' messages that the driver held when it sent the slice."""
    channel: Channel | None = None
    """With a channel, the island waits for messages in its worker, so one slice spans many epochs."""


class Epochs:
    """Takes one island across the ends of epochs, for one slice."""

    def __init__(self, epoch_plan: EpochPlan, number: int) -> None:
        self._topology, self._length, self._channel = (
            epoch_plan.topology,
            epoch_plan.length,
            epoch_plan.channel,
        )
        self._number, self._messages = number, Mailbox()
        self._messages.update(epoch_plan.messages)
        self.progress = copy.deepcopy(epoch_plan.progress)
        self.written = Mailbox()
        self.idle = 0.0
        """The seconds for which the island has waited for messages in this slice."""

    def left(self, evaluations: int, generations: int) -> RunLimits | None:
        """What remains of the epoch after so many evaluations and generations. None if it is over."""
        length, epoch = self._length, self.progress.epoch
        left = RunLimits(
            length.evaluations and epoch * length.evaluations - evaluations,
            length.generations and epoch * length.generations - generations,
            length.seconds and epoch * length.seconds - self.progress.seconds,
        )
        over = any(rest is not None and rest <= 0 for rest in vars(left).values())
        return None if over else left

    def exchange(self, solver: Solver, deadline: float) -> bool:
        """End the epoch and begin the next. False if that is for a later slice, as messages are missing."""
        topology, progress = self._topology, self.progress
        just_ended = not progress.waiting
        if just_ended:
            self.write(solver)
        awaited, wanted = (
            own(self._number, progress.epoch) for own in (topology.awaited_senders, topology.senders)
        )
        if topology.synchronous:
            if self._missing(awaited):
                self._fetch(self._missing(awaited), progress.epoch, wanted, deadline)
            if self._missing(awaited):
                return False
        elif just_ended and not self._fetch(list(awaited), None, wanted, -math.inf):
            return False
        self._take_in(solver, awaited, wanted)
        progress.epoch, progress.waiting = progress.epoch + 1, False
        return True

    def write(self, solver: Solver, stop: str = "") -> None:
        """Write the message of this epoch."""
        topology, progress = self._topology, self.progress
        if progress.waiting:  # It was stopped, and a message that is out must not change.
            progress.epoch += 1
        progress.waiting = True
        # Unlike pickle, cloudpickle takes an operator that is a lambda or a closure.
        migrants = cloudpickle.dumps(solver.emigrants(topology.migrants)) if topology.migrants else None
        own = Mailbox()
        own.add(self._number, progress.epoch, Message(migrants, solver.done, stop))
        self.written.update(own)
        self._messages.update(own)
        if self._channel:
            self._channel.send(own)

    def _missing(self, awaited: Sequence[int]) -> list[int]:
        return [sender for sender in awaited if not self._messages.has(sender, self.progress.epoch)]

    def _fetch(self, awaited: list[int], epoch: int | None, wanted: Sequence[int], deadline: float) -> bool:
        if self._channel is None:
            return False
        start = time.monotonic()
        fetched = self._channel.fetch(awaited, epoch, wanted, max(0.0, deadline - start))
        self.idle += time.monotonic() - start
        self._messages.update(fetched or Mailbox())
        return fetched is not None

    def _take_in(self, solver: Solver, awaited: Sequence[int], wanted: Sequence[int]) -> None:
        progress, stop = self.progress, ""
        for sender in awaited:
            epoch = progress.epoch if self._topology.synchronous else self._messages.newest.get(sender, 0)
            message = self._messages.messages.get((sender, epoch), Message())
            stop = message.stop or stop
            last, exchanges, kept = progress.taken.get(sender, (0, 0, 0))
            if message.migrants is not None and epoch > last and sender in wanted:
                kept += solver.immigrate(pickle.loads(message.migrants))
                progress.taken[sender] = epoch, exchanges + 1, kept
        if stop and self._topology.barrier:
            solver.stop(stop)
