"""Steps 1 and 2: how many clones each cell gets, and the cloning.

A selection is called as `selection(fitness, weights, clones, rng)`. `fitness` is the paper's phi, from 1 for
the best cell, which comes first, to 0 for the worst. It fills `weights`, and the clones are shared out
in proportion to them.
"""

import numpy as np

from hinosf._core.jit import lean_kernel
from hinosf._core.random import below, pick, uniform

_SCALE = 9  # Saaty's k.


@lean_kernel
def _rating(fitness: float) -> int:
    return min(_SCALE, 1 + int(_SCALE * fitness))


@lean_kernel
def saaty_2016(fitness: np.ndarray, weights: np.ndarray, clones: int, rng: np.ndarray) -> None:
    """a_ij = R_i / R_j, so a row's geometric mean is proportional to R_i. Only the better half is cloned."""
    for i in range(len(fitness)):
        weights[i] = _rating(fitness[i]) if fitness[i] >= 0.5 else 0.0


@lean_kernel
def saaty_2021(fitness: np.ndarray, weights: np.ndarray, clones: int, rng: np.ndarray) -> None:
    """The geometric mean of each row of a_ij = R_i - R_j + 1 if R_i >= R_j, else 1 / a_ji."""
    for i in range(len(fitness)):
        product, weight = 1.0, 1.0
        for j in range(len(fitness)):
            lead = _rating(fitness[i]) - _rating(fitness[j])
            product *= lead + 1.0 if lead >= 0 else 1.0 / (1.0 - lead)
            if j % 256 == 255:  # Before the product can overflow.
                product, weight = 1.0, weight * product ** (1.0 / len(fitness))
        weights[i] = weight * product ** (1.0 / len(fitness))


@lean_kernel
def rank(fitness: np.ndarray, weights: np.ndarray, clones: int, rng: np.ndarray) -> None:
    """Linear ranking: Np shares for the best cell, down to one for the worst."""
    for i in range(len(fitness)):
        weights[i] = len(fitness) - i


@lean_kernel
def tournament(fitness: np.ndarray, weights: np.ndarray, clones: int, rng: np.ndarray) -> None:
    """Each clone goes to the better of two cells drawn with replacement."""
    weights[:] = 0.0
    for _ in range(clones):
        weights[min(below(rng, len(fitness)), below(rng, len(fitness)))] += 1.0


@lean_kernel
def roulette(fitness: np.ndarray, weights: np.ndarray, clones: int, rng: np.ndarray) -> None:
    """Each clone goes to a cell drawn with probability proportional to phi."""
    weights[:] = 0.0
    total = fitness.sum()
    for _ in range(clones):
        weights[pick(rng, fitness, total)] += 1.0


@lean_kernel
def clone(
    cells: np.ndarray,
    fitness: np.ndarray,
    weights: np.ndarray,
    crossover_probability: float,
    narrowness: float,
    genes: float,
    clones: np.ndarray,
    fates: np.ndarray,
    rng: np.ndarray,
) -> None:
    """Copy the cells in proportion to their weights, and draw what is to happen to each clone.

    The counts are rounded by one systematic sample, so each is within one of its share, is right on
    average, and they add up exactly. The rows of `fates` are each clone's parent; its mate, or -1; and the
    genes for the narrow and for the wide mutation. The narrow one has probability `narrowness` * phi.
    """
    alive = len(weights)
    spacing = weights.sum() / len(clones)
    offset, parent, reach = uniform(rng), 0, weights[0]
    for i in range(len(clones)):
        while (i + offset) * spacing >= reach and parent + 1 < alive:
            parent += 1
            reach += weights[parent]
        for k in range(cells.shape[1]):
            clones[i, k] = cells[parent, k]
        other = below(rng, alive - 1)
        crossed = (uniform(rng) < crossover_probability) & (alive > 1)
        count = int(genes + uniform(rng))
        narrow = count * (uniform(rng) < narrowness * fitness[parent])
        fates[0, i], fates[1, i] = parent, other + (other >= parent) if crossed else -1
        fates[2, i], fates[3, i] = narrow, count - narrow
