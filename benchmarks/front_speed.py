"""The time and memory of a run with several objectives on a cheap function, beside pymoo's NSGA-II.

    python benchmarks/front_speed.py [--evaluations 10000 100000] [--problems zdt1 dtlz2] [--alone]

Each run has a process of its own. Both optimisers call the same vectorised function. Times are processor
seconds after a short run that loads the code, and memory is the growth of the process's peak from then on.
"""

import argparse
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import hinosf

PROBLEMS = {
    "zdt1": ("zdt1", 30, 2),
    "zdt3": ("zdt3", 5, 2),
    "dtlz2": ("dtlz2", 12, 3),
    "dtlz2-5": ("dtlz2", 14, 5),
}


def with_hinosf(problem: hinosf.Problem, evaluations: int) -> None:
    hinosf.solve(problem, max_evaluations=evaluations, seed=1)


def with_nsga2(problem: hinosf.Problem, evaluations: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x: Any, out: dict[str, Any]) -> None:
            out["F"] = problem.evaluate_batch(x).objectives

    box = problem.space
    wrapped = Wrapped(n_var=box.size, n_obj=problem.objectives, xl=box.low, xu=box.high)
    minimize(wrapped, NSGA2(pop_size=100), ("n_eval", evaluations), seed=1)


def measure(run: Callable[..., None], label: str, evaluations: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    name, dim, objectives = PROBLEMS[label]
    problem = hinosf.problems.function(name, dim, objectives=objectives)
    run(problem, 6000)
    start, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    run(problem, evaluations)
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--evaluations", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--alone", action="store_true", help="leave out NSGA-II")
    options = parser.parse_args()
    runs = {"hinosf": with_hinosf} | ({} if options.alone else {"NSGA-II": with_nsga2})
    for label in options.problems:
        for evaluations in options.evaluations:
            print(f"{label:8} {evaluations:>9,}", end="")
            for solver, run in runs.items():
                with ProcessPoolExecutor(1) as pool:
                    seconds, megabytes = pool.submit(measure, run, label, evaluations).result()
                print(f"   {solver} {seconds:6.2f} s {megabytes:4.0f} MB", end="", flush=True)
            print()


if __name__ == "__main__":
    main()
