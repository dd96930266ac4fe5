"""An island's way through its epochs: where each ends, whom it waits for, and what it takes in."""

import copy
import math
import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import cloudpickle

from studies._model.study import RunLimits
from studies._solvers.protocol import Solver
from studies._worker.letters import Board, Letter, Post
from studies._worker.topologies import senders


@dataclass(frozen=True)
class Network:
    """How the islands of one run are joined."""

    count: int
    topology: str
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
        return senders(self.topology, self.count, island, self.seed, epoch)

    def correspondents(self, island: int, epoch: int) -> Sequence[int]:
        """The islands whose letters it reads then."""
        return range(self.count) if self.barrier else self.senders(island, epoch)


@dataclass
class Position:
    """Where an island stands among its epochs."""

    epoch: int = 1
    waiting: bool = False
    """It has finished that epoch and written its letter."""
    seconds: float = 0.0
    """Its work so far."""
    taken: dict[int, tuple[int, int, int]] = field(default_factory=dict)
    """For each sender: the epoch of the last letter taken in, how many there were, and the cells kept."""


@dataclass(frozen=True)
class Passage:
    """What the slice of an island needs beyond that of a single population."""

    network: Network
    length: RunLimits
    """An epoch ends at the next multiple of any of these."""
    position: Position
    letters: Board
    """Those that the driver had for it."""
    post: Post | None = None
    """If there is one, the slice waits there for the others' letters, and so spans many epochs."""


class Epochs:
    """Takes one island across the ends of epochs, for one slice."""

    def __init__(self, passage: Passage, number: int) -> None:
        self._network, self._length, self._post = passage.network, passage.length, passage.post
        self._number, self._letters = number, Board()
        self._letters.update(passage.letters)
        self.position = copy.deepcopy(passage.position)
        self.written = Board()
        self.idle = 0.0
        """The seconds for which it has waited."""

    def left(self, evaluations: int, generations: int) -> RunLimits | None:
        """What remains of the epoch after so many evaluations and generations. None if it is over."""
        length, epoch = self._length, self.position.epoch
        left = RunLimits(
            length.evaluations and epoch * length.evaluations - evaluations,
            length.generations and epoch * length.generations - generations,
            length.seconds and epoch * length.seconds - self.position.seconds,
        )
        over = any(rest is not None and rest <= 0 for rest in vars(left).values())
        return None if over else left

    def exchange(self, solver: Solver, deadline: float) -> bool:
        """End the epoch and begin the next. False if that is for a later slice, as letters are missing."""
        network, position = self._network, self.position
        just_ended = not position.waiting
        if just_ended:
            self.write(solver)
        awaited, wanted = (
            own(self._number, position.epoch) for own in (network.correspondents, network.senders)
        )
        if network.synchronous:
            if self._missing(awaited):
                self._fetch(self._missing(awaited), position.epoch, wanted, deadline)
            if self._missing(awaited):
                return False
        elif just_ended and not self._fetch(list(awaited), None, wanted, -math.inf):
            return False
        self._take_in(solver, awaited, wanted)
        position.epoch, position.waiting = position.epoch + 1, False
        return True

    def write(self, solver: Solver, stop: str = "") -> None:
        """Write the letter of this epoch."""
        network, position = self._network, self.position
        if position.waiting:  # It was stopped, and a letter that is out must not change.
            position.epoch += 1
        position.waiting = True
        # Unlike pickle, cloudpickle takes an operator that is a lambda or a closure.
        migrants = cloudpickle.dumps(solver.emigrants(network.migrants)) if network.migrants else None
        own = Board()
        own.add(self._number, position.epoch, Letter(migrants, solver.done, stop))
        self.written.update(own)
        self._letters.update(own)
        if self._post:
            self._post.send(own)

    def _missing(self, awaited: Sequence[int]) -> list[int]:
        return [sender for sender in awaited if not self._letters.has(sender, self.position.epoch)]

    def _fetch(self, awaited: list[int], epoch: int | None, wanted: Sequence[int], deadline: float) -> bool:
        if self._post is None:
            return False
        start = time.monotonic()
        fetched = self._post.fetch(awaited, epoch, wanted, max(0.0, deadline - start))
        self.idle += time.monotonic() - start
        self._letters.update(fetched or Board())
        return fetched is not None

    def _take_in(self, solver: Solver, awaited: Sequence[int], wanted: Sequence[int]) -> None:
        position, stop = self.position, ""
        for sender in awaited:
            epoch = position.epoch if self._network.synchronous else self._letters.newest.get(sender, 0)
            letter = self._letters.letters.get((sender, epoch), Letter())
            stop = letter.stop or stop
            last, exchanges, kept = position.taken.get(sender, (0, 0, 0))
            if letter.migrants is not None and epoch > last and sender in wanted:
                kept += solver.immigrate(pickle.loads(letter.migrants))
                position.taken[sender] = epoch, exchanges + 1, kept
        if stop and self._network.barrier:
            solver.stop(stop)
