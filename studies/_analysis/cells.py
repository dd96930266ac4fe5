"""Points that are given by name, as cells of a box."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy import ndarray as Array
from pydantic import TypeAdapter

from hinosf.spaces import Box
from studies._model.definitions import ObjectiveDefinition
from studies._model.variables import ProblemVariable, as_box
from studies._record.entries import RecordedProblem

MOST_INPUTS = 60
"""The variables or settings of which a model of what matters is fitted."""


def box_of(problem: RecordedProblem) -> Box | None:
    """The box of a user's variables in ranges or lists. None if there are none to vary, or too many."""
    given = [variable.stored for variable in problem.definition.variables]
    if isinstance(definition := problem.definition, ObjectiveDefinition):
        whole = np.broadcast_to(definition.integrality, problem.dimension).tolist()
        for i, variable in enumerate(definition.bounds):
            given.append({"name": f"x{i}"} | variable.stored | ({"integer": True} if whole[i] else {}))
        given += [{"name": f"x{i}", "choices": [0, 1]} for i in range(definition.binary or 0)]
    for keys in (keys for keys in given if keys.get("integer")):
        keys["low"], keys["high"] = math.ceil(keys["low"]), math.floor(keys["high"])
    if not 0 < sum("value" not in it for it in given) <= MOST_INPUTS:
        return None
    return as_box(
        TypeAdapter(dict[str, ProblemVariable]).validate_python({it.pop("name"): it for it in given})
    )


def cells_of(box: Box, points: Sequence[Mapping[str, Any]]) -> Array:
    """The coordinates of some points, with NaN for a value that is absent or foreign."""
    cells = np.full((len(points), box.size), math.nan)
    for i, name in enumerate(box.names or ()):
        for row, point in enumerate(points):
            with suppress(KeyError, TypeError, ValueError):
                cells[row, i] = box.place(i, point[name])
    return cells


def same_rows(cells: Array) -> Array:
    """A number for each cell, which equal cells share."""
    return np.unique(np.nan_to_num(cells, nan=math.inf) + 0.0, axis=0, return_inverse=True)[1].ravel()
