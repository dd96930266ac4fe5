"""A file's text, and its numbers, read so that an error can name the line of a mistake."""

import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from hinosf._errors import InputError, InputWarning, unknown
from hinosf.io.numerals import plain_number
from hinosf.io.text import MAX_BYTES, ZIP_START, decode, read_bytes

MAX_COUNT = 20_000_000
"""The most rows, columns, items, vertices or edges that a file may declare."""
MAX_NUMBER = 1e15
"""Whole numbers stay exact in floating point up to about nine times this."""
_NEGLIGIBLE = 1e-100
"""Smaller numbers are read as zero: dividing by them would overflow."""

_MAX_WARNINGS = 20
"""A file with a flaw on every row must not bury the answer."""

_COMMENT = re.compile(r"(?:#|%|//).*")
_RANGE = re.compile(r"\d-\d")
"""In an instance, 1.5-100 is a range that someone typed, and no exponent of Fortran's."""
_SPACE = re.compile(r"\s")
_BLOCK = 2**20
"""Characters that are split into words at a time, to bound the memory."""


@dataclass(frozen=True)
class InputFile:
    """The text of a file, or of a part of it, with what an error needs to name a line."""

    path: str | PathLike[str]
    text: str
    first_line: int = 1
    warnings: list[InputWarning] = field(default_factory=list)
    """Shared by all parts of the file. They are issued once the whole file has been accepted."""
    workbook: bytes | None = None
    """The content of an .xlsx file, which has no `text`."""
    sheet: str | None = None
    """The sheet of the workbook to which line numbers refer."""
    encoding: str | None = None
    """The encoding that the user named, if any."""

    @property
    def name(self) -> str:
        return Path(Path(self.path).name.removesuffix(".gz")).stem

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._on_sheet(cause), self.path, line)

    @contextmanager
    def at_line(self, line: int) -> Iterator[None]:
        """Give this file and a line to any `InputError` from within."""
        try:
            yield
        except InputError as error:
            raise self.error(error.cause, line) from None

    def warn(self, cause: str, line: int | None = None) -> None:
        """Note that something in the file was left out, or was read in one of several possible ways."""
        self.warnings.append(InputWarning(self._on_sheet(cause), self.path, line))

    def issue_warnings(self) -> None:
        for warning in self.warnings[:_MAX_WARNINGS]:
            warnings.warn(warning, stacklevel=3)
        if more := self.warnings[_MAX_WARNINGS:]:
            warnings.warn(InputWarning(f"{len(more):,} more warnings are not shown", self.path), stacklevel=3)

    def _on_sheet(self, cause: str) -> str:
        return cause if self.sheet is None else f"sheet {self.sheet!r}: {cause}"

    def with_text(self, text: str, first_line: int | None = None) -> "InputFile":
        return replace(self, text=text, first_line=first_line or self.first_line)

    def check_index(self, index: int, count: int) -> None:
        if index >= count:
            held = "one problem, at index 0" if count == 1 else f"{count} problems, at 0 to {count - 1}"
            raise InputError(f"there is no problem {index}: the file holds {held}", self.path, key="index")

    def without_comments(self) -> "InputFile":
        if not any(mark in self.text for mark in "#%/"):
            return self
        return self.with_text(_COMMENT.sub("", self.text))

    def part(self, start: int, end: int) -> "InputFile":
        return self.with_text(self.text[start:end], self.line_at(start))

    def line_at(self, offset: int) -> int:
        return self.first_line + self.text.count("\n", 0, offset)

    @property
    def last_line(self) -> int:
        return self.line_at(len(self.text) - 1)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, without holding them all."""
        number, start = self.first_line, 0
        while start < len(self.text):
            end = self.text.find("\n", start + _BLOCK)
            end = len(self.text) - self.text.endswith("\n") if end < 0 else end
            block = self.text[start:end].split("\n")
            yield from enumerate(block, number)
            number, start = number + len(block), end + 1

    def words(self) -> Iterator[tuple[int, list[str]]]:
        """The words of each line that has any, with its number."""
        return ((number, words) for number, line in self.lines() if (words := line.split()))

    def number(self, word: str, line: int | None, what: str = "a number") -> float:
        try:
            value = plain_number(word)
        except ValueError:
            value = math.nan
        return value if 1 / MAX_NUMBER <= abs(value) <= MAX_NUMBER else self.bounded(value, word, line, what)

    def bounded(self, value: float, word: str, line: int | None, what: str) -> float:
        """The `value` of a word, if an instance may have it."""
        if math.isnan(value) or (value and _RANGE.search(word)):
            raise self.error(f"expected {what}, got {word[:40]!r}", line)
        if abs(value) > MAX_NUMBER:
            raise self.error(f"{word[:40]} is beyond the limit of {MAX_NUMBER:g}", line)
        return value if abs(value) >= _NEGLIGIBLE else 0.0

    def count(self, word: str, line: int | None, what: str, least: int = 1, most: int = MAX_COUNT) -> int:
        """The number of `what`, as a header declares it."""
        value = self.number(word, line, f"the number of {what}")
        if value > most:
            raise self.error(f"{value:,.0f} {what} are beyond the limit of {most:,}", line)
        if value < least or not value.is_integer():
            raise self.error(f"the number of {what} must be whole and at least {least}, got {value:g}", line)
        return int(value)


def open_file(
    path: str | PathLike[str], encoding: str | None = None, workbooks: bool = False, lenient: bool = False
) -> InputFile:
    """Read a file as text or, if `workbooks` are allowed and it is one, as a workbook.

    If `lenient`, as for a program's output, the file may be empty, of any size, and hold stray bytes.
    """
    data = read_bytes(path, sys.maxsize if lenient else MAX_BYTES)
    if workbooks and data.startswith(ZIP_START):
        return InputFile(path, "", workbook=data, encoding=encoding)
    text = decode(data, path, encoding, lenient).replace("\N{NO-BREAK SPACE}", " ")
    if (not text or text.isspace()) and not lenient:
        raise InputError("the file is empty", path)
    return InputFile(path, text, encoding=encoding)


class Numbers:
    """All the numbers of a text, in order, wherever its lines break."""

    def __init__(self, source: InputFile) -> None:
        self.source = source.without_comments()
        self.values = np.concatenate([np.empty(0), *self._blocks()])
        self.position = 0

    def _blocks(self) -> Iterator[np.ndarray]:
        text, start = self.source.text, 0
        while start < len(text):
            space = _SPACE.search(text, start + _BLOCK)
            end = space.start() if space else len(text)
            try:
                block = np.array(text[start:end].split(), dtype=float)
            except ValueError:
                block = np.array([math.nan])
            if not (np.abs(block) <= MAX_NUMBER).all():
                lines = self.source.part(start, end).words()
                block = np.array([self.source.number(word, line) for line, words in lines for word in words])
            yield np.where(np.abs(block) >= _NEGLIGIBLE, block, 0.0)
            start = end

    @property
    def left(self) -> int:
        return len(self.values) - self.position

    @cached_property
    def widths(self) -> np.ndarray:
        """How many numbers each line has, leaving out the lines that have none."""
        return np.fromiter((len(words) for _, words in self.source.words()), np.int64)

    @cached_property
    def line_ends(self) -> np.ndarray:
        """For each line of `widths`, the position after its last number."""
        return self.widths.cumsum()

    def error(self, cause: str, position: int) -> InputError:
        return self.source.error(cause, self.line_of(position))

    def warn(self, cause: str, position: int) -> None:
        self.source.warn(cause, self.line_of(position))

    def line_of(self, position: int) -> int:
        """The line of the number at `position`; past the end, the last line."""
        line = self.source.first_line
        for line, words in self.source.words():  # noqa: B007
            position -= len(words)
            if position < 0:
                break
        return line

    def take(self, count: int, what: str) -> np.ndarray:
        if count > self.left:
            cause = f"cut short: expected {count:,} numbers for {what}, found {self.left:,}"
            raise self.error(cause, len(self.values))
        self.position += count
        return self.values[self.position - count : self.position]

    def count(self, what: str, least: int = 1) -> int:
        """Take the number of `what`, as a header declares it."""
        if not self.left:
            raise self.error(f"cut short: expected the number of {what}", self.position)
        try:
            return self.source.count(str(self.take(1, what)[0]), None, what, least)
        except InputError as error:
            raise self.error(error.cause, self.position - 1) from None

    def require(self, holds: np.ndarray, cause: str) -> None:
        """Check the numbers just taken, one flag each. `{}` in `cause` is the first that fails."""
        if not holds.all():
            position = self.position - holds.size + int(np.argmin(holds))
            raise self.error(cause.format(f"{self.values[position]:.15g}"), position)

    def amounts(self, count: int, what: str) -> np.ndarray:
        """Take `count` numbers that must not be negative."""
        values = self.take(count, what)
        self.require(values >= 0, f"{what} cannot be negative, got {{}}")
        return values.copy()

    def finish(self, after: str) -> None:
        """Refuse the file if any numbers are left."""
        if self.left:
            raise self.error(f"{self.left:,} more numbers follow {after}", self.position)


def check_layout(layout: object, known: Iterable[str]) -> None:
    """Refuse a `layout` option that is neither None nor one of the `known` names."""
    if layout is not None and layout not in list(known):
        raise InputError(unknown("layout", layout, known), key="layout")


def numbered(values: np.ndarray, count: int) -> np.ndarray:
    """Which values are whole numbers from 1 to `count`."""
    return (values >= 1) & (values <= count) & (values == np.floor(values))
