"""Thirty test functions of any dimension. Each fills `out` from the rows of `z`, and has the minimum 0."""

import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.jit import dot, kernel, squared, vector_kernel

SCHWEFEL_OPTIMUM = 420.9687463599820
STYBLINSKI_TANG_OPTIMUM = -2.903534027771177
_SCHWEFEL_DEPTH = SCHWEFEL_OPTIMUM * math.sin(math.sqrt(SCHWEFEL_OPTIMUM))
_STYBLINSKI_TANG_DEPTH = 39.16616570377141
# Chebyshev's approximation of sin(pi r) / r for |r| <= 1/2, in powers of r^2, the highest first.
_SINE = (
    -2.113362735205297e-05,
    0.0004659870158043378,
    -0.0073703643265304155,
    0.08214587881631043,
    -0.599264528825224,
    2.5501640398618677,
    -5.1677127800497855,
    3.1415926535897927,
)


@vector_kernel
def _sin_pi_squared(x: float) -> float:
    """sin(pi x)^2 to rounding error, by a polynomial: unlike the C library's sine, it vectorises."""
    r = x - np.rint(x)
    square, total = r * r, 0.0
    for n in range(len(_SINE)):
        total = total * square + _SINE[n]
    return total * total * square


@vector_kernel
def _row_sums(terms: Array, out: Array) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(terms.shape[1]):
            total += terms[i, k]
        out[i] = total


@vector_kernel
def _weighted_squares(z: Array, weights: Array, out: Array) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(len(weights)):
            total += weights[k] * squared(z[i, k])
        out[i] = total


@kernel
def sphere(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        out[i] = dot(x, x)


@kernel
def ellipsoid(z: Array, out: Array) -> None:
    _weighted_squares(z, 1e6 ** (np.arange(z.shape[1]) / max(z.shape[1] - 1, 1)), out)


@kernel
def sum_squares(z: Array, out: Array) -> None:
    _weighted_squares(z, np.arange(1.0, z.shape[1] + 1), out)


@kernel
def bent_cigar(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        out[i] = x[0] ** 2 + 1e6 * dot(x[1:], x[1:])


@kernel
def discus(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        out[i] = 1e6 * x[0] ** 2 + dot(x[1:], x[1:])


@kernel
def sharp_ridge(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        out[i] = x[0] ** 2 + 100 * math.sqrt(dot(x[1:], x[1:]))


@kernel
def different_powers(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x)):
            total += abs(x[k]) ** (2 + 4 * k / max(len(x) - 1, 1))
        out[i] = math.sqrt(total)


@kernel
def schwefel_1_2(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        partial = total = 0.0
        for v in x:
            partial += v
            total += partial**2
        out[i] = total


@kernel
def schwefel_2_21(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        largest = 0.0
        for v in x:
            largest = max(largest, abs(v))
        out[i] = largest


@kernel
def schwefel_2_22(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total, product = 0.0, 1.0
        for v in x:
            total += abs(v)
            product *= abs(v)
        out[i] = total + product


@kernel
def zakharov(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        lever = 0.0
        for k in range(len(x)):
            lever += 0.5 * (k + 1) * x[k]
        out[i] = dot(x, x) + lever**2 + lever**4


@vector_kernel
def rosenbrock(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x) - 1):
            total += 100 * squared(x[k + 1] - squared(x[k])) + squared(x[k] - 1)
        out[i] = total


@vector_kernel
def dixon_price(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = squared(x[0] - 1)
        for k in range(len(x) - 1):
            total += (k + 2) * squared(2 * squared(x[k + 1]) - x[k])
        out[i] = total


@kernel
def step(z: Array, out: Array) -> None:
    flat = z.ravel()
    for k in range(len(flat)):
        flat[k] = np.floor(flat[k] + 0.5) ** 2
    _row_sums(z, out)


@vector_kernel
def quartic(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x)):
            total += (k + 1) * squared(squared(x[k]))
        out[i] = total


@vector_kernel
def rastrigin(z: Array, out: Array) -> None:
    flat = z.ravel()  # One long loop vectorises even when a row is short.
    for k in range(len(flat)):
        flat[k] = squared(flat[k]) + 20 * _sin_pi_squared(flat[k])
    _row_sums(z, out)


@vector_kernel
def ackley(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        ripple = 0.0
        for k in range(len(x)):
            ripple += _sin_pi_squared(x[k])
        radius = math.sqrt(dot(x, x) / len(x))
        out[i] = -20 * math.expm1(-0.2 * radius) - math.e * math.expm1(-2 * ripple / len(x))


@kernel
def griewank(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        product = 1.0
        for k in range(len(x)):
            product *= math.cos(x[k] / math.sqrt(k + 1))
        out[i] = dot(x, x) / 4000 + (1 - product)


@kernel
def schwefel(z: Array, out: Array) -> None:
    """As in CEC 2014: beyond +-500 it is mirrored and penalised, so that a shift finds nothing lower."""
    flat = z.ravel()
    for k in range(len(flat)):
        v, penalty = flat[k], 0.0
        if abs(v) > 500:
            v, penalty = math.copysign(500 - abs(v) % 500, v), (abs(v) - 500) ** 2 / (10_000 * z.shape[1])
        flat[k] = max(_SCHWEFEL_DEPTH - v * math.sin(math.sqrt(abs(v))), 0.0) + penalty
    _row_sums(z, out)


@vector_kernel
def levy(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        last = (x[-1] - 1) / 4
        total = _sin_pi_squared((x[0] - 1) / 4) + squared(last) * (1 + _sin_pi_squared(2 * last))
        for k in range(len(x) - 1):
            w = (x[k] - 1) / 4
            total += squared(w) * (1 + 10 * _sin_pi_squared(w + 1 / math.pi))
        out[i] = total


@vector_kernel
def weierstrass(z: Array, out: Array) -> None:
    """a = 0.5, b = 3, 21 terms, with cos(2 pi b^n (x + 1/2)) - cos(pi b^n) written as 2 sin(pi b^n x)^2."""
    flat = z.ravel()
    for k in range(len(flat)):
        total, height, phase = 0.0, 2.0, flat[k]
        for _ in range(21):
            total += height * _sin_pi_squared(phase)
            height, phase = 0.5 * height, 3 * phase
        flat[k] = total
    _row_sums(z, out)


@kernel
def alpine(z: Array, out: Array) -> None:
    flat = z.ravel()
    for k in range(len(flat)):
        flat[k] = abs(flat[k] * (math.sin(flat[k]) + 0.1))
    _row_sums(z, out)


@kernel
def salomon(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        radius = math.sqrt(dot(x, x))
        out[i] = 2 * _sin_pi_squared(radius) + 0.1 * radius


@kernel
def styblinski_tang(z: Array, out: Array) -> None:
    flat = z.ravel()
    for k in range(len(flat)):
        v = flat[k]
        flat[k] = max(0.5 * (v**4 - 16 * v**2 + 5 * v) + _STYBLINSKI_TANG_DEPTH, 0.0)
    _row_sums(z, out)


@kernel
def schaffer_f7(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x) - 1):
            radius = math.sqrt(x[k] ** 2 + x[k + 1] ** 2)
            total += math.sqrt(radius) * (1 + math.sin(50 * radius**0.2) ** 2)
        out[i] = (total / (len(x) - 1)) ** 2


@kernel
def schaffer_f6(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x)):
            square = x[k - 1] ** 2 + x[k] ** 2
            total += 0.5 + (_sin_pi_squared(math.sqrt(square) / math.pi) - 0.5) / (1 + 0.001 * square) ** 2
        out[i] = total


@vector_kernel
def katsuura(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        logarithm = 0.0
        for k in range(len(x)):
            teeth, scale = 0.0, 2.0
            for _ in range(32):
                teeth += abs(scale * x[k] - np.rint(scale * x[k])) / scale
                scale *= 2
            logarithm += math.log1p((k + 1) * teeth)
        out[i] = 10 / squared(len(x)) * math.expm1(10 / len(x) ** 1.2 * logarithm)


@kernel
def happy_cat(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        squares = dot(x, x)
        out[i] = abs(squares - len(x)) ** 0.25 + (0.5 * squares + x.sum()) / len(x) + 0.5


@kernel
def hgbat(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        squares, total = dot(x, x), x.sum()
        out[i] = math.sqrt(abs(squares**2 - total**2)) + (0.5 * squares + total) / len(x) + 0.5


@kernel
def griewank_rosenbrock(z: Array, out: Array) -> None:
    for i, x in enumerate(z):
        total = 0.0
        for k in range(len(x)):
            valley = 100 * (x[k - 1] ** 2 - x[k]) ** 2 + (x[k - 1] - 1) ** 2
            total += valley**2 / 4000 + (1 - math.cos(valley))
        out[i] = total
