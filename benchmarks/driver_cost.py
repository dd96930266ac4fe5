"""The driver's processor time and memory: with two real workers, and with simulated pools of thousands."""

import argparse
import multiprocessing
import resource
import time
from typing import Any

from simulated_pool import EPOCH_SECONDS, RUN_SECONDS, simulated_pool
from studying import made

from studies._executors.ray.session import session

STUDY = {
    "budget": {"evaluations": 500},
    "problems": [{"function": "rastrigin", "dim": 10}],
    "settings": {"preset": "paper-2021"},
}
CORES, RUNS = 2_000, 80_000
ISLANDS, EPOCHS = 500, 30


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def comparison(runs: int) -> dict[str, Any]:
    return STUDY | {"repeats": runs // 4, "compare": {"gamma": [0.2, 0.4, 0.6, 0.8]}}


def real(runs: int) -> None:
    with session(cores=2):
        start = time.process_time()
        with made(comparison(runs)):
            cost = (time.process_time() - start) / runs
    print(f"{runs:,} runs on two workers: {1000 * cost:.2f} ms each, {megabytes():.0f} MB.")


def simulated(title: str, study: dict[str, Any], workers: int) -> None:
    with session(cores=2), simulated_pool(workers) as meter, made(study, workers) as record:
        if not record.succeeded:
            raise SystemExit(f"A run failed: {next(run.cause for run in record.runs if run.cause)}")
    print(
        f"{title} on {workers:,} simulated workers: {meter.work:,.0f} s of work cost the driver "
        f"{meter.processor:.1f} s, so one core feeds {meter.work / meter.processor:,.0f}. "
        f"They were busy for {meter.work / workers / meter.clock:.0%} of {meter.clock:.0f} s. "
        f"Memory: {megabytes():.0f} MB."
    )


def main() -> None:
    islands = {"budget": {"evaluations": 200 * ISLANDS * EPOCHS}, "islands": {"count": ISLANDS, "every": 200}}
    long = {"budget": {"evaluations": 1_000_000}}  # A curve's length counts, so it is a long run's.
    cases = {
        "few": (real, (1_000,)),
        "many": (real, (10_000,)),
        "cores": (simulated, (f"{RUNS:,} runs of {RUN_SECONDS:g} s", comparison(RUNS) | long, CORES)),
        "islands": (simulated, (f"{EPOCHS} epochs of {EPOCH_SECONDS} s", STUDY | islands, ISLANDS)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    for name in parser.parse_args().only:
        # Each in a process of its own, whose peak memory is then its own.
        target, arguments = cases[name]
        process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
        process.start()
        process.join()


if __name__ == "__main__":
    main()
