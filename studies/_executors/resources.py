"""The cores, memory and scratch space that this process may use, which may be less than its machine has."""

import math
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_LONGEST_TEMPORARY_PATH = 20  # Ray adds some 85 characters, and a socket's path may have 107.
SMALLEST_OBJECT_STORE, _LARGEST_OBJECT_STORE = 80 * 2**20, 2 * 2**30


def available_cores() -> int:
    """The least number of cores that affinity, Slurm and the control groups allow."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = _number("SLURM_CPUS_PER_TASK") or _number("SLURM_CPUS_ON_NODE") or math.inf
    older = zip(_cgroup_words("cpu/cpu.cfs_quota_us"), _cgroup_words("cpu/cpu.cfs_period_us"), strict=False)
    quotas = _cgroup_words("cpu.max") + [quota + period for quota, period in older]
    shares = [int(quota) // int(period) for quota, period in quotas if quota.isdigit()]
    return max(1, int(min(affinity, slurm, *shares)))


def available_memory() -> int:
    """The least memory, in bytes, that the machine, Slurm and the control groups allow."""
    megabytes = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * available_cores() or math.inf
    limits = _cgroup_words("memory.max") + _cgroup_words("memory/memory.limit_in_bytes")
    allowed = [int(limit) for (limit,) in limits if limit.isdigit()]
    return int(min(psutil.virtual_memory().total, megabytes * 2**20, *allowed))


def ray_memory() -> tuple[int, int]:
    """The bytes for a Ray node's object store, and those that are left for its workers."""
    memory = available_memory()
    store = max(SMALLEST_OBJECT_STORE, min(memory // 4, _LARGEST_OBJECT_STORE))
    return store, max(memory - store, 0)


def short_temporary_folder() -> Path:
    """A new private folder, with a path that is short enough for Ray's sockets."""
    parent = tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_PATH
    return Path(tempfile.mkdtemp(prefix="h", dir=parent if short else "/tmp"))


def _number(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def _cgroup_words(name: str) -> list[list[str]]:
    """The file's words in this process's control group, and in each group above it."""
    own = Path()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own = Path(next(line[3:].lstrip("/") for line in lines if line.startswith("0::")))
    found = []
    for group in (own, *own.parents):
        with suppress(OSError):
            found.append((_CGROUPS / group / name).read_text().split())
    return found
