"""An output's mean along one input, or over two, with the other inputs averaged out."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.spatial import KDTree
from scipy.stats import qmc

from studies._sweeps.measurements import same_rows
from studies._sweeps.sensitivity import Sensitivity

_BACKGROUNDS, _PLACES, _PLACES_IN_A_MAP, _MOST_CHOICES = 64, 17, 11, 24


class InputAxis(NamedTuple):
    """Some values of an input, with their coordinates in the unit cube."""

    name: str
    values: list[Any]
    places: Array
    listed: bool
    """Whether the values are levels or choices, which are drawn evenly spaced."""
    log: bool


class Curve(NamedTuple):
    """An input's main effect, with a 95% band for its shape."""

    axis: InputAxis
    mean: Array
    half: Array
    fails: Array
    """Where the measurements fail. The mean is NaN there, unless a failure has a score."""


class HeatMap(NamedTuple):
    """The mean for each value of two inputs, with a row for each value of `y`."""

    x: InputAxis
    y: InputAxis
    mean: Array
    fails: Array


def axis_of(found: Sensitivity, i: int, count: int = _PLACES) -> InputAxis:
    """Up to `count` evenly spaced values of an input, or its first levels or choices."""
    cube = found.swept.cube
    variable, levels = cube.box.variables[i], cube.levels(i, count)[:_MOST_CHOICES]
    values = [cube.box.value(i, it) for it in levels.tolist()]
    listed, log = hasattr(variable, "values"), getattr(variable, "log", False)
    return InputAxis(found.swept.names[i], values, cube.places(i, levels), listed, log)


def curve(found: Sensitivity, i: int) -> Curve:
    """The main effect of an input, over the points at which that input is present."""
    assert found.response is not None
    axis, others = axis_of(found, i), _backgrounds(found, i)
    drawn = np.array([found.response.draws(_moved(others, {i: it})).mean(axis=0) for it in axis.places])
    shapes = drawn - drawn.mean(axis=0)
    half = np.quantile(np.abs(shapes[:, 1:] - shapes[:, :1]), 0.95, axis=1)
    fails = _fails(found, others, [{i: it} for it in axis.places])
    mean = _without_failures(found, drawn[:, 0] + _level(found), fails)
    return Curve(axis, mean, half * (not found.doubt), fails)


def heat_map(found: Sensitivity, i: int, j: int) -> HeatMap:
    """The joint effect of two inputs."""
    assert found.response is not None
    x, y, others = (
        axis_of(found, i, _PLACES_IN_A_MAP),
        axis_of(found, j, _PLACES_IN_A_MAP),
        _backgrounds(found),
    )
    means = [[found.response.mean(_moved(others, {i: a, j: b})).mean() for a in x.places] for b in y.places]
    fails = _fails(found, others, [{i: a, j: b} for b in y.places for a in x.places]).reshape(len(means), -1)
    return HeatMap(x, y, _without_failures(found, np.array(means) + _level(found), fails), fails)


def _fails(found: Sensitivity, others: Array, places: list[dict[int, float]]) -> Array:
    """Whether the measurements nearest to each place fail, far more often than they do over the whole space.

    Nearness is in the inputs that are drawn if those tell best which points fail, and otherwise in all.
    """
    swept, drawn = found.swept, list(places[0])
    if not (failed := swept.failures(found.output)).any():
        return np.zeros(len(places), bool)
    points = np.nan_to_num(swept.cube.points(swept.cells), nan=0.5)

    def mistakes(inputs: list[int]) -> int:
        nearest = KDTree(points[:, inputs]).query(points[:, inputs], 2)[1]
        neighbours = np.where(nearest[:, 0] == np.arange(len(points)), nearest[:, 1], nearest[:, 0])
        return int((failed[neighbours] != failed).sum())

    inputs = min([drawn, *([i] for i in drawn), swept.free], key=mistakes)
    groups = same_rows(points[:, inputs])  # A grid has many points at each place.
    tree, shares = KDTree(points[:, inputs]), (np.bincount(groups, failed) / np.bincount(groups))[groups]
    near = np.array([shares[tree.query(_moved(others, it)[:, inputs])[1]].mean() for it in places])
    return near > (1 + failed.mean()) / 2


def _without_failures(found: Sensitivity, means: Array, fails: Array) -> Array:
    """The means, with NaN where the model only extrapolates because the measurements there have no value."""
    return np.where(fails & ~np.isfinite(found.swept.outputs[found.output]).all(), np.nan, means)


def _level(found: Sensitivity) -> float:
    """The constant that the model leaves out of its predictions."""
    assert found.response is not None
    seen = found.swept.observations(found.output)
    step = max(1, len(seen.values) // 500)
    return float((seen.values[::step] - found.response.model.predicted(seen.points[::step])).mean())


def _backgrounds(found: Sensitivity, present: int | None = None) -> Array:
    cube = found.swept.cube
    points = qmc.Sobol(cube.box.size, rng=0).random(16 * _BACKGROUNDS)
    having = points if present is None else points[cube.present(cube.cells(points))[:, present]]
    return (having if len(having) else points)[:_BACKGROUNDS]


def _moved(points: Array, places: dict[int, float]) -> Array:
    moved = points.copy()
    moved[:, list(places)] = list(places.values())
    return moved
