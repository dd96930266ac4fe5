"""How busy one run keeps 32 workers, when its evaluations sleep for 1 to 3 seconds.

The workers are real Ray actors, and the objective is a program. Only its sleep counts as work. The clock
starts once every worker has begun an evaluation, and stops at the run's last one.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from studying import made

from studies._executors.ray.session import session

WORKERS = 32
NAMES = "abcde"
PROGRAM = """#!/bin/sh
seconds=$(awk "BEGIN {{ srand($1); print 1 + 2 * rand() }}")
echo $PPID $(date +%s.%N) $seconds >> {log}
sleep $seconds
shift
echo "$@" | awk '{{ for (i = 1; i <= NF; i++) sum += ($i - 1) ^ 2 - cos(6 * ($i - 1)); print sum }}'
"""


def busy_share(keys: dict[str, Any], evaluations: int) -> tuple[float, float]:
    """The share of the time for which the workers slept, and the seconds over which it was measured."""
    with tempfile.TemporaryDirectory() as folder:
        program, log = Path(folder, "sim"), Path(folder, "log")
        program.write_text(PROGRAM.format(log=log))
        program.chmod(0o755)
        command = [str(program), "{seed}", *(f"{{{name}}}" for name in NAMES)]
        problem = {"command": command, "variables": {name: [-5, 5] for name in NAMES}, **keys}
        with made({"budget": {"evaluations": evaluations}, "problems": [problem]}, WORKERS):
            workers, starts, seconds = np.loadtxt(log).T
    firsts = [starts[workers == worker].min() for worker in set(workers)]
    if len(firsts) < WORKERS:
        raise SystemExit(f"Only {len(firsts)} workers took part. Give more --evaluations.")
    begin, ends = sorted(firsts)[WORKERS - 1], starts + seconds
    span = ends.max() - begin
    return (ends - np.maximum(starts, begin)).clip(0).sum() / (WORKERS * span), span


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=3000)
    evaluations = parser.parse_args().evaluations
    with session(cores=WORKERS):
        for title, keys in (("By default", {}), ("With synchronous: false", {"synchronous": False})):
            share, span = busy_share(keys, evaluations)
            print(f"{title}: busy for {share:.1%} of {span:.0f} s.", flush=True)


if __name__ == "__main__":
    main()
