"""Variables as a study file writes them, and the library's variable types that they stand for."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_serializer, model_validator

import hinosf
from hinosf import InputError, spaces
from hinosf.spaces import Box, Variable, alternatives, as_space
from studies._model.validation import Keys, Name, Positive, Real, check_finite, listed

_Bare = str | int | float
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_RANGE_AS_TEXT = re.compile(rf"[(\[]?{_NUMBER}(?:\s*(?:,|;|:|\.\.+|-|to)\s*|\s+){_NUMBER}[)\]]?", re.I)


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


class Ends(Keys):
    """A range of another variable's values, with both ends included. One end may be left out."""

    low: Real | None = None
    high: Real | None = None

    @model_serializer(mode="wrap")
    def _without_open_end(self, dump: Any) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None}


def _sort_of_test(given: Any) -> str:
    has_ends = isinstance(given, dict) and {"low", "high"} & {str(key).lower() for key in given}
    return "<range>" if has_ends or isinstance(given, Ends) else "<list>"


_Tests = dict[
    str,
    Annotated[
        Annotated[Ends, Tag("<range>")]
        | Annotated[list[Any], BeforeValidator(listed, json_schema_input_type=Any), Tag("<list>")],
        Discriminator(_sort_of_test),
    ],
]
_When = Annotated[
    Annotated[_Tests, Tag("<all>")] | Annotated[list[_Tests], Field(min_length=1), Tag("<any>")],
    Discriminator(lambda given: "<any>" if isinstance(given, list) else "<all>"),
]


class Conditional(Keys):
    """The key that every type of variable has."""

    when: _When | None = None
    """It is present only where each of these has a listed value, or lies in a range. A list is "or"."""

    @model_serializer(mode="wrap")
    def _without_empty_condition(self, dump: Any) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None}


class Range(Conditional, Interval):
    """A real or whole number between two bounds."""

    log: bool = False
    """Search on a logarithmic scale."""
    step: Positive | None = None
    """It takes only the values low, low + step and so on."""

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.log and self.low <= 0:
            raise InputError(f"must be above 0 on a log scale, got {self.low:g}", key="low")
        if self.step:
            as_variable(self)
        return self


class Levels(Conditional):
    """An ordinal variable."""

    levels: Annotated[list[Any], Field(min_length=1)]
    """Its values in order. Neighbours behave alike."""


class Choices(Conditional):
    """A categorical variable."""

    choices: Annotated[list[Any], Field(min_length=1)]
    """Its values, which have no order."""


class Fixed(Conditional):
    """A variable that is not searched. Without `when`, the bare value will do."""

    value: Annotated[Any, Field(json_schema_extra={"type": ["number", "string", "boolean"]})]
    """The number, text or truth value that it always has."""

    @model_validator(mode="after")
    def _plain(self) -> Self:
        if not isinstance(self.value, _Bare):
            raise InputError(f"expected a number, text, true or false, got {self.value!r:.60}", key="value")
        check_finite("", self.value)
        return self


def type_of_variable(given: Any) -> str:
    """The tag of the model that reads it. What a plain list means is up to the place that takes one."""
    if isinstance(given, list):
        return "<list>"
    keys = [key.lower() for key in given] if isinstance(given, dict) else getattr(given, "__dict__", ())
    return next((f"<{key}>" for key in ("levels", "choices", "value") if key in keys), "<range>")


def _from_bare(data: Any) -> Any:
    """The keys of a fixed variable for a bare value, unless that is a range in another tool's spelling."""
    ends = isinstance(data, str) and _RANGE_AS_TEXT.fullmatch(data.strip())
    if ends and float(ends[1]) < float(ends[2]):
        spellings = f'{{low: {ends[1]}, high: {ends[2]}}} for a range, or {{value: "{data}"}} for fixed text'
        raise InputError(f"{data!r} is text; write {spellings}")
    return {"value": data} if isinstance(data, _Bare) else data


def _from_short_form(data: Any) -> Any:
    """The keys of a problem's variable for [low, high], or for a bare value."""
    if isinstance(data, dict | Conditional | _Bare):
        return _from_bare(data)
    if isinstance(data, list) and len(data) == 2 and not any(map(_is_word, data)):
        return {"low": data[0], "high": data[1]}
    hint = "; for a list of values, write {choices: [...]} or {levels: [...]}" * isinstance(data, list)
    raise InputError(f"expected [low, high] or {{low: ..., high: ...}}, got {data!r:.60}{hint}")


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and not re.fullmatch(_NUMBER, value.strip(), re.I)


VariableKeys = (
    Annotated[Range, Tag("<range>")]
    | Annotated[Levels, Tag("<levels>")]
    | Annotated[Choices, Tag("<choices>")]
    | Annotated[Fixed, Tag("<value>")]
)
_Typed = Annotated[VariableKeys, Discriminator(type_of_variable)]
ProblemVariable = Annotated[
    _Typed, BeforeValidator(_from_short_form, _Typed | tuple[float, float] | float | str | bool)
]
"""A variable of a user's problem. Here a plain list is [low, high], and a bare value is fixed."""
_TypedOrListed = Annotated[
    VariableKeys | Annotated[list[Any], Field(min_length=1), Tag("<list>")], Discriminator(type_of_variable)
]
Values = Annotated[_TypedOrListed, BeforeValidator(_from_bare, _TypedOrListed | float | str | bool)]
"""The values that a setting may take. Here a plain list holds choices, and a bare value is fixed."""


def listed_values(values: Levels | Choices | Fixed | list[Any]) -> list[Any]:
    """The levels or the choices themselves, not a copy; or a list of the fixed value."""
    if isinstance(values, Levels | Choices):
        return values.levels if isinstance(values, Levels) else values.choices
    return [values.value] if isinstance(values, Fixed) else values


def as_variable(values: Values) -> Variable:
    """The library's variable for what a study file gives."""
    if isinstance(values, list):
        return hinosf.Categorical(values)
    when = values.model_dump(include={"when"}).get("when")
    if isinstance(values, Fixed):
        return spaces.Fixed(values.value, when=when)
    if not isinstance(values, Range):
        sort = hinosf.Ordinal if isinstance(values, Levels) else hinosf.Categorical
        return sort(listed_values(values), when=when)
    if not values.integer:
        return hinosf.Real(values.low, values.high, log=values.log, step=values.step, when=when)
    if not (values.low.is_integer() and values.high.is_integer()):
        raise InputError("takes whole numbers, so low and high must be whole")
    return hinosf.Integer(int(values.low), int(values.high), log=values.log, step=values.step, when=when)


def as_box(variables: Mapping[str, Values]) -> Box:
    """The library's space of these variables. It raises InputError if their conditions do not fit."""
    try:
        box = as_space({name: as_variable(values) for name, values in variables.items()})
    except InputError as error:  # A study file has no key `bounds` here.
        raise InputError(error.cause, key=None if error.key == "bounds" else error.key) from None
    assert isinstance(box, Box)
    return box


def as_keys(variable: Variable) -> dict[str, Any]:
    """One of the library's variables as a study file would give it."""
    tests = [
        {name: asked if isinstance(asked, dict) else list(asked) for name, asked in one.items()}
        for one in alternatives(variable.when)
    ]
    when = {"when": tests if tests[1:] else tests[0]} if tests else {}
    if isinstance(variable, spaces.Fixed):
        return {"value": variable.value} | when
    if isinstance(variable, hinosf.Ordinal | hinosf.Categorical):
        return {"levels" if isinstance(variable, hinosf.Ordinal) else "choices": list(variable.values)} | when
    whole, step = isinstance(variable, hinosf.Integer), {"step": variable.step} if variable.step else {}
    return {"low": variable.low, "high": variable.high, "log": variable.log, "integer": whole} | step | when


def is_same(a: Any, b: Any) -> bool:
    """Whether two values of a setting are equal, but for rounding. Unlike in Python, true is not 1."""
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-14)
    return bool(a == b) and isinstance(a, bool) == isinstance(b, bool)


def is_among(value: Any, values: Any) -> bool:
    """Whether a value lies in an Interval, or is in a list."""
    if isinstance(values, Interval):
        return isinstance(value, int | float) and values.low <= value <= values.high
    return any(is_same(value, other) for other in values)


def nearest(values: Range, number: float) -> float:
    """The value of a range that is nearest to a number inside it."""
    if not values.step:
        return round(number) if values.integer else number
    box = as_box({"": values.model_copy(update={"when": None})})
    return box.value(0, min(round(box.place(0, number)), box.high[0]))


def on_step(values: Range, number: float) -> bool:
    """Whether a number inside a range is one of its values."""
    return math.isclose(nearest(values, number), number, rel_tol=1e-14)


SettingsSpace = Annotated[dict[Name, Values], Field(min_length=1)]
