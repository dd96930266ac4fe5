"""The hypervolume along rays from its reference point, which is quick for any number of objectives.

In m objectives, the hypervolume is proportional to the mean, over random rays, of the m-th power of the
length at which a ray leaves the dominated region (Deng and Zhang, 2019). A point's `margins` are its
distances from the reference point, and are positive where it is better.
"""

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import inner_vector_kernel, vector_kernel


def random_rays(count: int, objectives: int, rng: np.random.Generator) -> Array:
    """Uniform directions, a column each, as the reciprocals of their coordinates."""
    directions = np.abs(rng.standard_normal((objectives, count))) + 1e-9
    return (np.sqrt((directions**2).sum(axis=0)) / directions).astype(np.float32)


@inner_vector_kernel
def _lengths(margins: Array, i: int, rays: Array, lengths: Array) -> None:
    lengths[:] = np.inf
    for k in range(len(rays)):
        margin = np.float32(margins[i, k])
        for r in range(len(lengths)):
            length = margin * rays[k, r]
            lengths[r] = length if length < lengths[r] else lengths[r]


@vector_kernel
def owners(margins: Array, rays: Array) -> tuple[Array, Array, Array]:
    """For each ray: the row that reaches farthest along it, its length, and that of the runner-up."""
    count = rays.shape[1]
    rows, lengths = np.zeros(count, np.int32), np.empty(count, np.float32)
    first, second = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for i in range(len(margins)):
        _lengths(margins, i, rays, lengths)
        for r in range(count):
            length, best = lengths[r], first[r]
            lesser = length if length < best else best
            second[r] = lesser if lesser > second[r] else second[r]
            rows[r] = i if length > best else rows[r]
            first[r] = length if length > best else best
    return rows, first, second


@vector_kernel
def ray_gains(margins: Array, rays: Array, reached: Array) -> Array:
    """What each row would add to the hypervolume of a front that has `reached` so far, but for a factor."""
    gains, lengths, power = np.zeros(len(margins)), np.empty(len(reached), np.float32), len(rays)
    for i in range(len(margins)):
        _lengths(margins, i, rays, lengths)
        for r in range(len(reached)):
            if lengths[r] > reached[r]:
                gains[i] += (np.float64(lengths[r]) ** power - np.float64(reached[r]) ** power) / len(reached)
    return gains
