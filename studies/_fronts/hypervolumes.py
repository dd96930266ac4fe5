"""The hypervolumes of runs that were made while their problem's scale was open."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from studies._fronts.measure import Hypervolume
from studies._fronts.scale import MOST_OF_A_TEST_FUNCTION, MOST_POINTS, HypervolumeScale
from studies._model.definitions import Definition, FunctionDefinition
from studies._model.study import ProblemSpec
from studies._record.entries import RecordedPoint, RunEntry, ScaleEntry
from studies._solvers.measure import Measure


def given_scale(keys: Definition, stored: ScaleEntry | None) -> HypervolumeScale:
    """The scale that a problem's `reference` or the journal fixes. Without either it is open."""
    most = MOST_OF_A_TEST_FUNCTION if isinstance(keys, FunctionDefinition) else MOST_POINTS
    if stored and stored.given == [keys.objectives, keys.reference]:
        return HypervolumeScale(keys.parsed_objectives, stored.reference, stored.units, most)
    return HypervolumeScale(keys.parsed_objectives, keys.reference, [1.0] * len(keys.reference), most)


def measure_of(scales: Mapping[str, ScaleEntry], spec: ProblemSpec) -> Measure:
    """How the runs on a problem are measured, given the scales that the journal fixes."""
    keys = spec.definition
    return (
        Hypervolume(given_scale(keys, scales.get(spec.label)), keys.prefer) if keys.objectives else Measure()
    )


def objective_values(front: list[RecordedPoint]) -> np.ndarray:
    """The objectives of a front, with a row for each point."""
    return np.array([list(point.objectives.values()) for point in front], float)


def measured_curves(entry: RunEntry, scale: HypervolumeScale) -> dict[str, Any]:
    """The keys of a run's entry that depend on the scale: its own curve and value, and its islands'."""
    volume, islands = scale.hypervolume(objective_values(entry.front)), []
    for island, snapshots in zip(entry.islands, entry.snapshots, strict=False):
        own = min(scale.hypervolume(snapshots[-1][1]), volume) if snapshots else 0.0
        islands.append(island.replaced(best=own, history=scale.curve([snapshots], island.evaluations, own)))
    history = scale.curve(entry.snapshots, entry.evaluations, volume)
    return {"best": volume, "history": history, "islands": islands}
