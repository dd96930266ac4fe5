"""A file's text, however it was saved."""

import codecs
import gzip
import re
import zlib
from os import PathLike
from pathlib import Path

from hinosf._errors import InputError

MAX_BYTES = 256 * 2**20
_BLOCK = 2**22
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "an xz archive; unpack it, or use gzip",
    b"BZh9": "a bzip2 archive; unpack it, or use gzip",
}


def read_text(path: str | PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """The text of a plain or gzipped file, with "\\n" between its lines."""
    data = _read_bytes(path, max_bytes)
    for start, what in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"this is {what}", path)
    text = _decode(data, path)
    if "\0" in text:
        raise InputError("this is a binary file, not text", path)
    # Ctrl-Z ends the files of some DOS programs.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _read_bytes(path: str | PathLike[str], max_bytes: int) -> bytearray:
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
    return data


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in Latin text, every other byte is zero.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _decode(data: bytearray, path: str | PathLike[str]) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and 0 in data:
        raise InputError("this is a binary file, not text", path)
    # Windows' Western code page has accents here and there. Whole words of high bytes are another
    # alphabet's code page, and nothing in the file says which.
    if encoding == "utf-8" and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return data.decode("cp1252")
    raise InputError("the text is cut short or in an unknown encoding; save it as UTF-8", path, line)
