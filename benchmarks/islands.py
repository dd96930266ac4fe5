"""Eight islands that exchange, eight independent ones and one population, at equal evaluations.

    python benchmarks/islands.py [--repeats 5] [--evaluations 160000] [--workers 2]

The tests are the study's own. It needs the `ioh` package.
"""

import argparse

from studying import comparison_of, contrast_row, made, rugged_problems

from studies._support.console import aligned

PROBLEMS = [
    {"function": [f"bbob-{number}" for number in range(15, 25)], "dim": 20},
    {"suite": "cec2022", "dim": 10},
    *rugged_problems(),
]
VARIANTS = {
    "exchanging": {"islands": {"count": 8}},
    "independent": {"islands": {"count": 8, "migrants": 0}},
    "one": {},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--evaluations", type=int, default=160_000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    study = {
        "repeats": options.repeats,
        "budget": {"evaluations": options.evaluations},
        "problems": PROBLEMS,
        "variants": VARIANTS,
    }
    with made(study, options.workers) as record:
        for start in ("", "bbob", "cec2022", "rugged"):
            comparison = comparison_of(record, start)
            rows = [contrast_row(comparison, "exchanging", other) for other in ("independent", "one")]
            print(start or "all", aligned(rows), sep="\n")


if __name__ == "__main__":
    main()
