"""The evaluations of a deterministic objective by their points, so that none is paid for twice."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array

from hinosf._core.archive import Archive
from hinosf.evaluation import Evaluations
from hinosf.spaces import Binary, Box, Space


class Cache:
    """A table from a point's key to its evaluation."""

    def __init__(self, space: Space) -> None:
        self._conditional = space if isinstance(space, Box) and space.conditions else None
        self._archive, self._rows = Archive(0), dict[bytes, int]()
        self._gradients: dict[bytes, Array | None] = {}
        self._all = _count_points(space)
        self.forbidden: set[bytes] = set()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def complete(self) -> bool:
        """Whether it holds every point of the space that is not forbidden."""
        return len(self._rows) + len(self.forbidden) >= self._all

    def key(self, cell: np.ndarray) -> bytes:
        """The same for two cells that differ only in absent variables, or in the sign of a zero."""
        if self._conditional:
            cell = np.where(self._conditional.present(cell), cell, 0.0)
        return hashlib.blake2b((cell + 0).tobytes(), digest_size=16).digest()

    def __contains__(self, key: bytes) -> bool:
        return key in self._rows

    def add(self, keys: Sequence[bytes], batch: Evaluations) -> None:
        """Keep a batch's evaluations under their points' keys."""
        first = self._archive.added
        self._rows.update(zip(keys, range(first, first + len(keys)), strict=True))
        self._archive.add(np.zeros((len(keys), 0)), batch)
        if batch.gradient:
            self._gradients.update(zip(keys, map(batch.gradient, range(len(keys))), strict=True))

    def copy_row(self, key: bytes, target: Evaluations, row: int) -> Array | None:
        """Write the evaluation with this key into a row of a table. Returns its gradient, if it has one."""
        self._archive.copy_row(self._rows[key], target, row)
        return self._gradients.get(key)


def _count_points(space: Space) -> float:
    if isinstance(space, Box):
        width = space.high - space.low
        return math.prod(np.where(space.integer | (width == 0), width + 1, math.inf).tolist())
    if space.size > 64:
        return math.inf
    return 2**space.size if isinstance(space, Binary) else math.factorial(space.size)
