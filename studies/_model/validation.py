"""The base of all checked keys, their value types, and the first mistake in them as one message."""

import json
import re
from collections.abc import Callable, Container
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from hinosf import InputError
from hinosf.internal import Cases, unknown

MAX_RUNS = 1_000_000
MAX_PROBLEMS = 10_000
MAX_VARIANTS = 10_000
MAX_VARIABLES = 100_000
MAX_ISLANDS = 1_024

KEEP_CASE = "keep case"
"""The context in which pydantic checks the study of an algorithm."""

Where = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""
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


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"expected a number, got {str(value).lower()}")
    return value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def keyed(key: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function, and blame `key` for its error. An empty key stands for the caller's own."""
    try:
        return function(*arguments)
    except InputError as error:
        raise error if error.path else InputError(error.cause, key=key) from None


def _over_cases(given: Any) -> Any:
    return keyed("", Cases.of, [None], _lower(given)).over


def lower_keys(data: Any) -> Any:
    """A mapping with its keys in lower case. Anything else is returned as it is."""
    if not isinstance(data, dict):
        return data
    lowered = {}
    for key, value in data.items():
        if key.lower() in lowered:
            raise InputError("repeated, in another letter case", key=key)
        lowered[key.lower()] = value
    return lowered


def check_finite(key: str, value: Any) -> None:
    """Refuse NaN and infinity in a value that no model checks, since the journal cannot hold them."""
    try:
        json.dumps(value, allow_nan=False)
    except ValueError:
        raise InputError(f"must be finite, got {value!r:.60}", key=key) from None


def listed(value: Any) -> Any:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def as_settings(data: Any, info: ValidationInfo) -> Any:
    """A mapping of settings, which is empty for None. Its keys are in lower case, but for an algorithm's."""
    return {} if data is None else data if info.context == KEEP_CASE else lower_keys(data)


NOT_A_FLAG, LOWER_CASE = BeforeValidator(_not_a_flag), BeforeValidator(_lower)
Real = Annotated[float, Field(allow_inf_nan=False), NOT_A_FLAG]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NOT_A_FLAG]
Whole = Annotated[int, Field(ge=0, lt=2**63), NOT_A_FLAG]
Count = Annotated[int, Field(ge=1, le=10**15), NOT_A_FLAG]
Size = Annotated[int, Field(ge=1, le=MAX_VARIABLES), NOT_A_FLAG]
Word = Annotated[str, LOWER_CASE]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
File = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
OverCases = Annotated[Any, BeforeValidator(_over_cases, Literal["mean", "worst"] | float)]
Given = Annotated[dict[str, Any], BeforeValidator(as_settings)]


class Keys(BaseModel):
    """A section of a study. Keys may be in any letter case, and an unknown one is refused with a hint."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        data = lower_keys(cls._from_short_form(data))
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    home = next((name for name, keys in cls._sections().items() if key in keys), None)
                    cause = f"goes under {home}" if home else unknown("key", key, cls.model_fields)
                    raise InputError(cause, key=key)
        return data

    @classmethod
    def _sections(cls) -> dict[str, Container[str]]:
        """The keys that belong one level further in."""
        return {}

    @classmethod
    def _from_short_form(cls, data: Any) -> Any:
        return data

    def _at_most_one(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both", key=given[1])


def parse(model: type[Model], data: Any) -> Model:
    """Check data against a model. Raises an InputError whose key is the dotted path to the mistake."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        where, cause = first_mistake(error)
        raise InputError(cause, key=".".join(part for part in where if isinstance(part, str))) from None


def first_mistake(error: ValidationError) -> tuple[Where, str]:
    """Where pydantic's first complaint lies, and its cause in plain words."""
    mistake = error.errors(include_url=False)[0]
    where = tuple(part for part in mistake["loc"] if not _NOT_A_KEY.fullmatch(str(part)))
    sort, given, context = mistake["type"], mistake["input"], mistake.get("ctx", {})
    if isinstance(own := context.get("error"), InputError):
        return (*where, own.key) if own.key else where, own.cause
    if sort == "missing":
        return where, "this key is required"
    if sort == "literal_error":
        key = next(it for it in where[::-1] if isinstance(it, str))
        return where, unknown(key, given, re.findall(r"'([^']*)'", context["expected"]))
    if sort in ("too_short", "string_too_short"):
        return where, "must not be empty"
    expected = f"expected {_EXPECTED[sort]}" if sort in _EXPECTED else mistake["msg"]
    got = "nothing" if given is None else f"{given!r:.60}"
    return where, f"{expected.replace('Input should', 'must')}, got {got}"
