"""What gamma, the crossover probability and compression do under the default preset, on rugged problems.

    python benchmarks/settings.py [--repeats 6] [--workers 2]

It is one study of the grid of each setting's two ends, so every run tells of all three. A run's standing is
its rank on its problem, from 0 for the best to 1 for the worst. Each problem and seed gives one difference of
mean standings for a signed-rank test, and Holm's correction covers the three tests.
"""

import argparse

import numpy as np
from studying import made, rugged_problems

from studies._analysis.effects import varied_settings
from studies._analysis.samples import Sample, compared_samples
from studies._support.console import aligned
from studies._support.holm import holm
from studies._support.signed_rank import signed_ranks, two_sided_p

ENDS = {"gamma": [0, 1], "crossover_probability": [0, 1], "compression": [0.01, 10]}
EVALUATIONS_PER_VARIABLE = 5000


def standings(group: dict[str, Sample], values: dict[str, float], value: float) -> np.ndarray:
    """The mean standing, for each seed, of the variants with this value."""
    samples = (sample for variant, sample in group.items() if values[variant] == value)
    return np.mean([it.standings[np.argsort([run.repeat for run in it.runs])] for it in samples], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    study = {
        "repeats": options.repeats,
        "budget": {"evaluations_per_dim": EVALUATIONS_PER_VARIABLE},
        "problems": rugged_problems(),
        "compare": ENDS,
    }
    with made(study, options.workers) as record:
        samples = compared_samples(record)
        varied, groups = varied_settings(record, samples), samples.values()
    gains = np.array(
        [
            [standings(group, varied[name], low) - standings(group, varied[name], high) for group in groups]
            for name, (low, high) in ENDS.items()
        ]
    ).round(12)
    p_values = holm([two_sided_p(signed_ranks(it.ravel())) for it in gains], len(ENDS))
    rows = [["The high end's gain in standing", *ENDS]]
    rows += [[problem, *(f"{it[i].mean():+.2f}" for it in gains)] for i, problem in enumerate(samples)]
    rows += [["all", *(f"{it.mean():+.3f}" for it in gains)], ["p", *(f"{p:.2g}" for p in p_values)]]
    print(aligned(rows))


if __name__ == "__main__":
    main()
