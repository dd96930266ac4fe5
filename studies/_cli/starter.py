"""`hinosf init`: a study and an objective to start from."""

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
            write_atomically(folder / name, (Path(__file__).parent / "starter_files" / name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", folder) from None
    study, model = (folder / name for name in _NAMES)
    print(f"Wrote {study} and {model}. Next: hinosf run {study}")
