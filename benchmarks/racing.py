"""The quality of the settings that the tuner finds for HINO-SF from a poor start."""

import argparse
import math
import statistics
from typing import Any

from studying import made, median_and_range

START = {"preset": "paper-2021", "mutation_radius": 0.001, "crossover_probability": 0.1, "clones": 200}
BUDGET = {"evaluations": 4000}
SEEN = [{"function": ["rastrigin", "ackley", "rosenbrock"], "dim": 8}]
HELD_OUT = [{"function": ["griewank", "levy", "sphere"], "dim": 10}]
SPACE = {
    "gamma": {"low": 0, "high": 1},
    "crossover_probability": {"low": 0, "high": 1},
    "compression": {"low": 0.001, "high": 10, "log": True},
    "mutation_radius": {"low": 0.001, "high": 1, "log": True},
    "clones": {"low": 5, "high": 200, "log": True},
}


def best_settings(seed: int, workers: int, **keys: Any) -> dict[str, Any]:
    """The settings of one search's best trial. `keys` go under `tune`."""
    study = {"seed": seed, "budget": BUDGET, "problems": SEEN, "settings": START}
    with made(study | {"tune": {"validation": 0, "space": SPACE} | keys}, workers) as record:
        return record.tuning.settings


def mean_log_error(settings: dict[str, Any], problems: list[dict[str, Any]], workers: int) -> float:
    """The mean log10(error) of some settings on the problems, over 30 seeds that no search has used."""
    study = {"seed": 10**6, "repeats": 30, "budget": BUDGET, "problems": problems, "settings": settings}
    with made(study, workers) as record:
        errors = (record.problems[run.problem].error(run) for run in record.runs)
        return statistics.mean(math.log10(max(error, 1e-8)) for error in errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--max-runs", type=int, default=466)
    parser.add_argument("--sampler", help="one of Optuna's, in place of the default")
    parser.add_argument("--no-racing", action="store_true")
    parser.add_argument("--workers", type=int, default=0)
    options = parser.parse_args()
    keys = {"max_runs": options.max_runs, "racing": not options.no_racing}
    keys |= {"sampler": options.sampler} if options.sampler else {}
    tuned, held_out = [], []
    for seed in options.seeds:
        settings = best_settings(seed, options.workers, **keys)
        tuned.append(mean_log_error(settings, SEEN, options.workers))
        held_out.append(mean_log_error(settings, HELD_OUT, options.workers))
        print(f"Seed {seed}: {tuned[-1]:.2f} tuned, {held_out[-1]:.2f} held out, with {settings}", flush=True)
    print(f"Mean log10(error) on the tuned problems: {median_and_range(tuned)}")
    print(f"Mean log10(error) on the held-out problems: {median_and_range(held_out)}")


if __name__ == "__main__":
    main()
