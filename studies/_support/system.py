"""The operating systems on which studies run."""

from studies._support.errors import StudyError


def require_posix() -> None:
    """Raise StudyError on a system without the locks, signals and process groups that a study needs."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise StudyError(
            "studies need Linux or macOS; on Windows, use WSL. The library (import hinosf) works here."
        ) from None
