"""Phrases that several conclusions share."""

from collections.abc import Mapping
from typing import Any

_MOST_NAMED = 8


def first_few(names: list[str]) -> str:
    """The first names, and how many more there are."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def joined(words: list[str], joint: str = "and") -> str:
    """All the words, with `joint` before the last."""
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else words[0]


def assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    """Each name with its value, such as `a = 1, b = 2`."""
    texts = {name: f"{it:.{digits}g}" if isinstance(it, float) else it for name, it in values.items()}
    return ", ".join(f"{name} = {it}" for name, it in texts.items())


def gap_in_words(value: float, bound: float) -> str:
    """How far from the optimum a feasible value can be."""
    gap = abs(value - bound)
    share = f", or {100 * gap / abs(value):.3g}%" if value and bound else ""
    return f"the optimum is better by at most {gap:.6g}{share}"
