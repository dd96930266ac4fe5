"""Whether a path is a file, belongs to the installation, or lies among a study's results."""

import os
import re
import sys
import sysconfig
from pathlib import Path

_SYSTEM = (
    "bin sbin lib lib64 etc proc sys dev run System Library usr/bin usr/sbin usr/lib usr/lib64 usr/share"
)
_INSTALLED = (
    *(f"/{folder}/" for folder in _SYSTEM.split()),
    *(f"{sysconfig.get_path(part)}/" for part in ("stdlib", "platstdlib", "scripts")),
    *(f"{Path(__file__).parents[2] / package}/" for package in ("hinosf", "studies", "tracking")),
    *(f"{prefix}/{part}/" for prefix in (sys.prefix, sys.base_prefix) for part in ("lib", "share", "etc")),
    "<frozen ",
)
_PACKAGE_OR_CACHE = re.compile(r"/(?:(?:site|dist)-packages|__pycache__|\.cache|\.config)/|\.egg-info/")
_NUMBA_CACHE = (".nbi", ".nbc")


def is_installed(path: str) -> bool:
    """Whether an absolute path belongs to the system, to Python or to a package, and not to the user."""
    if path.endswith(_NUMBA_CACHE) or _PACKAGE_OR_CACHE.search(path):
        return True
    return path.startswith(_INSTALLED) and not path.startswith(("/dev/shm/", "/run/media/"))


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  Unlike Path.is_file, it takes any text for a name.


def is_result(path: str) -> bool:
    """Whether an absolute path lies in the folder of a study's results."""
    return any(is_file(folder / "journal.jsonl") for folder in Path(path).parents[:3])
