"""The evaluations that `jac=` and `known=` save, as the median count until a target is reached.

python benchmarks/savings.py
"""

import statistics
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import rosen, rosen_der

import hinosf

SEEDS = range(1, 12)


def bowl(x: Array) -> float:
    """Smooth but not quadratic, with valleys across the axes and its minimum of 0 off the centre."""
    sums = np.cumsum(x - np.linspace(-1, 2, len(x)))
    return float(np.sum(np.sqrt(1 + sums**2) - 1))


def needed(function: Any, dim: int, target: float, budget: int, seed: int, **keywords: Any) -> int:
    bounds = [(-3, 4)] * dim
    return hinosf.minimize(
        function, bounds, max_evaluations=budget, target=target, seed=seed, **keywords
    ).nfev


def earlier(dim: int, seed: int, searched: bool) -> Any:
    """Ten evaluations for each variable, from a search or from random points."""
    if searched:
        keywords = {"max_evaluations": 10 * dim, "seed": seed + 100, "keep_evaluations": True}
        return hinosf.minimize(bowl, [(-3, 4)] * dim, **keywords).evaluations
    points = np.random.default_rng(seed).uniform(-3, 4, (10 * dim, dim))
    return points, [bowl(x) for x in points]


def main() -> None:
    for dim in (10, 30):
        counts = [
            statistics.median(needed(rosen, dim, 1e-8, 50_000, it, jac=jac) for it in SEEDS)
            for jac in (None, rosen_der)
        ]
        print(f"Rosenbrock in {dim} variables, to 1e-8: {counts[0]} without jac, {counts[1]} with it")
    for dim in (4, 8):
        counts = [statistics.median(needed(bowl, dim, 1e-4, 45 * dim, it) for it in SEEDS)]
        for searched in (False, True):
            runs = (needed(bowl, dim, 1e-4, 45 * dim, it, known=earlier(dim, it, searched)) for it in SEEDS)
            counts.append(statistics.median(runs))
        print(
            f"A bowl in {dim} variables, to 1e-4: {counts[0]} from nothing, {counts[1]} after {10 * dim} "
            f"known random points, {counts[2]} after as many of an earlier search"
        )


if __name__ == "__main__":
    main()
