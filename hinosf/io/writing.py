"""Writing a file so that a failure leaves the earlier one whole."""

import os
import shutil
from contextlib import suppress
from os import PathLike
from pathlib import Path


def write_atomically(path: str | PathLike[str], data: bytes | str, durable: bool = True) -> None:
    """Replace a file's content in one step, or raise `OSError` and leave it as it was. Text becomes UTF-8.

    Unless it is `durable`, this does not wait for the disk.
    """
    target = Path(os.path.realpath(path))  # A link stays a link.
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            if durable:
                os.fsync(file.fileno())  # Some file systems report a full disk only here.
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
