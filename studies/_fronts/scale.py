"""How a study measures the front of a problem with several objectives: by its hypervolume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hinosf.internal import Objectives, front_range, hypervolume, nondominated, pick, priorities, spread

MOST_POINTS, MOST_OF_A_TEST_FUNCTION = 1000, 200
"""The points of a front that a run keeps. Comparisons on test functions have many runs."""
_BEYOND = 0.1  # The reference point lies this share of each range beyond the worst value.
_FARTHEST = 1e6  # In ranges of the best front. A front that comes no nearer has nothing but penalties.

Snapshots = list[tuple[int, list[list[float]]]]
"""A population's front as it grew: counts of evaluations, each with some rows of objectives."""


@dataclass(frozen=True)
class HypervolumeScale:
    """The reference point, in the objectives' own senses, and the length that counts as 1 in each.

    Without a reference point the scale is open, and `fitted` takes it from the fronts that were found.
    """

    objectives: Objectives
    reference: Sequence[float] = ()
    units: Sequence[float] = ()
    most_points: int = MOST_POINTS

    def fitted(self, fronts: Sequence[np.ndarray]) -> Self:
        """An open scale's box: it spans the best of all these fronts, and holds a point of each."""
        losses = [it * self.objectives.signs for it in fronts if len(it)]
        if self.reference or not losses:
            return self
        pooled = np.vstack(losses)
        ideal, worst = front_range(best := pooled[nondominated(pooled)])
        # Where the best front is one point, only the values themselves say what their unit is.
        ranges = np.where((np.ptp(best, axis=0) > 0) | (ideal == 0), worst - ideal, np.abs(ideal))
        worst = ideal + ranges
        for front in losses:
            distances = ((front - ideal) / ranges).max(axis=1)
            if distances.min() < _FARTHEST:
                worst = np.maximum(worst, front[distances.argmin()])
        units = (1 + _BEYOND) * (worst - ideal)
        return replace(
            self, reference=((ideal + units) * self.objectives.signs).tolist(), units=units.tolist()
        )

    def widened(self) -> Self:
        """The box with twice the sides, so that fronts which are found later, and are worse, still count."""
        reference = np.add(self.reference, np.multiply(self.units, self.objectives.signs))
        return replace(self, reference=reference.tolist(), units=[2 * it for it in self.units])

    def kept(self, values: np.ndarray, most: int | None = None) -> np.ndarray:
        """The rows that form the front, thinned out to `most` points, in order of the first objective."""
        losses = values.reshape(-1, self.objectives.count) * self.objectives.signs
        rows = np.flatnonzero(nondominated(losses))
        rows = rows[spread(losses[rows], most or self.most_points)]
        return rows[losses[rows, 0].argsort(kind="stable")]

    def hypervolume(self, values: Any) -> float:
        """The volume, in `units`, between these points and the reference point."""
        if not len(values) or not self.reference:
            return 0.0
        gaps = (np.reshape(values, (-1, self.objectives.count)) - self.reference) * self.objectives.signs
        return hypervolume(gaps / self.units, np.zeros(self.objectives.count))

    def curve(self, populations: Sequence[Snapshots], spent: int, volume: float) -> list[list[float]]:
        """The hypervolume of some populations' joint front as it grew, to `volume` after `spent`."""
        points = []
        for count in sorted({at for own in populations for at, _ in own}):
            latest = (next((rows for at, rows in own[::-1] if at <= count), []) for own in populations)
            points.append(
                (count * len(populations), self.hypervolume([it for rows in latest for it in rows]))
            )
        return rising([*(it for it in points if it[0] < spent), (spent, volume)])


def rising(curve: Sequence[tuple[int, float]]) -> list[list[float]]:
    """The curve, never above a later value. Thinning, or fresh evaluations, can lower a hypervolume."""
    volumes = np.minimum.accumulate([volume for _, volume in curve[::-1]])[::-1]
    return [[at, volume] for (at, _), volume in zip(curve, volumes.tolist(), strict=True)]


def values_of(front: list[dict[str, Any]]) -> np.ndarray:
    """The objectives of a front as the journal has it, with a row for each point."""
    return np.array([list(point["objectives"].values()) for point in front], float)


def chosen_row(values: np.ndarray, objectives: Objectives, judgements: Any) -> int:
    """The row of a front that the judgements pick, or its knee if there are none."""
    weights = priorities(judgements, objectives.labels).weights if judgements else None
    return pick(values * objectives.signs, weights)
