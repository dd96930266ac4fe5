"""The usual test problems with several objectives, all of which are minimised.

ZDT is from Zitzler, Deb and Thiele (2000), and DTLZ from Deb, Thiele, Laumanns and Zitzler (2002). They are
as published, with no shift, so that results can be compared with those in the literature.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._errors import InputError
from hinosf.evaluation import Evaluations, Objectives, Problem
from hinosf.spaces import as_space


def _zdt_distance(x: Array) -> Array:
    return 1 + 9 * x[:, 1:].mean(axis=1)


def _zdt1(x: Array, count: int) -> Array:
    g = _zdt_distance(x)
    return np.column_stack((x[:, 0], g - np.sqrt(x[:, 0] * g)))


def _zdt2(x: Array, count: int) -> Array:
    g = _zdt_distance(x)
    return np.column_stack((x[:, 0], g - x[:, 0] ** 2 / g))


def _zdt3(x: Array, count: int) -> Array:
    return _zdt1(x, count) - np.outer(x[:, 0] * np.sin(10 * np.pi * x[:, 0]), [0, 1])


def _zdt4(x: Array, count: int) -> Array:
    g = 1 + (10 + x[:, 1:] ** 2 - 10 * np.cos(4 * np.pi * x[:, 1:])).sum(axis=1)
    return np.column_stack((x[:, 0], g - np.sqrt(x[:, 0] * g)))


def _zdt6(x: Array, count: int) -> Array:
    first = 1 - np.exp(-4 * x[:, 0]) * np.sin(6 * np.pi * x[:, 0]) ** 6
    g = 1 + 9 * x[:, 1:].mean(axis=1) ** 0.25
    return np.column_stack((first, g - first**2 / g))


def _bowl(x: Array, count: int) -> Array:
    return 1 + ((x[:, count - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)


def _ripples(x: Array, count: int) -> Array:
    z = x[:, count - 1 :] - 0.5
    return 1 + 100 * (1 + z**2 - np.cos(20 * np.pi * z)).sum(axis=1, keepdims=True)


def _products(inner: Array, last: Array) -> Array:
    """Column i is the product of all but i of the `inner` factors, and of the next of the `last`."""
    ones = np.ones((len(inner), 1))
    return (np.hstack((ones, inner)).cumprod(axis=1) * np.hstack((last, ones)))[:, ::-1]


def _sphere(places: Array) -> Array:
    return _products(np.cos(places * np.pi / 2), np.sin(places * np.pi / 2))


def _dtlz1(x: Array, count: int) -> Array:
    return _ripples(x, count) / 2 * _products(x[:, : count - 1], 1 - x[:, : count - 1])


def _dtlz2(x: Array, count: int) -> Array:
    return _bowl(x, count) * _sphere(x[:, : count - 1])


def _dtlz3(x: Array, count: int) -> Array:
    return _ripples(x, count) * _sphere(x[:, : count - 1])


def _dtlz4(x: Array, count: int) -> Array:
    return _bowl(x, count) * _sphere(x[:, : count - 1] ** 100)


def _dtlz7(x: Array, count: int) -> Array:
    first, g = x[:, : count - 1], 2 + 9 * x[:, count - 1 :].mean(axis=1)
    return np.column_stack((first, g * count - (first * (1 + np.sin(3 * np.pi * first))).sum(axis=1)))


class FrontFunction(NamedTuple):
    formula: Callable[[Array, int], Array]
    """Takes a row for each point, and the number of objectives."""
    summary: str
    objectives: int = 2
    """Their usual number. DTLZ takes others too."""
    others: tuple[float, float] = (0.0, 1.0)
    """The bounds of every variable but the first."""


FRONT_FUNCTIONS = {
    "zdt1": FrontFunction(_zdt1, "a convex front"),
    "zdt2": FrontFunction(_zdt2, "a concave front"),
    "zdt3": FrontFunction(_zdt3, "a front in five pieces"),
    "zdt4": FrontFunction(_zdt4, "a convex front behind many local ones", others=(-5.0, 5.0)),
    "zdt6": FrontFunction(_zdt6, "a concave front that is reached unevenly"),
    "dtlz1": FrontFunction(_dtlz1, "a flat front behind many local ones", 3),
    "dtlz2": FrontFunction(_dtlz2, "a spherical front", 3),
    "dtlz3": FrontFunction(_dtlz3, "a spherical front behind many local ones", 3),
    "dtlz4": FrontFunction(_dtlz4, "a spherical front that is reached unevenly", 3),
    "dtlz7": FrontFunction(_dtlz7, "a front in several patches", 3),
}


class FrontTestFunction(Problem):
    """One of `FRONT_FUNCTIONS` in `dim` variables."""

    def __init__(self, name: str, dim: int, objectives: Any) -> None:
        entry = FRONT_FUNCTIONS[name]
        stated = Objectives.of(entry.objectives if objectives is None else objectives)
        if stated.names or stated.count < 2 or (entry.objectives == 2 and stated.count != 2):
            wanted = "2" if entry.objectives == 2 else "a number of at least 2"
            raise InputError(f"must be {wanted} for {name}, got {objectives!r:.80}", key="objectives")
        if dim < stated.count:
            raise InputError(f"must be at least {stated.count} for {name}, got {dim}", key="dim")
        self.name, self.objectives = name, stated.count
        self.space = as_space([(0.0, 1.0), *[entry.others] * (dim - 1)])

    def evaluate_batch(self, cells: Array) -> Evaluations:
        return Evaluations(FRONT_FUNCTIONS[self.name].formula(cells, self.objectives))
