"""Median values on problems with many funnels, beside the searches without the network and beside peers.

    python benchmarks/rugged.py [--runs 7] [--evaluations 50000] [--suite creased smooth]

It needs the `bench` extra.
"""

import argparse
import math
import statistics

from suites import rugged
from suites.referee import Case
from suites.solvers import refereed

from studies._support.console import aligned

SOLVERS = {"creased": ["hinosf", "L-SHADE"], "smooth": ["hinosf", "immune=False", "L-SHADE"]}
UNKNOWN = [-math.inf]  # No optimum is known, so no target ends a run.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--evaluations", type=int, default=50_000)
    parser.add_argument("--suite", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    for suite in options.suite:
        rows = [[suite, *SOLVERS[suite]]]
        for problem in getattr(rugged, suite)(1):
            case = Case(problem.name, problem, problem.bounds, options.evaluations, targets=UNKNOWN)
            values = [
                [refereed(it, case, seed).error for seed in range(1, options.runs + 1)]
                for it in SOLVERS[suite]
            ]
            rows.append([problem.name, *(f"{statistics.median(it):.6g}" for it in values)])
        print(aligned(rows), flush=True)


if __name__ == "__main__":
    main()
