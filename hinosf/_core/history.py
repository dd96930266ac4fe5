"""A convergence curve of bounded length."""

import math

import numpy as np

_MOST_POINTS = 198  # With the first point and the last evaluation, 200.


class History:
    """The best value by evaluations; lower is better.

    It keeps the first point, and the last one in each bin of log(evaluations). When there are too many
    points the bins double in width, so every point kept is one that really occurred.
    """

    def __init__(self) -> None:
        self._points: list[tuple[int, float]] = []
        self._bins_per_e = 1024.0

    def add(self, evaluations: int, value: float) -> None:
        """Note a value. One that is not finite, or no better than the last, is passed over."""
        if not math.isfinite(value) or (self._points and value >= self._points[-1][1]):
            return
        self._append(evaluations, value)
        while len(self._points) > _MOST_POINTS + 1:
            self._bins_per_e /= 2
            points, self._points = self._points, []
            for point in points:
                self._append(*point)

    def _append(self, evaluations: int, value: float) -> None:
        if len(self._points) > 1 and self._bin(self._points[-1][0]) == self._bin(evaluations):
            self._points.pop()
        self._points.append((evaluations, value))

    def _bin(self, evaluations: int) -> int:
        return int(self._bins_per_e * math.log(evaluations))

    def array(self, last: int = 0) -> np.ndarray:
        """Rows of (evaluations, best), carried on to the evaluation `last`."""
        points = self._points
        if points and last > points[-1][0]:
            points = [*points, (last, points[-1][1])]
        return np.array(points, dtype=float).reshape(-1, 2)
