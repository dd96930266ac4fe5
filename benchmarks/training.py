"""Objectives with many funnels, from physics and engineering.

Each is compiled, and takes a point and its data.

The smooth ones suit descents from mutated cells. The others have creases or jumps, on which a slope misleads.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numpy import ndarray as Array


class Landscape(NamedTuple):
    name: str
    function: Callable[[Array, Array], float]
    data: Array
    bounds: list[tuple[float, float]]

    def __call__(self, x: Array) -> float:
        return self.function(np.asarray(x, dtype=float), self.data)

    def each(self, points: Array) -> list[float]:
        return [self.function(x, self.data) for x in points]


@numba.njit(cache=True, fastmath=True)
def cluster(x: Array, data: Array) -> float:
    """The energy of atoms in space: Lennard-Jones pairs, or Morse pairs of the range data[0] if that is not
    0.
    """
    energy = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2 + 1e-9
            well = math.exp(data[0] * (1 - math.sqrt(square))) if data[0] else 2 / (square * square * square)
            energy += well * (well - 2)
    return energy


@numba.njit(cache=True, fastmath=True)
def protein(angles: Array, water_shy: Array) -> float:
    """The off-lattice AB model in the plane: bending energy, and the attraction of residues."""
    east, north = np.zeros(len(water_shy)), np.zeros(len(water_shy))
    east[1], direction, energy = 1.0, 0.0, 0.0
    for i in range(2, len(water_shy)):
        direction += angles[i - 2]
        east[i], north[i] = east[i - 1] + math.cos(direction), north[i - 1] + math.sin(direction)
        energy += (1 - math.cos(angles[i - 2])) / 4
        for j in range(i - 1):
            square = (east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2 + 1e-9
            inverse = 1 / (square * square * square)
            attraction = (1 + water_shy[i] + water_shy[j] + 5 * water_shy[i] * water_shy[j]) / 8
            energy += 4 * inverse * (inverse - attraction)
    return energy


@numba.njit(cache=True, fastmath=True)
def _synthesised(x: Array, step: int) -> float:
    phase = step * math.pi / 50
    return x[0] * math.sin(x[1] * phase + x[2] * math.sin(x[3] * phase + x[4] * math.sin(x[5] * phase)))


@numba.njit(cache=True, fastmath=True)
def synthesiser(x: Array, sound: Array) -> float:
    """The misfit of a frequency-modulated sound."""
    misfit = 0.0
    for step, wanted in enumerate(sound):
        misfit += (_synthesised(x, step) - wanted) ** 2
    return misfit


@numba.njit(cache=True, fastmath=True)
def _tones(x: Array, time: float) -> float:
    total = 0.0
    for k in range(0, len(x), 3):
        total += x[k] * math.cos(x[k + 1] * time + x[k + 2])
    return total


@numba.njit(cache=True, fastmath=True)
def spectrum(x: Array, signal: Array) -> float:
    """The misfit of a sum of tones, each with an amplitude, a frequency and a phase."""
    misfit = 0.0
    for step, wanted in enumerate(signal):
        misfit += (_tones(x, step / len(signal)) - wanted) ** 2
    return misfit


@numba.njit(cache=True, fastmath=True)
def depots(x: Array, towns: Array) -> float:
    """The sum of the squared distances from each town to its nearest depot."""
    total = 0.0
    for i in range(0, len(towns), 2):
        least = 1e9
        for k in range(0, len(x), 2):
            least = min(least, (towns[i] - x[k]) ** 2 + (towns[i + 1] - x[k + 1]) ** 2)
        total += least
    return total


@numba.njit(cache=True, fastmath=True)
def radar(x: Array, _: Array) -> float:
    """The largest sidelobe of a polyphase radar code (CEC 2011, problem 7)."""
    size, sums, worst = len(x), np.zeros(len(x) + 1), 0.0
    sums[1:] = np.cumsum(x)
    for i in range(1, size + 1):
        odd, even = 0.0, 0.5
        for j in range(i, size + 1):
            odd += math.cos(sums[j] - sums[abs(2 * i - j - 1)])
            even += math.cos(sums[j] - sums[abs(2 * i - j)]) if j > i else 0.0
        worst = max(worst, abs(odd), abs(even))
    return worst


@numba.njit(cache=True, fastmath=True)
def antenna(x: Array, _: Array) -> float:
    """The peak sidelobe, in decibels, of a symmetric line of antennas with the gaps x in wavelengths."""
    places, peak = np.cumsum(x) - x[0] / 2, 1e-9
    for sine in np.linspace(0.9 / len(x), 1.0, 60):
        field = 0.0
        for place in places:
            field += math.cos(2 * math.pi * place * sine)
        peak = max(peak, abs(field) / len(x))
    return 20 * math.log10(peak)


@numba.njit(cache=True, fastmath=True)
def dispatch(power: Array, data: Array) -> float:
    """The fuel cost of generators with valve points, and a penalty for missing the demand."""
    cost = 0.0
    for i, output in enumerate(power):
        least, linear, square, ripple, frequency = data[5 * i : 5 * i + 5]
        cost += (linear + square * output) * output + abs(ripple * math.sin(frequency * (output - least)))
    return cost + 50 * abs(power.sum() - data[-1])


@numba.njit(cache=True, fastmath=True)
def packing(x: Array, _: Array) -> float:
    """The least distance between points in a square, negated: the packing of equal circles."""
    least = 2.0
    for i in range(0, len(x), 2):
        for j in range(0, i, 2):
            least = min(least, (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2)
    return -math.sqrt(least)


@numba.njit(cache=True, fastmath=True)
def wind_farm(x: Array, winds: Array) -> float:
    """The share of their power that turbines lose in each other's wakes, by Jensen's model."""
    power = 0.0
    for k, chance in enumerate(winds):
        cosine, sine = math.cos(2 * math.pi * k / len(winds)), math.sin(2 * math.pi * k / len(winds))
        for i in range(0, len(x), 2):
            deficit = 0.0
            for j in range(0, len(x), 2):
                east, north = x[i] - x[j], x[i + 1] - x[j + 1]
                behind = east * cosine + north * sine
                if j != i and behind >= 0 and abs(north * cosine - east * sine) < 1 + 0.09 * behind:
                    deficit += (0.6 / (1 + 0.09 * behind) ** 2) ** 2
            power += chance * max(0.0, 1 - math.sqrt(deficit)) ** 3
    return 1 - 2 * power / len(x)


@numba.njit(cache=True, fastmath=True)
def masts(x: Array, towns: Array) -> float:
    """The greatest distance from a town to its nearest radio mast."""
    farthest = 0.0
    for i in range(0, len(towns), 2):
        least = 1e9
        for k in range(0, len(x), 2):
            least = min(least, (towns[i] - x[k]) ** 2 + (towns[i + 1] - x[k + 1]) ** 2)
        farthest = max(farthest, least)
    return math.sqrt(farthest)


def smooth(instance: int) -> list[Landscape]:
    """Ten problems whose funnels are smooth, in 6 to 51 variables. `instance` draws their data."""
    rng = np.random.default_rng([instance, 2021])
    sound = rng.uniform([0.5, 3, -2, 3, 1, 3], [1.5, 6, -1, 6, 2, 6])
    tones = rng.uniform([0.2, 5, 0] * 5, [1, 160, 6] * 5)
    problems = [
        Landscape("lennard-jones-15", cluster, np.zeros(1), [(-2, 2)] * 45),
        Landscape("lennard-jones-17", cluster, np.zeros(1), [(-2.5, 2.5)] * 51),
        Landscape("morse-11", cluster, np.array([12.0]), [(-1.5, 1.5)] * 33),
        Landscape(
            "synthesiser",
            synthesiser,
            np.array([_synthesised(sound, k) for k in range(100)]),
            [(-6.5, 6.5)] * 6,
        ),
        Landscape(
            "spectrum",
            spectrum,
            np.array([_tones(tones, k / 64) for k in range(64)]),
            [(0, 1), (5, 160), (-1, 7)] * 5,
        ),
    ]
    for length in (14, 18):
        residues = rng.permutation(np.where(np.arange(length) < 0.42 * length, 1.0, -1.0))
        problems.append(
            Landscape(f"protein-{length}", protein, residues, [(-math.pi, math.pi)] * (length - 2))
        )
    for count in (9, 13, 18):
        towns = rng.random((2 * count, 1, 2)) + rng.normal(0, 0.035, (2 * count, 3, 2))
        problems.append(Landscape(f"depots-{count}", depots, towns.ravel(), [(-0.1, 1.1)] * 2 * count))
    return problems


def creased(instance: int) -> list[Landscape]:
    """Six problems that are rugged and not smooth, in 12 to 24 variables. `instance` draws their data."""
    rng = np.random.default_rng([instance, 2011])
    least, span = rng.uniform(0, 60, 13), rng.uniform(60, 400, 13)
    plants = np.column_stack((least, rng.uniform([7.7, 3e-4, 100, 0.035], [8.6, 3e-3, 300, 0.085], (13, 4))))
    demand = least.sum() + 0.55 * span.sum()
    return [
        Landscape("radar", radar, np.zeros(1), [(0, 2 * math.pi)] * 20),
        Landscape("antenna", antenna, np.zeros(1), [(0.5, 2)] * 12),
        Landscape(
            "dispatch", dispatch, np.append(plants, demand), list(zip(least, least + span, strict=True))
        ),
        Landscape("packing", packing, np.zeros(1), [(0, 1)] * 22),
        Landscape("wind-farm", wind_farm, rng.dirichlet(np.full(12, 3.0)), [(0, 14)] * 24),
        Landscape("masts", masts, rng.random(160), [(0, 1)] * 16),
    ]
