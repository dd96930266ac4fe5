"""What gamma, the crossover probability and compression do under the default preset, on rugged problems.

    python benchmarks/settings.py [--repeats 5] [--workers 2]

It is one study, in which each variant changes one setting. The tests are the study's own.
"""

import argparse

from studying import comparison_of, contrast_row, made, rugged_problems

from studies._support.console import aligned

VALUES = {"gamma": [0, 1], "crossover_probability": [0, 1], "compression": [0.01, 10]}
EVALUATIONS_PER_VARIABLE = 3000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    variants = {f"{name}={value}": {name: value} for name, values in VALUES.items() for value in values}
    study = {
        "repeats": options.repeats,
        "budget": {"evaluations_per_dim": EVALUATIONS_PER_VARIABLE},
        "problems": rugged_problems(),
        "variants": {"default": {}} | variants,
    }
    with made(study, options.workers) as record:
        comparison = comparison_of(record)
        labels = list(variants)
        pairs = [("default", label) for label in labels] + list(zip(labels[::2], labels[1::2], strict=True))
        print(aligned([contrast_row(comparison, *pair) for pair in pairs]))
        for problem in comparison.by_problem:
            contrasts = (comparison.between(a, b, problem) for a, b in pairs[-len(VALUES) :])
            print(problem, *(f"{it.first} over {it.second}: {it.effect:.2f};" for it in contrasts if it))


if __name__ == "__main__":
    main()
