"""An output's mean along one input, or over two, with the other inputs averaged out."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.spatial import KDTree
from scipy.stats import qmc

from studies._analysis.cells import same_rows
from studies._sweeps.measurements import Swept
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


class Profile(NamedTuple):
    """The mean output, with a dimension for each of one or two inputs."""

    axes: list[InputAxis]
    mean: Array
    half: Array | None
    """For one input whose model can be trusted, half the width of a 95% band for the curve's shape."""
    fails: Array
    """Where the measurements fail. The mean is NaN there, unless a failure has a score."""


def profile(found: Sensitivity, *inputs: int) -> Profile:
    """The main effect of an input, over the points at which it is present, or the joint effect of two."""
    swept, response, is_curve = found.swept, found.response, len(inputs) == 1
    assert response is not None
    axes = [_axis(swept, i, _PLACES if is_curve else _PLACES_IN_A_MAP) for i in inputs]
    places = [dict(zip(inputs, it, strict=True)) for it in itertools.product(*(it.places for it in axes))]
    others = qmc.Sobol(swept.cube.box.size, rng=0).random(16 * _BACKGROUNDS)
    present = swept.cube.present(swept.cube.cells(others))[:, inputs[0]]
    others = (others[present] if is_curve and present.any() else others)[:_BACKGROUNDS]
    predict, half = response.draws if is_curve else response.mean, None
    drawn = np.array([predict(_moved(others, it)).mean(axis=0) for it in places])
    if is_curve and not found.doubt:
        shapes = drawn - drawn.mean(axis=0)
        half = np.quantile(np.abs(shapes[:, 1:] - shapes[:, :1]), 0.95, axis=1)
    # The model leaves a constant out of its predictions.
    seen = swept.observations(found.output)
    step = max(1, len(seen.values) // 500)
    mean = drawn[:, 0] + (seen.values[::step] - response.model.predicted(seen.points[::step])).mean()
    fails, shape = _fails(found, others, places), [len(it.places) for it in axes]
    mean[fails & ~np.isfinite(swept.outputs[found.output]).all()] = np.nan  # There it only extrapolates.
    return Profile(axes, mean.reshape(shape), half, fails.reshape(shape))


def _axis(swept: Swept, i: int, count: int) -> InputAxis:
    """Up to `count` evenly spaced values of an input, or its first levels or choices."""
    cube = swept.cube
    variable, levels = cube.box.variables[i], cube.levels(i, count)[:_MOST_CHOICES]
    values = [cube.box.value(i, it) for it in levels.tolist()]
    listed, log = hasattr(variable, "values"), getattr(variable, "log", False)
    return InputAxis(swept.names[i], values, cube.places(i, levels), listed, log)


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


def _moved(points: Array, places: dict[int, float]) -> Array:
    moved = points.copy()
    moved[:, list(places)] = list(places.values())
    return moved
