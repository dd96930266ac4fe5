"""The share of BBOB's targets that hinosf and its peers reach, and the area under that share.

    python benchmarks/quality.py [--dim 5 10 20 40] [--budget 2000] [--solver hinosf ...] [--suite cec2022]

It runs the scoring of ../shared/yardsticks/quality.py for every solver there, and needs the `bench` extra.
"""

import argparse
import runpy
from pathlib import Path

import ioh

YARDSTICK = runpy.run_path(str(Path(__file__).resolve().parents[2] / "shared/yardsticks/quality.py"))


def problems(suite: str, dim: int) -> list[ioh.ProblemType]:
    if suite == "bbob":
        return YARDSTICK["bbob"](dim, [1, 2, 3])
    return [ioh.get_problem(1000 + number, 1, dim) for number in range(1, 13) for _ in range(3)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dim", type=int, nargs="+", default=[5, 10, 20, 40])
    parser.add_argument("--budget", type=int, default=2000, help="evaluations per dimension")
    parser.add_argument("--solver", nargs="+", choices=YARDSTICK["SOLVERS"], default=YARDSTICK["SOLVERS"])
    parser.add_argument("--suite", choices=["bbob", "cec2022"], default="bbob")
    options = parser.parse_args()
    for dim in options.dim:
        for solver in options.solver:
            table = YARDSTICK["score"](solver, problems(options.suite, dim), options.budget)
            share, area = table.mean(axis=0)
            each = table[:, 0].reshape(-1, 3).mean(axis=1)
            missed = " ".join(f"f{f}={x:.2f}" for f, x in enumerate(each, start=1) if x < 1)
            print(f"D={dim} {solver}: share {share:.3f}, area {area:.3f} | {missed}", flush=True)
