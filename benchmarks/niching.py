"""The peak ratio on the CEC 2013 niching problems, at their standard budgets and an accuracy of 1e-4.

    python benchmarks/niching.py [--runs 5]

Beside it, with the same budget, is the default preset without `niching`.
"""

import argparse
from collections.abc import Callable
from functools import partial

import ioh
import numpy as np

import hinosf

# Dimension, budget, number of global optima and niche radius, from Li, Engelbrecht and Epitropakis (2013).
PROBLEMS = [
    (1, 50_000, 2, 0.01), (1, 50_000, 5, 0.01), (1, 50_000, 1, 0.01), (2, 50_000, 4, 0.01),
    (2, 50_000, 2, 0.5), (2, 200_000, 18, 0.5), (2, 200_000, 36, 0.2), (3, 400_000, 81, 0.5),
    (3, 400_000, 216, 0.2), (2, 200_000, 12, 0.01), (2, 200_000, 6, 0.01), (2, 200_000, 8, 0.01),
    (2, 200_000, 6, 0.01), (3, 400_000, 6, 0.01), (3, 400_000, 8, 0.01), (5, 400_000, 6, 0.01),
    (5, 400_000, 8, 0.01), (10, 400_000, 6, 0.01), (10, 400_000, 8, 0.01), (20, 400_000, 8, 0.01),
]  # fmt: skip
ACCURACY = 1e-4
Solver = Callable[[ioh.ProblemType, np.ndarray, int, int], list[np.ndarray]]


def ours(
    problem: ioh.ProblemType, box: np.ndarray, budget: int, seed: int, niching: bool
) -> list[np.ndarray]:
    def depth(points: np.ndarray) -> np.ndarray:
        return -np.array(problem(points.tolist()))

    result = hinosf.minimize(depth, box, vectorized=True, max_evaluations=budget, seed=seed, niching=niching)
    return [optimum.x for optimum in result.optima]


def peak_ratio(solver: Solver, number: int, seed: int) -> float:
    dim, budget, peaks, radius = PROBLEMS[number - 1]
    problem = ioh.get_problem(1100 + number, 1, dim, ioh.ProblemClass.REAL)
    points = solver(problem, np.column_stack((problem.bounds.lb, problem.bounds.ub)), budget, seed)
    found: list[np.ndarray] = []
    for x in sorted(points, key=problem, reverse=True):
        if problem.optimum.y - problem(x) <= ACCURACY and all(np.linalg.norm(x - y) > radius for y in found):
            found.append(x)
    return min(len(found), peaks) / peaks


SOLVERS: dict[str, Solver] = {
    "hinosf, niching": partial(ours, niching=True),
    "hinosf, default": partial(ours, niching=False),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    for name, solver in SOLVERS.items():
        ratios = [np.mean([peak_ratio(solver, n, seed) for seed in range(1, runs + 1)]) for n in range(1, 21)]
        print(f"{name}: {np.mean(ratios):.3f} |", " ".join(f"{ratio:.2f}" for ratio in ratios), flush=True)
