"""Step 3: crossovers.

A crossover is called as `crossover(clones, cells, parents, mates, rng)`. Clone i is a copy of
`cells[parents[i]]`, and is crossed in place with `cells[mates[i]]`, unless that index is -1. The cells
are sorted best first. Real results may leave the box: they are reflected into it afterwards.

The paper names its real crossovers without formulas. These are their usual textbook forms.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import kernel, lean_kernel
from hinosf._core.random import below, bits, uniform

_SBX_ETA = 2.0  # The usual spread: children fall near their parents, but not only there.
_LAPLACE_SCALE = 0.35  # The scale that the operator's authors advise for integers and reals alike.


@lean_kernel
def _two_cuts(size: int, rng: Array) -> tuple[int, int]:
    """Two different cuts between genes; where there is room for only one, it and the end."""
    if size < 3:
        return size - 1, size
    first, second = 1 + below(rng, size - 1), 1 + below(rng, size - 2)
    return (first, second + 1) if second >= first else (second, first)


@lean_kernel
def one_point(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    size = clones.shape[1]
    for i, mate in enumerate(mates):
        if mate >= 0:
            for k in range(1 + below(rng, size - 1), size):
                clones[i, k] = cells[mate, k]


@lean_kernel
def two_point(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    for i, mate in enumerate(mates):
        if mate >= 0:
            start, stop = _two_cuts(clones.shape[1], rng)
            for k in range(start, stop):
                clones[i, k] = cells[mate, k]


@lean_kernel
def uniform_genes(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """Each gene comes from either parent with equal probability."""
    size = clones.shape[1]
    for i, mate in enumerate(mates):
        if mate >= 0:
            for start in range(0, size, 64):
                coins, base = bits(rng), np.uint64(start)
                # Unsigned indices spare the check for negative ones, which lets the loop vectorise.
                for k in range(np.uint64(min(64, size - start))):
                    own, other = clones[i, base + k], cells[mate, base + k]
                    clones[i, base + k] = other if (coins >> np.uint64(k)) & np.uint64(1) else own


@lean_kernel
def direct(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """Read as Radcliffe's flat crossover: each gene is uniform between its parents' genes."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            for k in range(clones.shape[1]):
                clones[i, k] += uniform(rng) * (cells[mate, k] - clones[i, k])


@lean_kernel
def _move_along(clones: Array, i: int, cells: Array, mate: int, share: float) -> None:
    for k in range(clones.shape[1]):
        clones[i, k] += share * (cells[mate, k] - clones[i, k])


@lean_kernel
def linear(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """One of Wright's three children, at random: (a + b) / 2, (3a - b) / 2 or (3b - a) / 2."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            _move_along(clones, i, cells, mate, below(rng, 3) - 0.5)


@lean_kernel
def arithmetic(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """A uniform point on the segment between the parents."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            _move_along(clones, i, cells, mate, uniform(rng))


@lean_kernel
def heuristic(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """better + u (better - worse), with u uniform on [0, 1)."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            beyond = uniform(rng)
            _move_along(clones, i, cells, mate, 1.0 + beyond if mate < parents[i] else -beyond)


@lean_kernel
def laplace(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """a + beta |a - b| for each gene, with beta from a Laplace distribution."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            for k in range(clones.shape[1]):
                beta = math.copysign(_LAPLACE_SCALE * math.log(1.0 - uniform(rng)), uniform(rng) - 0.5)
                clones[i, k] += beta * abs(clones[i, k] - cells[mate, k])


@lean_kernel
def sbx(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """Simulated binary crossover: (a + b) / 2 +- beta (a - b) / 2, each gene on a side of its own."""
    for i, mate in enumerate(mates):
        if mate >= 0:
            for k in range(clones.shape[1]):
                u = uniform(rng)
                beta = (2.0 * u if u <= 0.5 else 0.5 / (1.0 - u)) ** (1.0 / (_SBX_ETA + 1.0))
                side = math.copysign(beta, uniform(rng) - 0.5)
                clones[i, k] += 0.5 * (1.0 - side) * (cells[mate, k] - clones[i, k])


@lean_kernel
def difference(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """a + F (b - a) with F = +-(0.5 to 1), in each gene with a chance that is drawn for the clone.

    Where basins lie on a lattice, the difference between two of them leads to a third.
    """
    for i, mate in enumerate(mates):
        if mate >= 0:
            factor, chance = math.copysign(0.5 + 0.5 * uniform(rng), uniform(rng) - 0.5), 2.0 * uniform(rng)
            for k in range(clones.shape[1]):
                if uniform(rng) < chance:
                    clones[i, k] += factor * (cells[mate, k] - clones[i, k])


@kernel
def order(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """Keep a stretch in place, and put the other items in the mate's order."""
    size = clones.shape[1]
    stays = np.empty(size, np.bool_)
    for i, mate in enumerate(mates):
        if mate >= 0:
            start, stop = _two_cuts(size + 2, rng)
            for k in range(size):
                stays[clones[i, k]] = start <= k + 1 < stop
            _fill_in_order(clones[i], cells[mate], stays)


@kernel
def position(clones: Array, cells: Array, parents: Array, mates: Array, rng: Array) -> None:
    """Keep each item in place with probability one half, and put the others in the mate's order."""
    stays = np.empty(clones.shape[1], np.bool_)
    for i, mate in enumerate(mates):
        if mate >= 0:
            for item in range(len(stays)):
                stays[item] = uniform(rng) < 0.5
            _fill_in_order(clones[i], cells[mate], stays)


@kernel
def _fill_in_order(child: Array, mate: Array, stays: Array) -> None:
    source = 0
    for k in range(len(child)):
        if not stays[child[k]]:
            while stays[mate[source]]:
                source += 1
            child[k] = mate[source]
            source += 1
