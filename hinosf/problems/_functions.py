"""The test functions as problems: shifted by instance, and rotated on request."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.jit import lean_kernel, vector_kernel
from hinosf._errors import InputError, is_whole, unknown
from hinosf.evaluation import Evaluations, Problem
from hinosf.problems import _formulas as f
from hinosf.problems._front_functions import FRONT_FUNCTIONS, FrontTestFunction
from hinosf.problems._suites import SUITE_FUNCTIONS
from hinosf.spaces import as_space

_MOST_DIM = 100_000
_MOST_ROTATED_DIM = 5000
"""A rotation is a dense matrix: 200 MB at this size."""


class Function(NamedTuple):
    formula: Callable[[Array, Array], None]
    bound: float
    """The box is [-bound, bound] in every variable."""
    summary: str
    home: Any = 0.0
    """Where the formula has its minimum: one coordinate for all, or a function of the dimension."""
    least_dim: int = 1


def check_size(name: str, dim: int, instance: int, rotated: bool) -> None:
    """Refuse a dimension, an instance or a rotation that the function cannot have."""
    least = FUNCTIONS[name].least_dim if name in FUNCTIONS else 1
    for key, value, low, high in (("dim", dim, least, _MOST_DIM), ("instance", instance, 0, 2**31 - 1)):
        if not is_whole(value, low, high):
            cause = f"must be a whole number from {low} to {high} for {name}, got {value!r}"
            raise InputError(cause, key=key)
    if rotated and dim > _MOST_ROTATED_DIM:
        raise InputError(f"a rotation takes at most {_MOST_ROTATED_DIM} variables, got {dim}", key="rotated")


def _dixon_price_home(dim: int) -> Array:
    return 2.0 ** (2.0 ** -np.arange(dim) - 1)


FUNCTIONS = {
    "sphere": Function(f.sphere, 100, "a round bowl"),
    "ellipsoid": Function(f.ellipsoid, 100, "a bowl of condition 10^6"),
    "sum-squares": Function(f.sum_squares, 10, "a mildly stretched bowl"),
    "bent-cigar": Function(f.bent_cigar, 100, "one gentle direction"),
    "discus": Function(f.discus, 100, "one steep direction"),
    "sharp-ridge": Function(f.sharp_ridge, 5, "a valley with a crease"),
    "different-powers": Function(f.different_powers, 5, "ever flatter near the minimum"),
    "schwefel-1-2": Function(f.schwefel_1_2, 100, "a bowl of partial sums"),
    "schwefel-2-21": Function(f.schwefel_2_21, 100, "the largest coordinate"),
    "schwefel-2-22": Function(f.schwefel_2_22, 10, "the sum and the product of magnitudes"),
    "zakharov": Function(f.zakharov, 10, "a steep plate"),
    "rosenbrock": Function(f.rosenbrock, 5, "a curved valley", 1.0, 2),
    "dixon-price": Function(f.dixon_price, 10, "a chain of valleys", _dixon_price_home),
    "step": Function(f.step, 100, "a bowl of plateaus"),
    "quartic": Function(f.quartic, 1.28, "a flat-bottomed bowl, without noise"),
    "rastrigin": Function(f.rastrigin, 5.12, "a regular grid of minima"),
    "ackley": Function(f.ackley, 32.768, "a rippled funnel"),
    "griewank": Function(f.griewank, 600, "fine ripples on a bowl"),
    "schwefel": Function(f.schwefel, 500, "deep minima far apart", f.SCHWEFEL_OPTIMUM),
    "levy": Function(f.levy, 10, "waves that grow outwards", 1.0),
    "weierstrass": Function(f.weierstrass, 0.5, "rough at every scale"),
    "alpine": Function(f.alpine, 10, "many equal, creased minima"),
    "salomon": Function(f.salomon, 100, "concentric rings"),
    "styblinski-tang": Function(f.styblinski_tang, 5, "two wells a variable", f.STYBLINSKI_TANG_OPTIMUM),
    "schaffer-f7": Function(f.schaffer_f7, 100, "ever finer rings", 0.0, 2),
    "schaffer-f6": Function(f.schaffer_f6, 100, "rings on a plain, over neighbouring pairs", 0.0, 2),
    "katsuura": Function(f.katsuura, 5, "rough and repetitive"),
    "happy-cat": Function(f.happy_cat, 5, "a creased groove round a sphere", -1.0),
    "hgbat": Function(f.hgbat, 5, "two creased grooves", -1.0),
    "griewank-rosenbrock": Function(f.griewank_rosenbrock, 5, "ripples along a curved valley", 1.0, 2),
}


def function(
    name: str,
    dim: int,
    instance: int = 1,
    rotated: bool = False,
    shifted: bool = True,
    objectives: int | None = None,
) -> Problem:
    """A test function, with its minimum at a place that `instance` picks.

    `hinosf list` shows the names. With the `ioh` package there are also "bbob-1" to "bbob-24",
    "cec2022-1" to "cec2022-12" and the niching problems "cec2013-1" to "cec2013-20". The ZDT and DTLZ
    problems have several objectives and one instance; `objectives` gives DTLZ another number than 3.
    """
    if not isinstance(name, str) or name not in (*FUNCTIONS, *FRONT_FUNCTIONS, *SUITE_FUNCTIONS):
        near: Iterable[str] = SUITE_FUNCTIONS if str(name).startswith(("bbob", "cec")) else FUNCTIONS
        near = FRONT_FUNCTIONS if str(name).startswith(("zdt", "dtlz")) else near
        raise InputError(unknown("function", name, near), key="function")
    check_size(name, dim, instance, rotated)
    if name in FRONT_FUNCTIONS:
        if rotated or instance != 1:
            raise InputError(f"{name} has only its published form", key="rotated" if rotated else "instance")
        return FrontTestFunction(name, int(dim), objectives)
    if objectives not in (None, 1):
        raise InputError(f"{name} has one objective", key="objectives")
    if name in FUNCTIONS:
        return _TestFunction(name, int(dim), int(instance), rotated, shifted)
    if rotated or not shifted:
        key = "rotated" if rotated else "shifted"
        raise InputError(f"{name} comes with its own shift and rotation", key=key)
    return SUITE_FUNCTIONS[name](name, int(dim), int(instance))


class _TestFunction(Problem):
    """formula(R (x - optimum_x) + home). A shifted optimum lies in the middle 80% of the box."""

    optimum = 0.0

    def __init__(self, name: str, dim: int, instance: int, rotated: bool, shifted: bool) -> None:
        entry = FUNCTIONS[name]
        self.name = name
        self.space = as_space([(-entry.bound, entry.bound)] * dim)
        # RandomState, because NumPy promises never to change its numbers.
        random = np.random.RandomState([zlib.crc32(name.encode()), instance])
        self._home = entry.home(dim) if callable(entry.home) else np.full(dim, entry.home)
        self.optimum_x = random.uniform(-0.8, 0.8, dim) * entry.bound if shifted else self._home
        self._rotation = _orthonormal(random.standard_normal((dim, dim))) if rotated else None

    def bound(self) -> float:
        return 0.0

    def evaluate_batch(self, cells: Array) -> Evaluations:
        z = np.empty(cells.shape)
        if self._rotation is None:
            _shift(cells, self.optimum_x, self._home, z)
        else:
            _rotate(cells, self.optimum_x, self._rotation, self._home, z)
        FUNCTIONS[self.name].formula(z, values := np.empty(len(cells)))
        return Evaluations(values)


def _orthonormal(matrix: Array) -> Array:
    with one_thread():
        q, r = np.linalg.qr(matrix)
    return np.ascontiguousarray(q * np.sign(np.diag(r)))


@lean_kernel
def _shift(cells: Array, optimum: Array, home: Array, z: Array) -> None:
    for i in range(len(cells)):
        for k in range(len(home)):
            z[i, k] = (cells[i, k] - optimum[k]) + home[k]


@vector_kernel
def _rotate(cells: Array, optimum: Array, rotation: Array, home: Array, z: Array) -> None:
    _shift(cells, optimum, np.zeros_like(home), z)
    for i in range(len(cells)):
        offset = z[i].copy()
        for j in range(len(home)):
            total = 0.0
            for k in range(len(home)):
                total += rotation[j, k] * offset[k]
            z[i, j] = total + home[j]
