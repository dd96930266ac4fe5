"""Racing against plain TPE, from poor starting settings: the runs spent, and the quality of the result."""

import argparse
import math
import statistics

from studying import made, median_and_range

from studies._executors.ray.session import session

START = {"preset": "paper-2021", "mutation_radius": 0.001, "crossover_probability": 0.1, "clones": 200}
SHARED = {"repeats": 10, "budget": {"evaluations": 4000}}
SEEN = [{"function": ["rastrigin", "ackley", "rosenbrock"], "dim": 8}]
HELD_OUT = [{"function": ["griewank", "levy", "sphere"], "dim": 10}]
SPACE = {
    "gamma": {"low": 0, "high": 1},
    "crossover_probability": {"low": 0, "high": 1},
    "compression": {"low": 0.001, "high": 10, "log": True},
    "mutation_radius": {"low": 0.001, "high": 1, "log": True},
    "clones": {"low": 5, "high": 200, "log": True},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=10)
    parser.add_argument("--trials", type=int, default=40)
    options = parser.parse_args()
    found, spent = {"start": START}, {"racing": [], "plain": []}
    with session(cores=2):
        for seed in range(options.studies):
            for method in spent:
                tune = {
                    "trials": options.trials,
                    "racing": method == "racing",
                    "validation": 0,
                    "space": SPACE,
                }
                with made(
                    SHARED | {"seed": seed, "problems": SEEN, "settings": START, "tune": tune}
                ) as record:
                    found[f"{method} {seed}"] = record.tuning["settings"]
                    spent[method].append(len(record.runs))
        for method, runs in spent.items():
            print(f"Runs, {method}: {median_and_range(runs, '.0f')}")
        print("Mean log10(error) of each search's best trial, on 30 fresh seeds:")
        for title, problems in (("tuned", SEEN), ("held-out", HELD_OUT)):
            with made(
                SHARED | {"seed": 10**6, "repeats": 30, "problems": problems, "variants": found}
            ) as record:
                levels = {label: [] for label in found}
                for run in record.runs:
                    levels[run.variant].append(math.log10(max(record.problems[run.problem].error(run), 1e-8)))
            print(f"  {title} problems, start: {statistics.mean(levels['start']):.2f}")
            for method in spent:
                means = [statistics.mean(own) for label, own in levels.items() if label.startswith(method)]
                print(f"  {title} problems, {method}: {median_and_range(means)}")


if __name__ == "__main__":
    main()
