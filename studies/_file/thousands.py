"""Refusing a count such as 20.000, which is twenty in YAML but twenty thousand to many who type it."""

import functools
import re

from pydantic import BaseModel

from studies._file import keys
from studies._file.source import StudySource, is_users_value
from studies._model.sections import Islands, Resources, Tune
from studies._model.study import ISLANDS
from studies._solvers.table import SOLVERS


@functools.cache
def _counts() -> set[str]:
    """The keys and settings that take whole numbers."""
    models: list[type[BaseModel]] = [keys.StudyKeys, keys.BudgetKeys, keys.FunctionKeys, keys.KindKeys]
    models += [
        keys.ObjectiveKeys,
        Islands,
        Resources,
        Tune,
        *(solver.settings_model for solver in SOLVERS.values()),
    ]
    fields = ((name, str(field.annotation)) for model in models for name, field in model.model_fields.items())
    return {name for name, sort in fields if re.search(r"\bint\b", sort) and "float" not in sort}


def check_counts(source: StudySource) -> None:
    """Raise InputError, and ask which was meant, if a count has a point before three digits."""
    for where, word in source.grouped.items():
        names = [
            part.lower() for part in where if isinstance(part, str) and part.lower() not in ("low", "high")
        ]
        is_ours = not is_users_value(where, source.has_algorithm) and "variables" not in names
        if is_ours and names and names[-1].removeprefix(ISLANDS) in _counts():
            whole, _, rest = word.partition(".")
            raise source.error(
                where, f"is {word} meant as {whole}{rest} or as {whole}? Write it without the point"
            )
