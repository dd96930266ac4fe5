"""Placeholders that name a variable, with or without a format: `{width}` and `{width:8.3f}`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from studies._model.command import as_argument

_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


def slots(names: Iterable[str]) -> re.Pattern[str]:
    """Matches their placeholders and no other braces. Its groups are the name and the format."""
    return re.compile(rf"\{{({'|'.join(map(re.escape, names))})(?::([^{{}}\r\n]+))?\}}")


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
    text = slots(names).sub(lambda slot: written(values.get(slot[1]), slot[2]), as_text(data))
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
