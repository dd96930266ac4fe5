"""One node of a Slurm job's Ray. It joins the head, and ends all that it started when its stdin closes."""

import contextlib
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

from studies._executors.resources import available_cores, ray_memory, short_temporary_folder
from studies._support.guard import Guard

_POLL_SECONDS = 0.5  # How soon the end of `ray start` is noticed.


def serve(address: str) -> None:
    """Offer this node's share of the job to the Ray at `address`."""
    folder = short_temporary_folder()
    store, memory = ray_memory()
    options = {
        "address": address,
        "num-cpus": available_cores(),
        "object-store-memory": store,
        "memory": memory,
        "temp-dir": folder,
        # With 0 the system chooses free ports, so two jobs can share a node.
        "min-worker-port": 0,
        "max-worker-port": 0,
        "dashboard-agent-listen-port": 0,
    }
    start = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block", "--disable-usage-stats"]
    # At the time limit the driver stops first, and then closes stdin. Ray's processes inherit this.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    with contextlib.closing(Guard(folder)) as guard, Path(folder, "start.log").open("w+") as log:
        ray = subprocess.Popen(
            [*start, *(f"--{name}={value}" for name, value in options.items())],
            cwd=folder,
            env=os.environ | {guard.mark: "1"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        while not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            if ray.poll() is not None:
                log.seek(0)
                last_line = " ".join(log.read().strip().splitlines()[-1:])
                sys.exit(f"Ray ended on {os.uname().nodename}: {last_line}")


if __name__ == "__main__":
    serve(sys.argv[1])
