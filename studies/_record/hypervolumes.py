"""The hypervolumes of runs that were made while their problem's scale was open."""

from studies._model.definitions import Definition, FunctionDefinition
from studies._model.fronts import MOST_OF_A_TEST_FUNCTION, MOST_POINTS, HypervolumeScale, values_of
from studies._record.entries import ScaleEntry
from studies._record.journal import Entry


def given_scale(keys: Definition, stored: ScaleEntry | None) -> HypervolumeScale:
    """The scale that a problem's `reference` or the journal fixes. Without either it is open."""
    most = MOST_OF_A_TEST_FUNCTION if isinstance(keys, FunctionDefinition) else MOST_POINTS
    if stored and stored.given == [keys.objectives, keys.reference]:
        return HypervolumeScale(keys.aims, stored.reference, stored.units, most)
    return HypervolumeScale(keys.aims, keys.reference, [1.0] * len(keys.reference), most)


def measured_curves(entry: Entry, scale: HypervolumeScale) -> Entry:
    """The keys of a run's entry that depend on the scale: its own curve and value, and its islands'."""
    volume = scale.hypervolume(values_of(entry["front"]))
    keys = {"best": volume, "history": scale.curve(entry["snapshots"], entry["evaluations"], volume)}
    islands = []
    for island, snapshots in zip(entry.get("islands", ()), entry["snapshots"], strict=False):
        own = min(scale.hypervolume(snapshots[-1][1]), volume) if snapshots else 0.0
        islands.append(
            island | {"best": own, "history": scale.curve([snapshots], island["evaluations"], own)}
        )
    return keys | ({"islands": islands} if islands else {})
