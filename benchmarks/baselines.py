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
from suites.cases import cec2006
from suites.referee import EQUALITY_SLACK, FINE, Case

SOLVERS = ("scipy-de", "cma-es", "scipy-slsqp")
MOST_VARIABLES, INFEASIBLE = 10, 1e30


def problem(case: Case, seen: bool) -> dict[str, object]:
    is_equality = np.arange(len(case.constraints(np.mean(case.space, axis=1)))) < case.equalities

    def walled(x: np.ndarray) -> float:
        values = case.constraints(x)
        violation = np.maximum(np.where(is_equality, abs(values) - EQUALITY_SLACK, values), 0).sum()
        return case.objective(x) if violation == 0 else INFEASIBLE * (1 + violation)

    keys = {"name": case.name, "bounds": case.space, "budget": {"evaluations": case.budget}}
    if not seen:
        return keys | {"objective": walled}
    constraint = NonlinearConstraint(case.constraints, np.where(is_equality, 0, -np.inf), 0)
    return keys | {
        "objective": case.objective,
        "constraints": constraint,
        "equality_tolerance": EQUALITY_SLACK,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=2)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore")
    cases = {case.name: case for case in cec2006(1) if len(case.space) <= MOST_VARIABLES}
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
                    np.mean((run.best - case.optimum) / case.unit <= FINE) for run, case in feasible
                )
                print(
                    f"  {solver}: {reached / len(runs):.2f} of the targets,",
                    f"{len(feasible)} of {len(runs)} runs feasible",
                )


if __name__ == "__main__":
    main()
