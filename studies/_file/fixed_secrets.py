"""Taking secrets out of a study's fixed variables and settings, so that only the user's code gets them."""

from collections.abc import Iterator
from typing import Any

from studies._file.keys import OwnKeys, StudyKeys
from studies._model.command import all_words
from studies._model.variables import Fixed
from studies._support.passwords import MASK, is_credential, without_secrets


def hide_secrets(keys: StudyKeys) -> dict[str, str]:
    """Put a mask in the place of each fixed text that is a secret. Returns the texts by their masks."""
    masks: dict[str, str] = {}

    def masked(name: str, value: Any, command: list[str]) -> Any:
        if not isinstance(value, str):
            return value
        found: list[str] = []
        without_secrets([it.replace(f"{{{name}}}", value) for it in command], found, test=is_credential)
        mask = MASK if value in found else without_secrets(value, name=name, test=is_credential)
        if mask == value:
            return value
        return masks.setdefault(value, f"{mask} {len(masks) + 1}" if mask in masks.values() else mask)

    for values, command in _places(keys):
        for name, given in values.items():
            if isinstance(given, Fixed):
                given.value = masked(name, given.value, command)
            else:
                values[name] = masked(name, given, command)
    return {mask: value for value, mask in masks.items()}


def _places(keys: StudyKeys) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """Each dict of variables or settings, with the command that they go to."""
    for entry in (it for it in (*keys.problems, *keys.holdout) if isinstance(it, OwnKeys)):
        command, fixed = getattr(entry, "command", []), entry.variables or {}
        yield fixed, command
        for start in entry.start if isinstance(entry.start, list) else [entry.start]:
            if isinstance(start, dict):  # A start may leave a fixed variable out.
                for name in [it for it in start if MASK in str(getattr(fixed.get(it), "value", ""))]:
                    del start[name]
    command = all_words(keys.algorithm.command or []) if keys.algorithm else []
    for values in keys.sections_of_settings().values():
        yield values, command
