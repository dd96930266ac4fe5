"""What a result depends on besides the study: the versions and the processor."""

import hashlib
import platform
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import hinosf

_OPTIONAL = ("cmaes", "ioh", "minionpy", "moocore", "pymoo")
"""The packages that only some problems and solvers use."""


@cache
def versions() -> dict[str, str]:
    """The versions of hinosf, Python and the main libraries, and the processor's model."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "ray", "optuna")}
    own = {"hinosf": hinosf.__version__, "python": platform.python_version()}
    return own | libraries | {"processor": _processor()}


def optional_versions() -> dict[str, str]:
    """The versions of those optional packages that this process has loaded."""
    return {name: _version(name) for name in _OPTIONAL if name in sys.modules}


@cache
def _version(package: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return "unknown"


@cache
def code_fingerprint() -> str:
    """A hash of the source of `hinosf` and `studies`, which changes more often than the version."""
    packages = Path(hinosf.__file__).parent, Path(__file__).parents[1]
    sources = (path.read_bytes() for package in packages for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _processor() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
