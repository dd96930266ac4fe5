"""Checking data against a model, with pydantic's complaint put as one message at its line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hinosf._errors import InputError, unknown
from studies._file.source import Source, Where

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "model_type": "keys with values",
    "dict_type": "keys with values",
    "list_type": "a list",
    "string_type": "text",
    "string_pattern_mismatch": "text without control characters",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}
_NOT_A_KEY = re.compile(r"<\w+>|\[key\]|bool|list\[bool\]|constrained-float")  # A union's branches.


def parse(model: type[Model], data: Any) -> Model:
    """Raises an InputError whose key is the dotted path to the mistake."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        where, cause = _first_mistake(error)
        raise InputError(cause, key=".".join(part for part in where if isinstance(part, str))) from None


def parse_source(model: type[Model], source: Source) -> Model:
    try:
        return model.model_validate(source.data)
    except ValidationError as error:
        raise source.error(*_first_mistake(error)) from None


@contextmanager
def located(source: Source, where: Where) -> Iterator[None]:
    """Give an InputError that names no file its place in the study."""
    try:
        yield
    except InputError as error:
        if error.path is not None:
            raise
        raise source.error((*where, error.key) if error.key else where, error.cause) from None


def _first_mistake(error: ValidationError) -> tuple[Where, str]:
    mistake = error.errors(include_url=False)[0]
    where = tuple(part for part in mistake["loc"] if not _NOT_A_KEY.fullmatch(str(part)))
    sort, given, context = mistake["type"], mistake["input"], mistake.get("ctx", {})
    if isinstance(own := context.get("error"), InputError):
        return (*where, own.key) if own.key else where, own.cause
    if sort == "missing":
        return where, "this key is required"
    if sort == "literal_error":
        return where, unknown(str(where[-1]), given, re.findall(r"'([^']*)'", context["expected"]))
    if sort in ("too_short", "string_too_short"):
        return where, "must not be empty"
    expected = f"expected {_EXPECTED[sort]}" if sort in _EXPECTED else mistake["msg"]
    got = "nothing" if given is None else f"{given!r:.60}"
    return where, f"{expected.replace('Input should', 'must')}, got {got}"
