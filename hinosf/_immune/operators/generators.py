"""Where first and newborn cells come from.

A generator is called as `generator(unit, rng)` and fills `unit`, a row for each cell, with numbers
in [0, 1). The built-in ones are objects that keep their own place in their sequence.
"""

import warnings
from typing import Any

import numpy as np

from hinosf._core.jit import kernel
from hinosf._core.random import bits
from hinosf.spaces import Binary, Box, Space


def to_cells(unit: np.ndarray, space: Space) -> np.ndarray:
    """Turn points of the unit cube into cells, so that uniform points give uniform cells."""
    if isinstance(space, Box):
        cells = space.low + unit * (space.high - space.low + space.integer)
        if (geometric := space.geometric).any():
            low, high = space.low[geometric], space.high[geometric] + 1
            cells[:, geometric] = np.maximum(low * (high / low) ** unit[:, geometric], low)
        return np.minimum(np.where(space.integer, np.floor(cells), cells), space.high)
    if isinstance(space, Binary):
        return (unit >= 0.5).astype(np.uint8)
    return np.argsort(unit, axis=1, kind="stable").astype(np.int64)


class MersenneTwister:
    """NumPy's MT19937."""

    def __init__(self, seed: int, population: int, scramble: bool) -> None:
        self._source = np.random.RandomState(seed % 2**32)

    def __call__(self, unit: np.ndarray, rng: np.ndarray) -> None:
        unit[:] = self._source.random_sample(unit.shape)


_M1, _M2 = 2**32 - 209, 2**32 - 22853


class CombinedRecursive:
    """L'Ecuyer's MRG32k3a (Operations Research 47, 1999)."""

    def __init__(self, seed: int, population: int, scramble: bool) -> None:
        self.state = 1 + np.random.SeedSequence(seed).generate_state(6).astype(np.int64) % (_M2 - 1)

    def __call__(self, unit: np.ndarray, rng: np.ndarray) -> None:
        _combined_recursive(self.state, unit.reshape(-1))


@kernel
def _combined_recursive(s: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        first = (1403580 * s[1] - 810728 * s[0]) % _M1
        second = (527612 * s[5] - 1370589 * s[3]) % _M2
        s[0], s[1], s[2], s[3], s[4], s[5] = s[1], s[2], first, s[4], s[5], second
        out[i] = (first - second if first > second else first - second + _M1) / (_M1 + 1)


class LaggedFibonacci:
    """x[n] = x[n - 63] x[n - 31] mod 2^64, on odd numbers: the lags of MATLAB's generator."""

    def __init__(self, seed: int, population: int, scramble: bool) -> None:
        self.state = np.random.SeedSequence(seed).generate_state(63, np.uint64) | np.uint64(1)
        self._drawn = 0

    def __call__(self, unit: np.ndarray, rng: np.ndarray) -> None:
        _lagged_fibonacci(self.state, self._drawn, unit.reshape(-1))
        self._drawn += unit.size


@kernel
def _lagged_fibonacci(ring: np.ndarray, drawn: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        oldest = (drawn + i) % 63
        ring[oldest] *= ring[(oldest + 32) % 63]
        out[i] = (ring[oldest] >> np.uint64(11)) * 2.0**-53


class _QuasiRandom:
    """One of SciPy's sequences. Past `_most` variables its coordinates repeat, each shifted at random."""

    _engine_name: str
    _most: int

    def __init__(self, seed: int, population: int, scramble: bool) -> None:
        from scipy.stats import qmc  # Slow to import, so it is done here, before the run's clock starts.

        self._make = getattr(qmc, self._engine_name)
        self._seed, self._population, self._scramble = seed, population, scramble
        self._drawn = 0
        self._engine: Any = None

    def __call__(self, unit: np.ndarray, rng: np.ndarray) -> None:
        count, size = unit.shape
        if size:
            if self._engine is None:
                self._engine = self._make(min(size, self._most), scramble=self._scramble, rng=self._seed)
                self._engine.num_generated = self._drawn  # `fast_forward` would draw every point again.
            with warnings.catch_warnings(action="ignore"):  # Sobol prefers counts that are powers of two.
                points = self._engine.random(count)
            unit[:] = points[:, np.arange(size) % self._most]
        if size > self._most:
            shift = np.random.default_rng(self._seed).random(size - self._most)
            unit[:, self._most :] = (unit[:, self._most :] + shift) % 1
        self._drawn += count


class Sobol(_QuasiRandom):
    """The Sobol sequence."""

    _engine_name, _most = "Sobol", 1024


class Halton(_QuasiRandom):
    """The Halton sequence."""

    _engine_name, _most = "Halton", 128

    def __getstate__(self) -> dict[str, Any]:
        """Without the engine: its tables are large and follow from the seed, and its place is a count."""
        return {**self.__dict__, "_engine": None}


class Hammersley(Halton):
    """Point i is (i / N, Halton's point i). The paper leaves N open: here each population is one set."""

    def __call__(self, unit: np.ndarray, rng: np.ndarray) -> None:
        offset = np.random.default_rng(self._seed).random() if self._scramble else 0.0
        unit[:, 0] = ((self._drawn + np.arange(len(unit))) % self._population + offset) / self._population
        super().__call__(unit[:, 1:], rng)


def new_seed(rng: np.ndarray) -> int:
    """A seed for another generator, drawn from the kernels' one."""
    return int(bits(rng))
