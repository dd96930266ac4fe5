"""The folder of a report's tables and figures. A list says which of its files are ours."""

from contextlib import suppress
from pathlib import Path

from studies._record.journal import replace_file

EXPORTS = "exports"
_MANIFEST = ".written"


def exported(folder: Path) -> list[Path]:
    """The files that the study's latest report exported, as far as they are still there."""
    with suppress(OSError):
        names = set((folder / EXPORTS / _MANIFEST).read_text(errors="replace").splitlines())
        return sorted(path for path in (folder / EXPORTS).iterdir() if path.name in names and path.is_file())
    return []


def write_exports(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files, and delete those that only an earlier report had."""
    (folder / EXPORTS).mkdir(exist_ok=True)
    for path in (it for it in exported(folder) if it.name not in files):
        path.unlink(missing_ok=True)
    for name, content in ({_MANIFEST: "\n".join(files).encode()} | files).items():
        replace_file(folder / EXPORTS / name, content, durable=False)
