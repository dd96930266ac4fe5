"""Start-up time, memory over a long run, and the cost of an evaluation in 1,000 variables."""

import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import hinosf


def seconds_of(*words: str) -> float:
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("hinosf"), *words], check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    for evaluations in (100_000, 10_000_000):
        hinosf.solve(hinosf.problems.function("schaffer-f6", 10), max_evaluations=evaluations, seed=1)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"Peak memory after {evaluations:,} evaluations: {megabytes:.0f} MB")
    large = hinosf.solve(hinosf.problems.function("rastrigin", 1000), max_evaluations=200_000, seed=1)
    print(f"The default preset at D=1000: {1e6 * large.seconds / large.nfev:.0f} microseconds an evaluation")
    times = [seconds_of("solve", "rastrigin", "--dim", "10", "--evaluations", "1000") for _ in range(6)]
    print(f"hinosf solve, with warm caches: {statistics.median(times[1:]):.2f} s")
