"""What exchange costs two islands on two workers, with epochs of 0.1 seconds.

An island also waits for the other, so a core whose speed wavers adds to the cost: Rastrigin needs two idle
cores. The steady objective sleeps for a fixed time, and shows the cost without that.
"""

import argparse
from pathlib import Path
from typing import Any

from studying import made, median_and_range, wall_seconds

from studies._executors.ray.session import session

EPOCHS, EPOCH_SECONDS = 200, 0.1
STEADY = f"{Path(__file__).with_name('steady.py')}:sphere"
PROBLEMS = {
    "rastrigin": ({"function": "rastrigin", "dim": 50}, 1_000_000),
    "steady": ({"objective": STEADY, "bounds": [[-5, 5]] * 50, "vectorized": True}, 10_000),
}


def measure(problem: dict[str, Any], trial_evaluations: int, samples: int) -> str:
    base = {"problems": [problem], "settings": {"preset": "paper-2021"}}
    with made(base | {"budget": {"evaluations": trial_evaluations}}) as record:
        every = round(EPOCH_SECONDS * trial_evaluations / record.runs[0].seconds)
    costs, epochs = [], []
    for seed in range(samples):
        study = base | {"seed": seed, "budget": {"evaluations": 2 * EPOCHS * every}}
        with (
            made(study | {"islands": {"count": 2, "every": every}}) as exchanging,
            made(study | {"islands": {"count": 2, "every": EPOCHS * every}}) as apart,
        ):
            costs.append(wall_seconds(exchanging) / wall_seconds(apart) - 1)
            epochs.append(exchanging.runs[0].seconds / 2 / EPOCHS)
    return f"epochs took {median_and_range(epochs, '.3f')} s; exchange added {median_and_range(costs, '.1%')}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    options = parser.parse_args()
    with session(cores=2):
        for name in options.only:
            print(f"{name}: {measure(*PROBLEMS[name], options.samples)}.", flush=True)
