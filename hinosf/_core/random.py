"""Random numbers for kernels: SplitMix64, whose whole state is one counter in an array.

Passing a NumPy Generator into a kernel costs more than most of the kernels do.
"""

import math
from typing import Any

import numpy as np

from hinosf._core.jit import lean_kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


def new_state(seed: int | None) -> np.ndarray:
    """The state for a seed; for None, from the system's entropy."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


class Random(np.random.Generator):
    """A run's random numbers: a NumPy Generator, which also carries the `counter` that kernels draw from."""

    def __init__(self, source: np.random.BitGenerator, counter: np.ndarray) -> None:
        super().__init__(source)
        self.counter = counter

    @classmethod
    def seeded(cls, seed: int | None) -> "Random":
        """Two independent streams from one seed; for None, from the system's entropy."""
        return cls(np.random.PCG64(np.random.SeedSequence(seed).spawn(1)[0]), new_state(seed))

    def __reduce__(self) -> tuple[Any, ...]:
        return Random, (self.bit_generator, self.counter)


def counter_of(rng: np.random.Generator) -> np.ndarray:
    """The state for kernels: a run's own, or a new one that is drawn from any other Generator."""
    return rng.counter if isinstance(rng, Random) else rng.integers(2**64, size=1, dtype=np.uint64)


@lean_kernel
def bits(rng: np.ndarray) -> np.uint64:
    """64 random bits."""
    rng[0] += _STEP
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@lean_kernel
def uniform(rng: np.ndarray) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(rng) >> np.uint64(11))) * 2.0**-53


@lean_kernel
def below(rng: np.ndarray, count: int) -> int:
    """Uniform on 0 .. count - 1."""
    return int(uniform(rng) * count)


@lean_kernel
def normal_pair(rng: np.ndarray) -> tuple[float, float]:
    """Two independent standard normals, by Marsaglia's polar method."""
    while True:
        u, v = 2.0 * uniform(rng) - 1.0, 2.0 * uniform(rng) - 1.0
        square = u * u + v * v
        if 0.0 < square < 1.0:
            scale = math.sqrt(-2.0 * math.log(square) / square)
            return u * scale, v * scale


@lean_kernel
def normal(rng: np.ndarray) -> float:
    return normal_pair(rng)[0]


@lean_kernel
def shuffle(rng: np.ndarray, items: np.ndarray) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]


@lean_kernel
def pick(rng: np.ndarray, weights: np.ndarray, total: float) -> int:
    """An index, drawn in proportion to the weights, which add up to `total`."""
    left, index = uniform(rng) * total - weights[0], 0
    while left >= 0.0 and index + 1 < len(weights):
        index += 1
        left -= weights[index]
    return index
