"""Four islands in a ring, four independent ones and one population, at equal evaluations."""

import argparse
import statistics

from scipy.stats import wilcoxon
from studying import made

from studies._executors.ray.session import session
from studies._support.console import aligned

PROBLEMS = [
    {"function": "rastrigin", "dim": 20},
    {"function": ["rastrigin", "ackley"], "dim": 20, "rotated": True},
    {"function": "rosenbrock", "dim": 20},
]
VARIANTS = {
    "ring": {"islands": {"count": 4}},
    "independent": {"islands": {"count": 4, "migrants": 0}},
    "one": {},
}
PRECISION = 1e-8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--evaluations", type=int, default=100_000)
    options = parser.parse_args()
    study = {"repeats": options.repeats, "budget": {"evaluations": options.evaluations}, "problems": PROBLEMS}
    rows = [["preset", "problem", *VARIANTS, "p, ring and independent", "p, ring and one"]]
    with session(cores=2):
        for preset in ("paper-2021", "default"):
            with made(study | {"variants": VARIANTS, "settings": {"preset": preset}}) as record:
                for label, problem in record.problems.items():
                    runs = [run for run in record.runs if run.problem == label]
                    ring, *others = errors = [
                        [max(problem.error(run), PRECISION) for run in runs if run.variant == variant]
                        for variant in VARIANTS
                    ]
                    tests = [
                        "1" if other == ring else f"{wilcoxon(ring, other).pvalue:.2g}" for other in others
                    ]
                    rows.append([preset, label, *(f"{statistics.median(own):.3g}" for own in errors), *tests])
    print(f"Median errors, of at least {PRECISION:g}, and uncorrected signed-rank tests.\n{aligned(rows)}")


if __name__ == "__main__":
    main()
