"""What three of the searches gain or cost, from runs with and without each.

python benchmarks/switches.py
"""

import numpy as np

import hinosf


def successes(name: str, rotated: bool, **settings: bool) -> int:
    """On how many of ten instances in ten variables 20,000 evaluations reach the optimum."""
    problems = (hinosf.problems.function(name, 10, instance=i, rotated=rotated) for i in range(1, 11))
    options = {"max_evaluations": 20_000, "target": 1e-8, "seed": 1}
    return sum(hinosf.solve(problem, **options, **settings).success for problem in problems)


def error_under_noise(seed: int, **settings: bool) -> float:
    """The true value at the answer for a noisy sphere, whose noise the run must notice by itself."""
    rng, box = np.random.default_rng(seed), [(-4, 6)] * 5
    result = hinosf.minimize(
        lambda x: x @ x + 0.01 * rng.normal(), box, max_evaluations=500, seed=seed, **settings
    )
    return result.x @ result.x


def main() -> None:
    for setting, name, rotated in [("trend", "rastrigin", True), ("scan", "schwefel", False)]:
        on, off = (successes(name, rotated, **{setting: it}) for it in (True, False))
        print(f"{setting} on {name}: {on} successes of 10 with it, {off} without")
    on, off = (np.median([error_under_noise(i, quasi_newton=it) for i in range(41)]) for it in (True, False))
    print(f"quasi_newton under noise: a median error of {on:.2g} with it, {off:.2g} without")


if __name__ == "__main__":
    main()
