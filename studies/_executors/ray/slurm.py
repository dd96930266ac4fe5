"""Ray on the nodes of the Slurm job that this process is in."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hinosf import InputError
from studies._support.console import counted, say
from studies._support.errors import StudyError

SLURM = "slurm"
"""The address that stands for the job's nodes."""

_JOINING_SECONDS = 600.0  # Many nodes that import Ray from one shared disk can take minutes.
_LEAVING_SECONDS = 10.0  # Well inside the 30 that Slurm allows by default after the time limit.
_POLL_SECONDS = 0.2
# These describe the job's own tasks. Our step has one task on each node, with all of the job's cores there.
_TASK_VARIABLES = ("CPUS_PER_TASK", "TRES_PER_TASK", "NTASKS", "NPROCS", "NTASKS_PER_NODE")
_BINDING_VARIABLES = ("HINT", "THREADS_PER_CORE", "CPU_BIND", "CPU_BIND_LIST", "CPU_BIND_TYPE")


def job_address(workers: int | None, address: str | None) -> str:
    """The address for `--slurm`. Raises InputError outside a job, or beside an option that contradicts it."""
    if workers == 0 or address is not None:
        other = "--workers 0" if address is None else "--address"
        raise InputError(f"it starts a Ray of its own, so it does not go with {other}", key="--slurm")
    job_nodes()
    return SLURM


def job_nodes() -> int:
    """How many nodes the job has. Raises InputError outside a job."""
    count = os.environ.get("SLURM_JOB_NUM_NODES", "")
    if not count.isdecimal():
        raise InputError("this is not a Slurm job; put the command in a script for sbatch", key="--slurm")
    if not shutil.which("srun"):
        raise InputError("srun is not on the PATH", key="--slurm")
    _refuse_other_layouts(int(count))
    return int(count)


def _refuse_other_layouts(nodes: int) -> None:
    """Refuse a job of which one task on each node would get only a part."""
    if int(os.environ.get("SLURM_HET_SIZE") or 1) > 1:
        cause = "a heterogeneous job is not supported; ask for its nodes as one component"
        raise InputError(cause, key="--slurm")
    has_more_tasks = int(os.environ.get("SLURM_NTASKS") or nodes) > nodes
    for option, is_refused in (("ntasks-per-gpu", True), ("gpus-per-task", has_more_tasks)):
        if is_refused and os.environ.get(f"SLURM_{option.upper().replace('-', '_')}"):
            cause = f"Ray is one task on each node, so ask for --gpus-per-node in place of --{option}"
            raise InputError(cause, key="--slurm")


def cores_in_words(found: int) -> str:
    """A sentence that sets the cores that Ray has found against those that the job has."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    granted = sum(int(cores) * int(nodes or 1) for cores, nodes in groups)
    return f"Ray found {counted(found, 'core')}" + (f", and the job has {granted:,}." if granted else ".")


@contextmanager
def nodes_joined(count: int) -> Iterator[None]:
    """Have the job's nodes join the Ray that this process has started, and end them after the block."""
    import ray

    names = (*_TASK_VARIABLES, *_BINDING_VARIABLES)
    left_out = {f"{prefix}_{name}" for prefix in ("SLURM", "SRUN") for name in names}
    layout = [f"--nodes={count}", f"--ntasks={count}", "--ntasks-per-node=1", "--whole", "--overlap"]
    layout.append("--cpu-bind=none")  # Slurm would otherwise bind a node's one task to a single core.
    outlive_a_node = ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]
    node = [sys.executable, "-P", "-m", "studies._executors.ray.node", ray.get_runtime_context().gcs_address]
    step = subprocess.Popen(
        ["srun", *layout, *outlive_a_node, "--export=ALL", "--input=all", "--mpi=none", *node],
        env={name: value for name, value in os.environ.items() if name not in left_out},
        stdin=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is for the driver, which then ends the step.
    )
    try:
        _wait_for_nodes(step, count)
        say(cores_in_words(int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes()))))
        yield
    finally:
        try:
            step.communicate(timeout=_LEAVING_SECONDS)
        except subprocess.TimeoutExpired:
            step.kill()
            step.wait()


def _wait_for_nodes(step: subprocess.Popen[bytes], count: int) -> None:
    import ray

    deadline = time.monotonic() + _JOINING_SECONDS
    while (joined := sum(node["Alive"] for node in ray.nodes()) - 1) < count:  # The head is one too.
        if step.poll() is not None or time.monotonic() > deadline:
            raise StudyError(
                f"Ray started on {joined} of the job's {counted(count, 'node')}. "
                f"Each needs {sys.executable}, and must be able to reach this one."
            )
        time.sleep(_POLL_SECONDS)
