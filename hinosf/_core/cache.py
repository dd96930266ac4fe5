"""The evaluations of a deterministic objective by their points, so that none is paid for twice."""

import hashlib
import math

import numpy as np

from hinosf._core.rows import Row
from hinosf.spaces import Binary, Box, Space


class Cache:
    """A table from a point's key to its evaluation."""

    def __init__(self, space: Space) -> None:
        self._conditional = space if isinstance(space, Box) and space.conditions else None
        self._rows: dict[bytes, Row | float] = {}
        self._all = _count_points(space)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def complete(self) -> bool:
        """Whether it holds every point of the space."""
        return len(self._rows) >= self._all

    def key(self, cell: np.ndarray) -> bytes:
        """The same for two cells that differ only in absent variables, or in the sign of a zero."""
        if self._conditional:
            cell = np.where(self._conditional.present(cell), cell, 0.0)
        return hashlib.blake2b((cell + 0).tobytes(), digest_size=16).digest()

    def get(self, key: bytes) -> Row | None:
        row = self._rows.get(key)
        return Row(row) if isinstance(row, float) else row

    def put(self, key: bytes, row: Row) -> None:
        # A bare value takes a third of the memory of a row.
        bare = row.violation == 0 and row.constraints is None and row.gradient is None
        self._rows[key] = row.value if bare else row


def _count_points(space: Space) -> float:
    if isinstance(space, Box):
        width = space.high - space.low
        return math.prod(np.where(space.integer | (width == 0), width + 1, math.inf).tolist())
    if space.size > 64:
        return math.inf
    return 2**space.size if isinstance(space, Binary) else math.factorial(space.size)
