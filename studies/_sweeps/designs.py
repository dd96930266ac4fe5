"""Designs of experiments: the points at which a sweep evaluates."""

import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy import ndarray as Array

from hinosf.internal import Forbidden
from hinosf.spaces import Permutation, Space, cube_of, distinct

DESIGNS = ("sobol", "latin", "grid")
_MOST_BATCHES = 32  # A space with fewer distinct points than were asked for is given up after these.
_SMALLEST_BATCH = 1024


def sample(
    space: Space,
    design: str,
    count: int,
    seed: int,
    taken: Iterable[Array] = (),
    forbidden: Forbidden | None = None,
) -> Array:
    """Up to `count` distinct cells of a Sobol sequence or a Latin hypercube, not `taken` or `forbidden`.

    The Sobol sequence follows from the seed alone, so a larger sample starts with a smaller one.
    """
    from scipy.stats import qmc

    cube, taken, sobol = cube_of(space), list(taken), design == "sobol"
    make = qmc.Sobol if sobol else qmc.LatinHypercube
    rng = seed if sobol else np.random.default_rng([seed, len(taken)])
    # SciPy swallows a Ctrl-C that strikes while it loads Sobol's numbers, and goes on without them.
    with ThreadPoolExecutor(1) as thread:
        engine = thread.submit(make, space.size, rng=rng).result()
    known = distinct(np.array(taken, space.dtype).reshape(-1, space.size))
    found, size = known, count + len(taken) * sobol
    for _ in range(_MOST_BATCHES):
        with warnings.catch_warnings(action="ignore"):  # SciPy prefers a power of two.
            cells = cube.cells(engine.random(size))
        cells = np.argsort(cells, axis=1) if isinstance(space, Permutation) else cells
        cells, before = cells.astype(space.dtype), len(found)
        found = distinct(np.vstack((found, cells[~forbidden.mask(cells)] if forbidden else cells)))
        if len(found) >= len(known) + count or (len(found) == before and size > count + len(taken)):
            break
        size = max(2 * (count + len(taken)), _SMALLEST_BATCH)
    return found[len(known) : len(known) + count]
