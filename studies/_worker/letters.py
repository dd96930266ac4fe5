"""What islands tell each other at the end of an epoch.

A letter follows from the run's seed, its sender and its epoch. So it does not matter by which way it arrives,
or how often.
"""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol


class Letter(NamedTuple):
    """An island's news at the end of one epoch."""

    migrants: bytes | None = None
    last: bool = False
    """The island's search is over."""
    stop: str = ""
    """Why the other islands need not go on."""


@dataclass
class Board:
    """Some of a run's letters, by sender and epoch."""

    letters: dict[tuple[int, int], Letter] = field(default_factory=dict)
    newest: dict[int, int] = field(default_factory=dict)
    """The epoch of each sender's newest letter here."""

    def add(self, sender: int, epoch: int, letter: Letter) -> None:
        if letter.migrants is not None or (sender, epoch) not in self.letters:
            self.letters[sender, epoch] = letter
        if epoch > self.newest.get(sender, 0):
            self.newest[sender] = epoch

    def update(self, other: "Board") -> None:
        for (sender, epoch), letter in other.letters.items():
            self.add(sender, epoch, letter)

    def has(self, sender: int, epoch: int) -> bool:
        """Whether that letter is here, or will never be written."""
        if (sender, epoch) in self.letters:
            return True
        newest = self.newest.get(sender, epoch)
        return newest < epoch and self.letters[sender, newest].last

    def part(self, senders: Iterable[int], epoch: int | None, with_migrants: Container[int]) -> "Board":
        """What it has of these senders for one epoch, or for None their newest letters."""
        part = Board()
        for sender in senders:
            if sender in self.newest and (epoch is None or self.has(sender, epoch)):
                written = min(epoch or self.newest[sender], self.newest[sender])
                letter = self.letters[sender, written]
                unwanted = sender not in with_migrants
                part.add(sender, written, letter._replace(migrants=None) if unwanted else letter)
        return part

    def forget_before(self, epoch: int) -> None:
        """Drop older letters, except each sender's newest."""
        self.letters = {
            key: letter for key, letter in self.letters.items() if key[1] >= min(epoch, self.newest[key[0]])
        }


class Post(Protocol):
    """A quick way for one run's letters from worker to worker. It may lose any: the driver gets them all."""

    def send(self, letters: Board) -> None:
        """Pass the letters on, without waiting."""

    def fetch(
        self, senders: list[int], epoch: int | None, wanted: Container[int], seconds: float
    ) -> Board | None:
        """Like `Board.part`, after a wait of up to `seconds` for it to be whole. None once it is closed."""

    def close(self) -> None:
        """End all waiting, and drop the letters."""
