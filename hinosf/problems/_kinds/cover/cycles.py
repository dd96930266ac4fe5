"""Grossman and Wool's covers: the rows are a hypercube's 4-cycles, and the columns its edges."""

import numbers
from itertools import combinations

import numpy as np

from hinosf._errors import InputError
from hinosf.problems._kinds.compiled import ints, lists_of
from hinosf.problems._kinds.cover.matrix import from_rows
from hinosf.problems._kinds.cover.problem import SetCover

MAX_DIM = 14


def cube_cycles(dim: int) -> SetCover:
    """The cover of a cube in `dim` dimensions. An error names `cube`, the study file's key for `dim`."""
    if not isinstance(dim, numbers.Integral) or not 2 <= dim <= MAX_DIM:
        raise InputError(f"expected a whole number from 2 to {MAX_DIM}, got {dim!r}", key="cube")
    # An edge is named by its lower corner and the axis along which it runs.
    is_lower = (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1 == 0
    edge = np.cumsum(is_lower).reshape(is_lower.shape) - 1
    faces = []
    for a, b in combinations(range(dim), 2):
        corner = np.flatnonzero(is_lower[:, a] & is_lower[:, b])
        sides = edge[corner, a], edge[corner, b], edge[corner + 2**b, a], edge[corner + 2**a, b]
        faces.append(np.column_stack(sides))
    cycles = np.concatenate(faces)
    matrix = from_rows(np.ones(is_lower.sum()), lists_of(ints(len(cycles), 4), cycles.ravel()))
    return SetCover(f"cycle-cover-{dim}", matrix)
