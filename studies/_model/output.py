"""The keys that say where a program leaves its results, and which of them count."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hinosf import InputError
from hinosf.internal import unknown
from hinosf.io.outputs import CONSTRAINT as CONSTRAINT
from studies._model.validation import LOWER_CASE, File, Keys, Name, Real


def flat(nested: Any, prefix: str = "") -> Any:
    """A mapping in which the keys of inner mappings are joined to the outer ones with dots."""
    if not isinstance(nested, dict):
        return nested
    joined: dict[str, Any] = {}
    for key, value in nested.items():
        joined |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return joined


class Limit(Keys):
    """The range in which an output must lie. One end may be left out."""

    low: Real | None = None
    high: Real | None = None

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.low is None and self.high is None:
            raise InputError("needs low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self

    def holds(self, value: float) -> bool:
        """Whether a value lies in the range."""
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)


class Output(Keys):
    """Where a program leaves its results."""

    file: File | None = None
    """A file that it writes in its working folder: JSON, a table, a workbook, or any text with patterns."""
    patterns: Annotated[dict[Name, str], BeforeValidator(flat, dict[str, str | dict[str, str]])] = {}
    """For each named output, a regular expression with one group."""
    take: dict[Name, Annotated[Literal["last", "first", "min", "max", "mean"], LOWER_CASE]] = {}
    """Which of an output's values counts, if it is written several times. Without a limit, it is the last."""
    value: Name = "value"
    """The name of the output that is optimised."""
    limits: dict[Name, Limit] = {}
    """The outputs that are constraints, each with its range."""
    encoding: Name | None = None
    """The code page of a `file` that is not Unicode, such as cp1250."""
    sheet: Name | None = None
    """The sheet of a `file` that is a workbook. By default it is the first that names the outputs."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1,234 that do not show it."""

    @classmethod
    def _from_short_form(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.file and (self.file.startswith(("/", "~")) or ".." in PurePosixPath(self.file).parts):
            raise InputError("must lie in the working folder, which no other evaluation shares", key="file")
        for key in ("encoding", "sheet"):
            if getattr(self, key) and not self.file:
                raise InputError("goes with `file`", key=key)
        try:
            b"1".decode(self.encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            cause = f"expected a name such as cp1250, got {self.encoding!r}"
            raise InputError(cause, key="encoding") from None
        for name, pattern in self.patterns.items():
            try:
                groups = re.compile(pattern).groups
            except (re.error, RecursionError, OverflowError) as error:
                raise InputError(f"{name} is not a regular expression: {error}", key="patterns") from None
            if groups != 1:
                cause = f"{name} needs one group in round brackets, as in 'mass = (\\S+)'; it has {groups}"
                raise InputError(cause, key="patterns")
        named = [("value", self.value)] if "value" in self.model_fields_set else []
        named += [("limits", name) for name in self.limits] + [("take", name) for name in self.take]
        for key, name in named:
            if self.patterns and name not in self.patterns:
                raise InputError(unknown("output", name, self.patterns), key=key)
        return self
