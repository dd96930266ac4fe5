"""What islands tell each other at the end of an epoch.

A message follows from the run's seed, its sender and its epoch. So it does not matter when it arrives,
or how often.
"""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


class Message(NamedTuple):
    """An island's news at the end of one epoch."""

    migrants: bytes | None = None
    last: bool = False
    """Whether the island's search is over."""
    stop: str = ""
    """Why the other islands need not go on."""
    report: bytes | None = None
    """What the island tells the others of its team."""


@dataclass
class Mailbox:
    """Some of a run's messages, by sender and epoch."""

    messages: dict[tuple[int, int], Message] = field(default_factory=dict)
    newest: dict[int, int] = field(default_factory=dict)
    """The epoch of each sender's newest message here."""

    def add(self, sender: int, epoch: int, message: Message) -> None:
        if message.migrants is not None or (sender, epoch) not in self.messages:
            self.messages[sender, epoch] = message
        if epoch > self.newest.get(sender, 0):
            self.newest[sender] = epoch

    def update(self, other: "Mailbox") -> None:
        for (sender, epoch), message in other.messages.items():
            self.add(sender, epoch, message)

    def has(self, sender: int, epoch: int) -> bool:
        """Whether the sender's message of that epoch is here, or will never be written."""
        if (sender, epoch) in self.messages:
            return True
        newest = self.newest.get(sender, epoch)
        return newest < epoch and self.messages[sender, newest].last

    def part(self, senders: Iterable[int], epoch: int | None, with_migrants: Container[int]) -> "Mailbox":
        """The messages of these senders for one epoch, or their newest ones if `epoch` is None."""
        part = Mailbox()
        for sender in senders:
            if sender in self.newest and (epoch is None or self.has(sender, epoch)):
                written = min(epoch or self.newest[sender], self.newest[sender])
                message = self.messages[sender, written]
                unwanted = sender not in with_migrants
                part.add(sender, written, message._replace(migrants=None) if unwanted else message)
        return part

    def forget_before(self, epoch: int) -> None:
        """Drop older messages, except each sender's newest."""
        oldest = {sender: min(epoch, newest) for sender, newest in self.newest.items()}
        self.messages = {key: it for key, it in self.messages.items() if key[1] >= oldest[key[0]]}
