"""How a study measures the front of a problem with several objectives: by its hypervolume."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hinosf.internal import Objectives, hypervolume, nondominated, pick, priorities, spread

PILOT = "pilot"
"""The solver, and the variant, that samples a problem to find the scale of its hypervolume."""
MOST_POINTS, MOST_OF_A_TEST_FUNCTION = 1000, 200
"""The points of a front that a run keeps. Comparisons on test functions have many runs."""
_BEYOND = 0.1  # The reference point lies this share of the pilot's range beyond its worst value.


@dataclass(frozen=True)
class HypervolumeScale:
    """The reference point, in the objectives' own senses, and the length that counts as 1 in each."""

    objectives: Objectives
    reference: list[float]
    units: list[float]
    most_points: int = MOST_POINTS

    @classmethod
    def of_sample(cls, objectives: Objectives, values: np.ndarray) -> Self:
        """The scale under which a pilot sample, with a row for each point, nearly fills the unit cube."""
        losses = values * objectives.signs
        best, worst = losses.min(axis=0), losses.max(axis=0)
        ranges = np.where(worst > best, worst - best, np.maximum(np.abs(worst), 1.0))
        reference = (worst + _BEYOND * ranges) * objectives.signs
        return cls(objectives, reference.tolist(), ((1 + _BEYOND) * ranges).tolist())

    def kept(self, values: np.ndarray) -> np.ndarray:
        """The rows that form the front, thinned out to `most_points`, in order of the first objective."""
        losses = values.reshape(-1, self.objectives.count) * self.objectives.signs
        rows = np.flatnonzero(nondominated(losses))
        if len(rows) > self.most_points:
            rows = rows[spread(losses[rows], self.most_points)]
        return rows[losses[rows, 0].argsort(kind="stable")]

    def hypervolume(self, values: np.ndarray) -> float:
        """The volume, in `units`, between these points and the reference point."""
        gaps = (values.reshape(-1, self.objectives.count) - self.reference) * self.objectives.signs
        return hypervolume(gaps / self.units, np.zeros(self.objectives.count))


def values_of(front: list[dict[str, Any]]) -> np.ndarray:
    """The objectives of a front as the journal has it, with a row for each point."""
    return np.array([list(point["objectives"].values()) for point in front], float)


def chosen_row(values: np.ndarray, objectives: Objectives, judgements: Any) -> int:
    """The row of a front that the judgements pick, or its knee if there are none."""
    weights = priorities(judgements, objectives.labels).weights if judgements else None
    return pick(values * objectives.signs, weights)
