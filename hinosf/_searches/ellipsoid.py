"""Sampling in an ellipsoid, given by the Cholesky factor of its matrix.

These are kernels of our own because the threads of BLAS and LAPACK would change the rounding.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import dot, inner_vector_kernel, lean_kernel, lean_vector_kernel
from hinosf._core.random import normal_pair
from hinosf._immune.operators.mutation import reflect

_MOST_ORTHOGONAL = 40  # Steps in one orthogonal set. Larger sets cost more time than they save evaluations.


@lean_vector_kernel
def mirrored_steps(factor: Array, diagonal: bool, normals: Array, steps: Array, rng: Array) -> None:
    """Steps in mirrored pairs, at right angles to each other: they tell more than independent ones do."""
    half, size = len(normals) // 2, normals.shape[1]
    for row in range(half):
        for i in range(0, size, 2):
            normals[row, min(i + 1, size - 1)], normals[row, i] = normal_pair(rng)
        _turn_square(normals, row, row % min(size, _MOST_ORTHOGONAL))
        for i in range(size):
            total = factor[0, i] * normals[row, i]
            if not diagonal:
                total = 0.0
                for j in range(i + 1):
                    total += factor[i, j] * normals[row, j]
            steps[row, i], steps[half + row, i], normals[half + row, i] = total, -total, -normals[row, i]


@inner_vector_kernel
def _turn_square(normals: Array, row: int, earlier: int) -> None:
    """Turn a row at right angles to the `earlier` rows before it, keeping its length."""
    length = dot(normals[row], normals[row])
    for other in range(row - earlier, row):
        overlap = dot(normals[row], normals[other]) / dot(normals[other], normals[other])
        for i in range(normals.shape[1]):
            normals[row, i] -= overlap * normals[other, i]
    stretch = math.sqrt(length / dot(normals[row], normals[row]))
    for i in range(normals.shape[1]):
        normals[row, i] *= stretch


@lean_kernel
def place_points(mean: Array, sigma: float, steps: Array, free: Array, frame: Array, points: Array) -> None:
    """Turn steps from the mean into points, reflected at the bounds and with their integers rounded.

    The rows of `frame` are the lower and upper bounds, the units, the origin, and 1 for an integer.
    """
    for row in range(len(points)):
        for i in range(len(free)):
            k = free[i]
            step = (mean[i] + sigma * steps[row, i]) * frame[2, k]
            x = reflect(frame[3, k] + step, frame[0, k], frame[1, k])
            points[row, k] = np.rint(x) + 0.0 if frame[4, k] else x


@lean_vector_kernel
def cholesky(matrix: Array, factor: Array) -> bool:
    """Fill in the Cholesky factor from a lower triangle. False if the matrix is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j and not rest > 0:
                return False
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
    return True


@lean_vector_kernel
def unfactor(factor: Array, rows: Array) -> None:
    """Solve factor @ z = row for each row, in place."""
    for row in rows:
        for i in range(len(row)):
            rest = row[i]
            for j in range(i):
                rest -= factor[i, j] * row[j]
            row[i] = rest / factor[i, i]
