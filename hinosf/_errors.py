"""The one error for bad input, and the wording that its messages share."""

import difflib
import math
import numbers
from collections.abc import Iterable
from os import PathLike


class InputError(ValueError):
    """A mistake in what the user gave. The message names the file and the line, where there is one."""

    def __init__(
        self,
        cause: str,
        path: str | PathLike[str] | None = None,
        line: int | None = None,
        key: str | None = None,
    ) -> None:
        super().__init__(cause, path, line, key)
        self.cause, self.path, self.line, self.key = cause, path, line, key

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        return ": ".join(str(part) for part in (place, self.key, self.cause) if part)


class InputWarning(UserWarning):
    """Part of a file was left out, or could be read in two ways. The message says what was done."""

    def __init__(self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        return str(InputError(self.cause, self.path, self.line))


def is_whole(given: object, least: float = -math.inf, most: float = math.inf) -> bool:
    """Whether a user gave a whole number in this range, and no truth value."""
    return isinstance(given, numbers.Integral) and not isinstance(given, bool) and least <= int(given) <= most


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a `what`, with the nearest valid name, or all of them if none is near."""
    names = list(valid)
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"
    return f"unknown {what} {name!r}; {hint}"
