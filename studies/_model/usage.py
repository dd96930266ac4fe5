"""What a worker has seen the user's code depend on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    """The files that a problem's code read, and the files and captured values that it altered itself.

    A file's name is absolute, or starts at the study's folder.
    """

    read: frozenset[str] = frozenset()
    written: frozenset[str] = frozenset()
    altered: frozenset[str] = frozenset()
    """The names of captured values."""
