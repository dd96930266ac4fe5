"""Variables as a study file writes them, and the library's variable types that they stand for."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_serializer, model_validator

import hinosf
from hinosf import InputError
from hinosf.spaces import Box, Variable, as_space
from studies._model.validation import Keys, Real, listed


class Interval(Keys):
    """The numbers from low to high, both included."""

    low: Real
    high: Real
    integer: bool = False
    """Whole numbers only."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise InputError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self


class Conditional(Keys):
    """The key that every type of variable has."""

    when: dict[str, Annotated[list[Any], BeforeValidator(listed, json_schema_input_type=Any)]] | None = None
    """It is present only where each of these others has one of the listed values."""

    @model_serializer(mode="wrap")
    def _without_empty_condition(self, dump: Any) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None}


class Range(Conditional, Interval):
    """A real or whole number between two bounds."""

    log: bool = False
    """Search on a logarithmic scale."""

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.log and self.low <= 0:
            raise InputError(f"must be above 0 on a log scale, got {self.low:g}", key="low")
        return self


class Levels(Conditional):
    """An ordinal variable."""

    levels: Annotated[list[Any], Field(min_length=1)]
    """Its values in order. Neighbours behave alike."""


class Choices(Conditional):
    """A categorical variable."""

    choices: Annotated[list[Any], Field(min_length=1)]
    """Its values, which have no order."""


def type_of_variable(given: Any) -> str:
    """The tag of the model that reads it. What a plain list means is up to the place that takes one."""
    if isinstance(given, list):
        return "<list>"
    keys = [key.lower() for key in given] if isinstance(given, dict) else getattr(given, "__dict__", ())
    return next((f"<{key}>" for key in ("levels", "choices") if key in keys), "<range>")


VariableKeys = (
    Annotated[Range, Tag("<range>")]
    | Annotated[Levels, Tag("<levels>")]
    | Annotated[Choices, Tag("<choices>")]
)
Values = Annotated[
    VariableKeys | Annotated[list[Any], Field(min_length=1), Tag("<list>")], Discriminator(type_of_variable)
]
"""What tuning may give a setting. Here a plain list holds choices."""


def listed_values(values: Levels | Choices | list[Any]) -> list[Any]:
    """The levels or the choices themselves, not a copy."""
    return (
        values
        if isinstance(values, list)
        else values.levels
        if isinstance(values, Levels)
        else values.choices
    )


def as_variable(values: Values) -> Variable:
    """The library's variable for what a study file gives."""
    if isinstance(values, list):
        return hinosf.Categorical(values)
    if not isinstance(values, Range):
        sort = hinosf.Ordinal if isinstance(values, Levels) else hinosf.Categorical
        return sort(listed_values(values), when=values.when)
    if not values.integer:
        return hinosf.Real(values.low, values.high, log=values.log, when=values.when)
    if not (values.low.is_integer() and values.high.is_integer()):
        raise InputError("takes whole numbers, so low and high must be whole")
    return hinosf.Integer(int(values.low), int(values.high), log=values.log, when=values.when)


def as_box(variables: Mapping[str, Values]) -> Box:
    """The library's space of these variables. It raises InputError if their conditions do not fit."""
    box = as_space({name: as_variable(values) for name, values in variables.items()})
    assert isinstance(box, Box)
    return box


def as_keys(variable: Variable) -> dict[str, Any]:
    """One of the library's variables as a study file would give it."""
    when = {"when": {name: list(values) for name, values in variable.when.items()}} if variable.when else {}
    if isinstance(variable, hinosf.Ordinal | hinosf.Categorical):
        return {"levels" if isinstance(variable, hinosf.Ordinal) else "choices": list(variable.values)} | when
    whole = isinstance(variable, hinosf.Integer)
    return {"low": variable.low, "high": variable.high, "log": variable.log, "integer": whole} | when


def is_same(a: Any, b: Any) -> bool:
    """Whether two values of a setting are equal. Unlike in Python, true is not 1."""
    return bool(a == b) and isinstance(a, bool) == isinstance(b, bool)


def is_among(value: Any, values: Any) -> bool:
    """Whether a value lies in an Interval, or is in a list."""
    if isinstance(values, Interval):
        return isinstance(value, int | float) and values.low <= value <= values.high
    return any(is_same(value, other) for other in values)


def present(settings: Mapping[str, Any], space: Mapping[str, Values]) -> dict[str, Any]:
    """The settings without those whose `when` is not met."""

    def is_present(name: str) -> bool:
        conditions = getattr(space.get(name), "when", None) or {}
        return name in settings and all(
            is_present(other) and is_among(settings[other], values) for other, values in conditions.items()
        )

    return {name: value for name, value in settings.items() if is_present(name)}
