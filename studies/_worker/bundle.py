"""The study's files as data, and as a read-only copy on a worker's disk."""

import os
from pathlib import Path

from studies._model.files import Files

Contents = dict[str, tuple[bytes, bool]]
"""Each file's bytes, and whether it is executable."""


def pack(files: Files) -> tuple[str, Contents]:
    """The study folder's place in a copy, with room above it for names with `..`, and the contents."""
    height = max((Path(name).parts.count("..") for name in (*files.sizes, *files.roots)), default=0)
    study_folder = Path(*files.folder.parts[len(files.folder.parts) - height :])
    return str(study_folder), {
        os.path.normpath(study_folder / name): (files.contents(name), os.access(files.path(name), os.X_OK))
        for name in files.sizes
    }


def unpack(contents: Contents, folder: Path) -> None:
    """Write the files into the folder, read-only."""
    folder.mkdir(exist_ok=True)
    for name, (data, executable) in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
        (folder / name).chmod(0o555 if executable else 0o444)
