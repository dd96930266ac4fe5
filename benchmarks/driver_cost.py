"""The driver's processor time for each run, and its memory, from 1,000 runs to 10,000."""

import argparse
import multiprocessing
import resource
import time

from studying import made, wall_seconds

from studies._executors.ray import executor as pool
from studies._executors.ray.session import session

STUDY = {
    "budget": {"evaluations": 500},
    "problems": [{"function": "rastrigin", "dim": 10}],
    "settings": {"preset": "paper-2021"},
    "compare": {"gamma": [0.1, 0.9]},
}


def measure(runs: int, batches: bool) -> None:
    if not batches:  # As for runs of more than a hundredth of a second.
        pool._SHORT_SECONDS = 0.0
    with session(cores=2):
        start = time.process_time()
        with made(STUDY | {"repeats": runs // 2}) as record:
            cost = (time.process_time() - start) / runs
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            rate = runs / wall_seconds(record)
    how = "in batches" if batches else "one at a time"
    print(f"{runs:,} runs {how}: {1000 * cost:.2f} ms each, {megabytes:.0f} MB, {rate:.0f} a second")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for arguments in ((1_000, True), (10_000, True), (2_000, False)):
        # Each in a process of its own, whose peak memory is then its own.
        process = multiprocessing.get_context("spawn").Process(target=measure, args=arguments)
        process.start()
        process.join()


if __name__ == "__main__":
    main()
