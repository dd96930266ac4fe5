"""Solve public instances with hinosf and with HiGHS (SciPy's `milp`) at the same time limit.

    python benchmarks/instances.py FOLDER [--kind tsp] [--seconds 10] [--seed 1] [--solver highs]

FOLDER holds a folder of files for each kind, and `best-known.csv` with the columns kind, file, index and
best. hinosf stops at the best known value. HiGHS gets the kinds that have a compact integer programme.
"""

import argparse
import csv
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

import hinosf

COMPACT = ("set-cover", "set-partition", "knapsack", "multi-knapsack", "vertex-cover")


def programme(kind: str, problem: Any) -> tuple[np.ndarray, LinearConstraint]:
    """The costs to minimise over 0-1 variables, and the constraints."""
    if kind.endswith("knapsack"):
        return -problem._items.profit, LinearConstraint(problem._items.use.T, ub=problem._items.limit)
    if kind == "vertex-cover":
        cost, columns = np.ones(problem.space.size), problem._edges.ravel()
        starts = np.arange(0, len(columns) + 1, 2)
    else:
        cost, (starts, columns) = problem._matrix.cost, problem._matrix.columns_of
    matrix = csr_array((np.ones(len(columns)), columns, starts), shape=(len(starts) - 1, len(cost)))
    return cost, LinearConstraint(matrix, 1, 1 if kind == "set-partition" else np.inf)


def with_highs(kind: str, problem: Any, seconds: float) -> np.ndarray | None:
    cost, constraint = programme(kind, problem)
    options = {"time_limit": seconds, "mip_rel_gap": 0}
    x = milp(cost, constraints=constraint, integrality=1, bounds=(0, 1), options=options).x
    return None if x is None else np.rint(x)


def gap_of(problem: Any, x: np.ndarray | None, best: float) -> tuple[float, float]:
    """The value and its gap to the best known; no feasible solution counts as 100%."""
    value, violation = (np.nan, 1) if x is None else problem.evaluate(x)
    return value, 1.0 if violation else round((best - value if problem.maximize else value - best) / best, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kind")
    parser.add_argument("--solver", choices=("hinosf", "highs"))
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    gaps = defaultdict(list)
    for row in csv.DictReader((options.folder / "best-known.csv").read_text().splitlines()):
        kind, best = row["kind"], float(row["best"])
        if options.kind not in (None, kind):
            continue
        problem = hinosf.problems.load(kind, options.folder / kind / row["file"], int(row["index"]))
        hinosf.solve(problem, max_evaluations=300, seed=0)  # Loads the kernels.
        for solver in [options.solver] if options.solver else ["hinosf", "highs"]:
            start, target = time.perf_counter(), best + (-1e-6 if problem.maximize else 1e-6)
            if solver == "hinosf":
                x = hinosf.solve(problem, max_seconds=options.seconds, target=target, seed=options.seed).x
            elif kind in COMPACT:
                x = with_highs(kind, problem, options.seconds)
            else:
                continue
            seconds, (value, gap) = time.perf_counter() - start, gap_of(problem, x, best)
            gaps[solver, kind].append(gap)
            print(
                f"{solver:7}{problem.name:24}{value:10.8g} of {best:<8g}{gap:7.2%}{seconds:7.2f} s",
                flush=True,
            )
    for (solver, kind), found in sorted(gaps.items()):
        reached = sum(gap <= 0 for gap in found)
        print(f"{solver:7}{kind:16}best known on {reached} of {len(found)}, mean gap {mean(found):.3%}")


if __name__ == "__main__":
    main()
