"""Checking the space of settings that a study searches or covers."""

import copy
from typing import Any

from hinosf import InputError
from hinosf.spaces import alternatives
from studies._file.source import StudySource
from studies._file.variants import is_whole, standard
from studies._model.files import is_reference
from studies._model.study import ALGORITHM, ISLANDS, Variant
from studies._model.validation import Where, check_finite, lower_keys
from studies._model.variables import Fixed, Range, as_box, as_variable, listed_values


def checked_space(space: dict[str, Any], start: Variant, source: StudySource, where: Where) -> dict[str, Any]:
    """A copy of the space, with standard names. It stands at `where` in the source."""
    space = copy.deepcopy(space)
    if start.solver != ALGORITHM:
        with source.located(*where):
            space = _standardised(space, start)
    for name, values in space.items():
        with source.located(*where, name):
            check_finite("", [] if isinstance(values, Range) else listed_values(values))
            as_variable(values)
            _check_not_a_range(name, values, start)
    with source.located(*where):
        as_box(space)
    return space


def standard_tests(tests: dict[str, Any], start: Variant) -> dict[str, Any]:
    """A condition or a forbidden combination, with a solver's settings and choices in lower case."""
    if start.solver == ALGORITHM:
        return tests
    return {
        key: _standard(it, start) if isinstance(it, list) else it for key, it in lower_keys(tests).items()
    }


def _standard(values: list[Any], start: Variant) -> list[Any]:
    return values if is_reference(start.solver) else list(map(standard, values))


def _standardised(space: dict[str, Any], start: Variant) -> dict[str, Any]:
    """The space with the names of settings, and those of built-in choices, in lower case."""
    for name, values in (space := lower_keys(space)).items():
        if name in ("solver", "islands"):
            hint = "set it under settings" if name == "solver" else f"give {ISLANDS}count and the like"
            raise InputError(f"cannot be searched: {hint}", key=name)
        if isinstance(values, Range):
            values.integer = values.integer or is_whole(name, start)
        elif isinstance(values, Fixed):
            (values.value,) = _standard([values.value], start)
        else:
            listed_values(values)[:] = _standard(listed_values(values), start)
        if not isinstance(values, list) and values.when:
            tests = [standard_tests(dict(one), start) for one in alternatives(values.when)]
            values.when = tests if isinstance(values.when, list) else tests[0]
    return space


def _check_not_a_range(name: str, values: Any, start: Variant) -> None:
    """Refuse a plain list of two numbers, which holds choices here but is a range under `variables`."""
    if not isinstance(values, list) or len(values) != 2 or {*map(type, values)} - {int, float}:
        return
    low, high = values
    if low < high and not (high - low == 1 and start.solver != ALGORITHM and is_whole(name, start)):
        spellings = f"{{low: {low}, high: {high}}} for a range, or {{choices: {values}}} for these two values"
        raise InputError(f"{values} could be a range or two choices; write {spellings}")
