"""Step 4: mutations. Any of them can serve as the narrow or the wide one.

A mutation is called as `mutation(clones, genes, radii, box, rng)`. It makes `genes[i]` changes to
clone i in place; that is 0 for a clone that the other mutation takes. The rows of `box` are the lower
bounds, the upper bounds and the widths; a real step in variable k is of the order of `radii[i] * box[2, k]`.
"""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import lean_kernel
from hinosf._core.random import below, normal, shuffle, uniform
from hinosf.spaces import Box, Space

_ETA = 20.0  # The usual index of the polynomial mutation.
_USUAL_RADIUS = 0.1  # The radius at which the polynomial mutation has its textbook form.
_SHAKE_RANGE = 6.0  # The ratio of a shake's longest radius to its shortest: 0.2 to 1.3 times the given one.


def box_table(space: Space, radius: float, widths: Array | None = None) -> Array:
    """A mutation's `box`. A short integer range counts as wider, so a step can reach the next integer."""
    if not isinstance(space, Box):
        return np.zeros((3, 0))
    width = space.high - space.low if widths is None else widths
    return np.array([space.low, space.high, np.where(space.integer, np.maximum(width, 1 / radius), width)])


def mean_genes(least: int, extra: float, progress: float) -> float:
    """m = m_min (1 + p0 - 2 p0 t/T) while t < T/2, then m_min."""
    return least * (1.0 + extra * (1.0 - 2.0 * progress)) if progress < 0.5 else float(least)


@lean_kernel
def reflect(x: float, low: float, high: float) -> float:
    if low <= x <= high:
        return x
    width = high - low
    folded = (x - low) % (2.0 * width)
    if not math.isfinite(folded):
        return low
    return min(high, low + min(folded, 2.0 * width - folded))


@lean_kernel
def confine(points: Array, low: Array, high: Array, integer: Array) -> None:
    """Reflect each variable at its bounds, and round the integers."""
    rounding = False
    for whole in integer:
        rounding |= whole
    for i in range(len(points)):
        outside = False
        for k in range(len(low)):
            outside |= not ((points[i, k] >= low[k]) & (points[i, k] <= high[k]))
        if outside or rounding:
            for k in range(len(low)):
                x = reflect(points[i, k], low[k], high[k])
                points[i, k] = np.rint(x) + 0.0 if integer[k] else x


@lean_kernel
def _step(clones: Array, i: int, k: int, share: float, box: Array) -> None:
    clones[i, k] = reflect(clones[i, k] + share * box[2, k], box[0, k], box[1, k])


@lean_kernel
def polynomial(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """Deb's polynomial mutation with eta = 20. At the usual radius, 0.1, its step spans the range."""
    for i, count in enumerate(genes):
        for _ in range(count):
            k, u = below(rng, clones.shape[1]), 2.0 * uniform(rng) - 1.0
            delta = math.copysign(1.0 - (1.0 - abs(u)) ** (1.0 / (_ETA + 1.0)), u)
            _step(clones, i, k, delta * radii[i] / _USUAL_RADIUS, box)


@lean_kernel
def gaussian(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    for i, count in enumerate(genes):
        for _ in range(count):
            k = below(rng, clones.shape[1])
            _step(clones, i, k, normal(rng) * radii[i], box)


@lean_kernel
def shake(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """A normal step in a share of the variables: from a quarter to all, with longer steps for fewer.

    Its length varies from clone to clone, since no one length suits every distance between basins.
    """
    for i, count in enumerate(genes):
        if count:
            chance = 4.0 ** -uniform(rng)
            radius = radii[i] * _SHAKE_RANGE ** (uniform(rng) - 0.85) * math.sqrt(count / chance)
            surely = below(rng, clones.shape[1])
            for k in range(clones.shape[1]):
                if k == surely or uniform(rng) < chance:
                    _step(clones, i, k, normal(rng) * radius, box)


@lean_kernel
def redraw(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """Draw one to three neighbouring variables afresh.

    Those often belong together, as an atom's place does.
    """
    size = clones.shape[1]
    for i, count in enumerate(genes):
        for _ in range(count):
            length = 1 + below(rng, min(size, 3))
            first = below(rng, size - length + 1)
            for k in range(first, first + length):
                # A uniform step of up to a whole range, reflected at the bounds, is uniform in the range.
                _step(clones, i, k, 2.0 * uniform(rng) - 1.0, box)


@lean_kernel
def point(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """Flip bits."""
    for i, count in enumerate(genes):
        for _ in range(count):
            clones[i, below(rng, clones.shape[1])] ^= 1


@lean_kernel
def saltation(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """Swap distant bits, which keeps their count.

    Left open by the paper: the partner is the next unlike bit from a random place, since swapping
    equal bits changes nothing.
    """
    size = clones.shape[1]
    for i, count in enumerate(genes):
        for _ in range(count):
            first, second = below(rng, size), below(rng, size)
            for _ in range(size):
                if clones[i, first] != clones[i, second]:
                    break
                second = second + 1 if second + 1 < size else 0
            clones[i, first], clones[i, second] = clones[i, second], clones[i, first]


@lean_kernel
def two_places(size: int, rng: Array) -> tuple[int, int]:
    """Two places, in order, that differ if they can."""
    first = below(rng, size)
    second = (first + 1 + below(rng, size - 1)) % size
    return min(first, second), max(first, second)


@lean_kernel
def reverse(items: Array, first: int, last: int) -> None:
    for k in range((last - first + 1) // 2):
        items[first + k], items[last - k] = items[last - k], items[first + k]


@lean_kernel
def carry(items: Array, first: int, last: int, length: int, rng: Array) -> None:
    """Move `length` items from one end of items[first .. last] to its other end."""
    split = first + length if uniform(rng) < 0.5 else last + 1 - length
    reverse(items, first, split - 1)
    reverse(items, split, last)
    reverse(items, first, last)


@lean_kernel
def swap(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    for i, count in enumerate(genes):
        for _ in range(count):
            first, last = two_places(clones.shape[1], rng)
            clones[i, first], clones[i, last] = clones[i, last], clones[i, first]


@lean_kernel
def inversion(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    for i, count in enumerate(genes):
        for _ in range(count):
            first, last = two_places(clones.shape[1], rng)
            reverse(clones[i], first, last)


@lean_kernel
def insertion(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    for i, count in enumerate(genes):
        for _ in range(count):
            first, last = two_places(clones.shape[1], rng)
            carry(clones[i], first, last, 1, rng)


@lean_kernel
def block_move(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """Move a block, whose length is log-uniform, and keep its direction."""
    for i, count in enumerate(genes):
        for _ in range(count):
            first, last = two_places(clones.shape[1], rng)
            carry(clones[i], first, last, int((last - first + 1.0) ** uniform(rng)), rng)


@lean_kernel
def mixed(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    """A swap, an inversion or an insertion: which of them is a small change depends on the objective."""
    for i in range(len(genes)):
        row, count, choice = clones[i : i + 1], genes[i : i + 1], below(rng, 3)
        if choice == 0:
            swap(row, count, radii, box, rng)
        elif choice == 1:
            inversion(row, count, radii, box, rng)
        else:
            insertion(row, count, radii, box, rng)


@lean_kernel
def scramble(clones: Array, genes: Array, radii: Array, box: Array, rng: Array) -> None:
    for i, count in enumerate(genes):
        for _ in range(count):
            first, last = two_places(clones.shape[1], rng)
            shuffle(rng, clones[i, first : last + 1])
