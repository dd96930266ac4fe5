"""Refusing a count such as 20.000, which is twenty in YAML but twenty thousand to many who type it."""

import functools
import re
from typing import Any

from pydantic import BaseModel

from studies._file.source import StudySource, is_users_value
from studies._model.study import ISLANDS
from studies._model.validation import Keys, Where
from studies._solvers.table import SOLVERS

_INSIDE_A_SPACE = ("low", "high", "step", "value", "levels", "choices")
_OF_THE_USERS_NAMES = {"variables", "limits", "reference"}


@functools.cache
def _counts() -> set[str]:
    """The keys and settings that take whole numbers."""
    models: list[type[BaseModel]] = [Keys, *(solver.settings_model for solver in SOLVERS.values())]
    for model in models:  # The list grows as it is read, and so takes in every section of a study file.
        models += model.__subclasses__()
    fields = ((name, str(field.annotation)) for model in models for name, field in model.model_fields.items())
    return {name for name, sort in fields if re.search(r"\bint\b", sort) and "float" not in sort}


def check_counts(source: StudySource) -> None:
    """Raise InputError, and ask which was meant, if a count has a point before three digits."""
    for where, word in source.grouped.items():
        if _is_a_count(source, where) or _ends_whole_numbers(source.data, where):
            whole, _, rest = word.partition(".")
            cause = f"is {word} meant as {whole}{rest} or as {whole}? Write it without the point"
            raise source.error(where, cause)


def _is_a_count(source: StudySource, where: Where) -> bool:
    names = [part.lower() for part in where if isinstance(part, str)]
    names = names[:2] + [name for name in names[2:] if name not in _INSIDE_A_SPACE]
    is_ours = not is_users_value(where, source.has_algorithm) and _OF_THE_USERS_NAMES.isdisjoint(names)
    return is_ours and bool(names) and names[-1].removeprefix(ISLANDS) in _counts()


def _ends_whole_numbers(data: Any, where: Where) -> bool:
    """Whether the number is an end of a range that is marked as one of integers."""
    match [part.lower() if isinstance(part, str) else part for part in where]:
        case ["problems" | "holdout", _, "args", *_]:
            return False
        case [*_, "low" | "high" | "step"]:
            return _at(data, (*where[:-1], "integer")) is True
        case ["problems" | "holdout", _, "bounds", place, _]:
            flags = _at(data, (*where[:2], "integrality"))
            return bool(_at(flags, (place,)) if isinstance(flags, list) else flags)
    return False


def _at(data: Any, where: Where) -> Any:
    """The value at that place, with keys in any letter case, or None."""
    for part in where:
        pairs = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
        data = next((it for key, it in pairs if str(key).lower() == str(part).lower()), None)
    return data
