"""`hinosf init`: a study and an objective to start from."""

from importlib import resources
from pathlib import Path

from hinosf import InputError
from hinosf.io import write_atomically

_NAMES = ("study.yaml", "model.py")


def write(folder: Path) -> None:
    """Copy the starter files into the folder, unless one of them is there already."""
    for name in _NAMES:
        if (folder / name).exists():
            raise InputError("is there already; name another folder: hinosf init FOLDER", folder / name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _NAMES:
            write_atomically(
                folder / name, (resources.files("studies._cli") / "starter_files" / name).read_bytes()
            )
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", folder) from None
    print(
        f"Wrote {folder / 'study.yaml'} and {folder / 'model.py'}. Next: hinosf run {folder / 'study.yaml'}"
    )
