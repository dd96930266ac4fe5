"""What a study's baselines gain from seeing each constraint, on CEC 2006's problems of up to 10 variables.

    python benchmarks/baselines.py [--repeats 2]

Without the constraints, a solver sees 1e30 * (1 + violation) at an infeasible point.
It needs the `bench` extra.
"""

import argparse
import warnings

import numpy as np
from scipy.optimize import NonlinearConstraint
from studying import made
from tasks import EQUALITY_TOLERANCE, Task, cec2006

SOLVERS = ("scipy-de", "cma-es", "scipy-slsqp")
TARGETS = np.logspace(2, -8, 51)
MOST_VARIABLES, INFEASIBLE = 10, 1e30


def problem(task: Task, seen: bool) -> dict[str, object]:
    sides = ((task.inequalities, -np.inf), (task.equalities, 0))
    constraints = [NonlinearConstraint(function, low, 0) for function, low in sides if function]

    def walled(x: np.ndarray) -> float:
        excesses = (it.fun(x) if it.lb else abs(it.fun(x)) - EQUALITY_TOLERANCE for it in constraints)
        violation = sum(np.maximum(it, 0).sum() for it in excesses)
        return task.value(x) if violation == 0 else INFEASIBLE * (1 + violation)

    keys = {"name": task.name, "bounds": task.bounds, "budget": {"evaluations": task.budget}}
    if not seen:
        return keys | {"objective": walled}
    return keys | {
        "objective": task.value,
        "constraints": constraints,
        "equality_tolerance": EQUALITY_TOLERANCE,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=2)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore")
    cases = {case.name: case for case in cec2006(1) if len(case.bounds) <= MOST_VARIABLES}
    variants = {solver: {"solver": solver} for solver in SOLVERS}
    for seen in (False, True):
        problems = [problem(case, seen) for case in cases.values()]
        with made({"repeats": repeats, "problems": problems, "variants": variants}, workers=0) as record:
            assert not (causes := {run.cause for run in record.runs} - {None}), causes
            print(f"{len(cases)} problems, {'with' if seen else 'without'} the constraints:")
            for solver in SOLVERS:
                runs = [(run, cases[run.problem]) for run in record.runs if run.variant == solver]
                feasible = [(run, case) for run, case in runs if run.feasible and run.best < INFEASIBLE]
                reached = sum(
                    np.mean((run.best - case.optimum) / case.unit <= TARGETS) for run, case in feasible
                )
                print(
                    f"  {solver}: {reached / len(runs):.2f} of the targets,",
                    f"{len(feasible)} of {len(runs)} runs feasible",
                )


if __name__ == "__main__":
    main()
