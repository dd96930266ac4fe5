"""The share of targets that hinosf and its peers reach with constraints, noise, few evaluations and the like.

    python benchmarks/regimes.py [SUITE ...] [--instances 1 2]

It also names the cases on which a peer leads most. It needs the `bench` extra.
"""

import argparse
import warnings

import numpy as np
from suites import cases
from suites.solvers import refereed

PEERS = {
    "cec2006": ["SLSQP", "COBYLA"],
    "constrained": ["SLSQP", "COBYLA"],
    "noisy": ["CMA-ES"],
    "costly": ["SLSQP", "BOBYQA"],
    "mixed": ["CatCMA"],
    "parallel": ["CMA-ES"],
    "binary": ["annealing"],
    "orders": ["annealing"],
}
CLEAR_LEAD = 0.1


def shares(suite: str, solver: str, instances: list[int]) -> dict[str, float]:
    """Each case's mean share of targets, with one run on each instance."""
    runs: dict[str, list[float]] = {}
    for instance in instances:
        for number, case in enumerate(getattr(cases, suite)(instance)):
            runs.setdefault(case.name, []).append(refereed(solver, case, 100 * instance + number).share)
    return {name: float(np.mean(each)) for name, each in runs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", help=", ".join(PEERS))
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for suite in options.suites or PEERS:
        table = {solver: shares(suite, solver, options.instances) for solver in ("hinosf", *PEERS[suite])}
        print(
            f"{suite}:",
            ", ".join(f"{solver} {np.mean(list(it.values())):.3f}" for solver, it in table.items()),
        )
        ours = table["hinosf"]
        leads = {name: max(it[name] for it in table.values()) - share for name, share in ours.items()}
        lost = [f"{name} by {lead:.2f}" for name, lead in leads.items() if lead >= CLEAR_LEAD]
        print(f"  A peer leads on {len(lost)} of {len(ours)}:", ", ".join(lost), flush=True)


if __name__ == "__main__":
    main()
