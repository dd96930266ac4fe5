"""Reading a file's text: unpacking, decoding and line ends."""

import gzip
import warnings
import zlib
from os import PathLike
from pathlib import Path

from hinosf._errors import InputError, InputWarning

MAX_BYTES = 256 * 2**20
_BLOCK = 2**22
# Short files do not hold enough words to tell code pages apart, so only one is considered.
_CODE_PAGE = "cp1252"
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", _CODE_PAGE)
_MARKED_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-32", _CODE_PAGE)
"""Those that a few stray bytes cannot be mistaken for."""
_DOS_END = "\x1a"
ZIP_START = b"PK\x03\x04"
_ARCHIVES = {
    ZIP_START: "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\xfd7zXZ": "an xz archive; unpack it, or use gzip",
    b"BZh9": "a bzip2 archive; unpack it, or use gzip",
}


def read_text(path: str | PathLike[str], max_bytes: int = MAX_BYTES, encoding: str | None = None) -> str:
    """The text of a plain or gzipped file, with "\\n" between its lines.

    Without an `encoding`, a file that is not Unicode is read as Windows-1252, with an `InputWarning`.
    """
    return decode(read_bytes(path, max_bytes), path, encoding)


def read_bytes(path: str | PathLike[str], max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    if Path(path).is_dir():
        raise InputError("this is a folder, not a file", path)
    data = bytearray()
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while len(data) <= max_bytes and (block := stream.read(_BLOCK)):
                data += block
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip file is damaged or cut short", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes / 2**20:g} MiB of text", path)
    return bytes(data)


def decode(data: bytes, path: str | PathLike[str], encoding: str | None = None, lenient: bool = False) -> str:
    """The text that `data` holds. `path` names the file in errors and warnings.

    If `lenient`, bytes that are no text, as in a solver's banner, do not cost the text around them.
    """
    import chardet

    for start, what in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"this is {what}", path)
    taken = encoding
    if taken is None:
        sample, among = data.removesuffix(_DOS_END.encode()), _MARKED_ENCODINGS if lenient else _ENCODINGS
        found = chardet.detect(sample, max_bytes=len(data) + 1, include_encodings=among, compat_names=False)
        taken = found["encoding"]
    if taken is None and not lenient:
        raise InputError("this is a binary file, not text", path)
    try:
        text = data.decode(taken or "utf-8", "replace" if lenient else "strict")
    except (LookupError, TypeError):
        raise InputError(f"expected a name such as cp1250, got {encoding!r}", key="encoding") from None
    except UnicodeError as error:
        cause = f"the text is cut short, or is not {taken}; save it as UTF-8, or give its `encoding`"
        raise InputError(cause, path, data.count(b"\n", 0, getattr(error, "start", 0)) + 1) from None
    if "\0" in text and not lenient:
        raise InputError("this is a binary file, not text", path)
    if encoding is None and taken == _CODE_PAGE and not text.isascii() and not lenient:
        cause = "not Unicode, so it was read as Windows-1252; if letters look wrong, give its `encoding`"
        warnings.warn(InputWarning(f"{cause}, such as cp1250, or save it as UTF-8", path), stacklevel=3)
    return text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").removesuffix(_DOS_END)
