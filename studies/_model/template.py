"""Placeholders that name a variable, with or without a format: `{width}` and `{width:8.3f}`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from studies._model.command import as_argument, environment_value
from studies._support.passwords import ENVIRONMENT_VARIABLE

_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_DIGITS = re.compile(r"(?:\.\d+)?[eEfFgGn%]?$")


def slots(names: Iterable[str], in_template: bool = False) -> re.Pattern[str]:
    """Matches their placeholders and no other braces. Its groups are the name and the format.

    In a template, `${name}` belongs to the program that reads it.
    """
    placeholder = rf"\{{({'|'.join(map(re.escape, names))})(?::([^{{}}\r\n]+))?\}}"
    return re.compile((r"(?<!\$)" if in_template else "") + placeholder)


def read_back(value: float, form: str) -> float:
    """The number that a program reads where a value is written in a format."""
    digits = next(_DIGITS.finditer(form))[0].replace("n", "g")
    text = format(float(value), digits)
    return float(text[:-1] + "e-2") if text.endswith("%") else float(text) + 0.0


@dataclass(frozen=True)
class Rounding:
    """Gives a real variable a value inside its bounds that each of its formats writes exactly."""

    forms: tuple[str, ...]
    low: float
    high: float

    @classmethod
    def within(cls, forms: Iterable[str], low: float, high: float) -> Self:
        """The rounding whose ends are the outermost values that can be written from `low` to `high`."""
        free = cls(tuple(forms), -math.inf, math.inf)
        shares = [0.0] + [2.0 ** (power / 4) for power in range(-240, 1)]
        upwards = (free(low + share * (high - low)) for share in shares)
        downwards = (free(high - share * (high - low)) for share in shares)
        return cls(
            free.forms,
            next((it for it in upwards if it >= low), math.inf),
            next((it for it in downwards if it <= high), -math.inf),
        )

    def __call__(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        for form in self.forms:
            value = read_back(value, form)
        return value


def field_width(form: str | None) -> int:
    """The least number of characters that a format writes."""
    match = _WIDTH.match(form or "")
    return int(match[1] or 0) if match else 0


def written(value: Any, form: str | None) -> str:
    """The value in the format. Without one a number has every digit. An absent value is blank."""
    if value is None:
        return " " * field_width(form)
    if isinstance(value, bool):
        value = as_argument(value)
    return format(value, form) if form else str(value)


def filled_template(data: bytes, names: Iterable[str], values: Mapping[str, Any]) -> bytes:
    """The template with the values. All its other bytes stay, whatever its encoding and line ends."""
    text = re.sub(
        rf"{slots(names, in_template=True).pattern}|(?<!\$){ENVIRONMENT_VARIABLE.pattern}",
        lambda slot: environment_value(slot[3]) if slot[3] else written(values.get(slot[1]), slot[2]),
        as_text(data),
    )
    return text.encode(errors="surrogateescape")


def as_text(data: bytes) -> str:
    """A template's text, from which its bytes can be had again."""
    return data.decode(errors="surrogateescape")


def with_formats_applied(word: str, names: Iterable[str], values: Mapping[str, Any]) -> str:
    """A command's word in which only the placeholders without a format, or without a value, are left."""

    def applied(slot: re.Match[str]) -> str:
        if not slot[2] or slot[0] in ("{{", "}}"):
            return slot[0]
        if values.get(slot[1]) is None:
            return f"{{{slot[1]}}}"
        return written(values[slot[1]], slot[2]).replace("{", "{{").replace("}", "}}")

    return re.sub(rf"\{{\{{|\}}\}}|{slots(names).pattern}", applied, word)
