"""What a result depends on besides the study: the versions and the processor."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from hinosf._version import VERSION


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "ray", "optuna")}
    return {"hinosf": VERSION, "python": platform.python_version(), **libraries, "processor": _processor()}


def _processor() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
