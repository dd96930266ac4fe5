"""An island's epochs in its worker: where each ends, whose messages it awaits, and its immigrants."""

import copy
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field

import cloudpickle

from studies._islands.messages import Mailbox, Message
from studies._islands.topologies import senders
from studies._model.study import RunLimits
from studies._solvers.hino_sf import HinoSf
from studies._solvers.protocol import Solver

_MOST_ARRIVALS = 100  # That are recorded for one island: the latest.
_LARGEST_TEAM = 32  # Islands. The messages of a team grow with the square of its size.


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
    has_teams: bool = False
    """Whether the islands divide the work, for which each reads the reports of its whole team."""

    def team(self, island: int) -> range:
        """The islands with which this one divides the work. Large runs have several teams of equal size."""
        teams = -(-self.count // _LARGEST_TEAM)
        number = island * teams // self.count
        first, end = (-(-it * self.count // teams) for it in (number, number + 1))
        return range(first, end) if self.has_teams else range(0)

    def senders(self, island: int, epoch: int) -> Sequence[int]:
        """The islands whose migrants this one takes in after the epoch."""
        if not self.migrants or epoch < self.first_exchange:
            return ()
        return senders(self.shape, self.count, island, self.seed, epoch)

    def awaited_senders(self, island: int, epoch: int) -> Sequence[int]:
        """The islands whose messages this one reads after the epoch, with or without migrants."""
        if self.barrier:
            return range(self.count)
        senders = self.senders(island, epoch)
        return sorted({*senders, *self.team(island)}) if self.has_teams else senders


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
    roles: list[tuple[int, str]] = field(default_factory=list)
    """Each role that the island has had, after the evaluations that it had made when it took the role."""
    arrivals: list[int] = field(default_factory=list)
    """The island's evaluations at each exchange that brought it a cell that it kept."""


@dataclass(frozen=True)
class EpochPlan:
    """Tells a worker where an island's epochs end, and how it exchanges migrants during one slice."""

    topology: Topology
    length: RunLimits
    """An epoch ends at the next multiple of any of these."""
    progress: EpochProgress
    messages: Mailbox
    """The other islands' messages that the driver held when it sent the slice."""


class Epochs:
    """Takes one island across the ends of epochs, for one slice."""

    def __init__(self, epoch_plan: EpochPlan, number: int) -> None:
        self._topology, self._length = epoch_plan.topology, epoch_plan.length
        self._number, self._messages = number, Mailbox()
        self._messages.update(epoch_plan.messages)
        self.progress = copy.deepcopy(epoch_plan.progress)
        self.written = Mailbox()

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

    def exchange(self, solver: Solver) -> bool:
        """End the epoch and begin the next. False if that is for a later slice, as messages are missing."""
        topology, progress = self._topology, self.progress
        just_ended = not progress.waiting
        if just_ended:
            self.write(solver)
        awaited = topology.awaited_senders(self._number, progress.epoch)
        is_complete = all(self._messages.has(sender, progress.epoch) for sender in awaited)
        if not is_complete if topology.synchronous else just_ended:
            return False
        self._join_team(solver)
        self._take_in(solver, awaited, topology.senders(self._number, progress.epoch))
        progress.epoch, progress.waiting = progress.epoch + 1, False
        return True

    def write(self, solver: Solver, stop: str = "") -> None:
        """Write the message of this epoch."""
        topology, progress = self._topology, self.progress
        if progress.waiting:  # It was stopped, and a message that is out must not change.
            progress.epoch += 1
        progress.waiting = True
        # Unlike pickle, cloudpickle takes an operator that is a lambda or a closure.
        leaving = solver.emigrants(topology.migrants) if topology.migrants else None
        migrants = None if leaving is None else cloudpickle.dumps(leaving)
        report, length = None, self._length.evaluations
        if topology.has_teams and isinstance(solver, HinoSf) and not solver.done:
            room = (progress.epoch + 1) * length - solver.spent()[0] if length else 0
            report = (own := solver.island.team_report(room)) and pickle.dumps(own)
        for mailbox in (self.written, self._messages):
            mailbox.add(self._number, progress.epoch, Message(migrants, solver.done, stop, report))

    def _join_team(self, solver: Solver) -> None:
        progress, messages, team = self.progress, self._messages.messages, self._topology.team(self._number)
        sent = {it: messages.get((it, progress.epoch), Message()).report for it in team}
        reports = {island: pickle.loads(report) for island, report in sent.items() if report}
        if self._number in reports and isinstance(solver, HinoSf):
            role = solver.island.join_team(list(reports.values()), list(reports).index(self._number))
            if not progress.roles or progress.roles[-1][1] != role:
                progress.roles.append((solver.spent()[0], role))

    def _take_in(self, solver: Solver, awaited: Sequence[int], wanted: Sequence[int]) -> None:
        progress, stop = self.progress, ""
        for sender in awaited:
            epoch = progress.epoch if self._topology.synchronous else self._messages.newest.get(sender, 0)
            message = self._messages.messages.get((sender, epoch), Message())
            stop = message.stop or stop
            last, exchanges, kept = progress.taken.get(sender, (0, 0, 0))
            if message.migrants is not None and epoch > last and sender in wanted:
                new = solver.immigrate(pickle.loads(message.migrants))
                progress.taken[sender] = epoch, exchanges + 1, kept + new
                if new and solver.spent()[0] not in progress.arrivals[-1:]:
                    progress.arrivals = [*progress.arrivals[-_MOST_ARRIVALS + 1 :], solver.spent()[0]]
        if stop and self._topology.barrier:
            solver.stop(stop)
