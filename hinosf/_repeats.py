"""The memory of a run whose objective is deterministic, so that no point is evaluated twice."""

import hashlib
import math

import numpy as np

from hinosf.spaces import Binary, Box, Space

_MOST_IDLE_BATCHES = 2000


def _count_points(space: Space) -> float:
    if isinstance(space, Box):
        width = space.high - space.low
        return math.prod(np.where(space.integer | (width == 0), width + 1, math.inf).tolist())
    if space.size > 64:
        return math.inf
    return 2**space.size if isinstance(space, Binary) else math.factorial(space.size)


class Repeats:
    def __init__(self, space: Space) -> None:
        self._known: dict[bytes, tuple[float, float]] = {}
        self._all = _count_points(space)
        self._idle = 0
        self._batch: list[bytes] = []
        self._new: list[bytes] = []

    def new_among(self, points: np.ndarray, room: float) -> np.ndarray:
        """The first `room` different points of the batch that have no value yet."""
        self._batch = []
        rows: dict[bytes, int] = {}
        for row, point in enumerate(points):
            key = hashlib.blake2b(
                (point + 0).tobytes(), digest_size=16
            ).digest()  # Adding 0 turns -0.0 to 0.0.
            if key not in self._known and key not in rows:
                if len(rows) >= room:
                    break
                rows[key] = row
            self._batch.append(key)
        self._new = list(rows)
        self._idle = 0 if rows else self._idle + 1
        return points[list(rows.values())]

    def complete(self, values: np.ndarray, violations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The batch's values and violations, given those of its new points."""
        self._known.update(
            zip(self._new, zip(values.tolist(), violations.tolist(), strict=True), strict=True)
        )
        values, violations = np.array([self._known[key] for key in self._batch]).T.copy()
        return values, violations

    def reason_to_stop(self) -> str:
        if len(self._known) >= self._all:
            return f"evaluated all {len(self._known)} points of the space"
        if self._idle >= _MOST_IDLE_BATCHES:
            return f"found no new point to evaluate in {self._idle} batches"
        return ""
