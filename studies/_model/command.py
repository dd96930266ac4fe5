"""The command of a user's algorithm, in which a setting that has no value leaves its words out."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hinosf import InputError
from studies._support.passwords import ENVIRONMENT_VARIABLE, without_secrets

PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^\W\d][\w.-]*)\}")
"""`{name}`; doubled braces stand for single ones."""
_PLACEHOLDER_OR_VARIABLE = re.compile(rf"{PLACEHOLDER.pattern}|(?<!\$){ENVIRONMENT_VARIABLE.pattern}")
_OPTION, _BARE_PLACEHOLDER = re.compile(r"--?[^\W\d][\w.-]*"), re.compile(r"\{[^\W\d][\w.-]*\}")

Command = list[str | list[str]]
"""Words. Those of an inner list are left out together."""


def placeholders(words: list[str]) -> set[str]:
    """The names that the words have in braces."""
    return {name for word in words for name in PLACEHOLDER.findall(word) if name}


def passed_on(definition: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a problem that go to the user's code as they are, and so may hold secrets."""
    return {key: definition[key] for key in ("command", "algorithm", "args") if key in definition}


def environment_names(texts: object) -> list[str]:
    """The name in each `{env:NAME}` that a text has, or the texts in plain data."""
    return list(dict.fromkeys(ENVIRONMENT_VARIABLE.findall(repr(texts))))


def environment_value(name: str) -> str:
    """This process's value of `{env:NAME}`. Raises InputError if it has none."""
    if name not in os.environ:
        raise InputError(f"{{env:{name}}} is used, but {name} is not set where the program runs")
    return os.environ[name]


def masked_definition(definition: dict[str, Any]) -> dict[str, Any]:
    """A problem's keys as they may be stored."""
    return definition | dict(without_secrets(passed_on(definition)))


def all_words(command: Command) -> list[str]:
    return [word for group in _groups(command) for word in group]


def filled(word: str, values: Mapping[str, Any]) -> str:
    """The word with each placeholder's value, and with this process's value of each `{env:NAME}`."""

    def value(match: re.Match[str]) -> str:
        if match[2]:
            return environment_value(match[2])
        return as_argument(values[match[1]]) if match[1] else match[0][0]

    return _PLACEHOLDER_OR_VARIABLE.sub(value, word)


def words_to_run(command: Command, values: Mapping[str, Any]) -> list[str]:
    """The command with these values. Null counts as no value, and a word that comes out empty is dropped."""
    known = {name for name, value in values.items() if value is not None}
    kept = (word for group in _groups(command) if placeholders(group) <= known for word in group)
    return [text for word in kept if (text := filled(word, values)) or not word]


def _groups(command: Command) -> Iterator[list[str]]:
    """The words that stand or fall together. An option such as --noise goes with a "{noise}" after it."""
    words = list(command)
    while words:
        word = words.pop(0)
        if isinstance(word, list):
            yield word
        elif _OPTION.fullmatch(word) and words and _BARE_PLACEHOLDER.fullmatch(str(words[0])):
            yield [word, str(words.pop(0))]
        else:
            yield [word]


def as_argument(value: Any) -> str:
    """A number has every digit, and no exponent: some programs take -1e-05 for an option."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return str(value).lower() if isinstance(value, bool) else str(value)
