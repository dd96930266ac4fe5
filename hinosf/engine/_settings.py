"""From a preset and what the user gave to checked settings, and which of them have an effect."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hinosf._core.schedule import PREFIX, Schedule
from hinosf._core.settings import BaseSettings
from hinosf._errors import InputError, unknown
from hinosf._immune.operators import TABLES
from hinosf._portfolio import LOCAL_SEARCHES
from hinosf.engine._presets import PAPER_2021, PRESETS
from hinosf.evaluation import Problem
from hinosf.spaces import Box, Space

OPERATORS = {**TABLES, "local_search": LOCAL_SEARCHES}
"""The table of built-in operators for each setting that names one."""

SCHEDULE_SETTINGS = {PREFIX + name: field for name, field in Schedule.model_fields.items()}
"""The constants of the adaptive search, by the names under which they are given."""

_Model = TypeVar("_Model", bound=BaseModel)
_OF_THE_NETWORK = {
    *("selection", "crossover", "crossover_probability", "gamma", "narrow_mutation", "wide_mutation"),
    *("mutation_radius", "adaptive_radius", "min_genes", "extra_genes"),
    *("compression", "compression_rule", "max_age"),
}


class Settings(BaseSettings):
    """Every setting of a run. `resolve` fills them in from a preset."""

    @classmethod
    def resolve(cls, given: Mapping[str, Any], subject: Problem | Space) -> "Settings":
        """The given settings, checked, on top of their `preset`, for a problem or a space."""
        chosen = dict(given)
        preset = chosen.pop("preset", "default")
        if not isinstance(preset, str) or preset not in PRESETS:
            raise InputError(unknown("preset", preset, PRESETS), key="preset")
        schedule = {it.removeprefix(PREFIX): chosen.pop(it) for it in given if it in SCHEDULE_SETTINGS}
        for name in given:
            if is_operator_setting(name):
                _bind(name, chosen)
            elif name in chosen and name not in cls.model_fields:
                names = SCHEDULE_SETTINGS if name.startswith(PREFIX) else cls.model_fields
                raise InputError(unknown("setting", name, names), key=name)
        values: dict[str, Any] = {}
        for layer in (PAPER_2021, PRESETS[preset].changes):
            for group in _groups(chosen, subject):
                values |= layer.get(group, {})
        values |= {"costly": getattr(subject, "costly", False)} | chosen
        if values["local_search"] is None:
            values["local_search"] = "none"
        for name in OPERATORS:
            _check_operator(name, values[name], _space_of(subject).kind)
        settings = _validated(cls, values)
        settings._schedule = _validated(Schedule, schedule, PREFIX)
        if settings.niching and not settings.applies("niching", subject):
            raise InputError("needs real variables and the adaptive local search", key="niching")
        return settings.changed({})

    def applies(self, name: str, subject: Problem | Space) -> bool:
        """Whether the setting can change a run, given the other settings."""
        real = _space_of(subject).kind == "real"
        adaptive = self.local_search == "adaptive" and not has_own_search(subject)
        portfolio = real and adaptive and not self.niching
        conditions = {
            "clones": self.immune or not adaptive,
            "scramble": self.generator in ("halton", "hammersley", "sobol"),
            "crossover": self.crossover_probability > 0 and self.population > 1,
            "crossover_probability": self.population > 1,
            "mutation_radius": real,
            "adaptive_radius": real,
            "repair": isinstance(subject, Problem) and subject.can_repair,
            "local_search_probability": self.local_search not in ("none", "adaptive"),
            **dict.fromkeys(("quasi_newton", "covariance", "scan", "differential", "surrogate"), portfolio),
            "costly": portfolio and self.surrogate,
            **dict.fromkeys(SCHEDULE_SETTINGS, adaptive),
            "trend": portfolio and self.covariance,
            "share_by_gain": adaptive and not self.niching,
            "niching": real and adaptive,
        }
        name = name.partition(".")[0] if is_operator_setting(name) else name
        return conditions.get(name, True) and (self.immune or name not in _OF_THE_NETWORK)


def is_operator_setting(name: str) -> bool:
    """Whether a name such as `wide_mutation.width` stands for a keyword of a user's operator."""
    return "." in name and name.partition(".")[0] in OPERATORS


def _bind(name: str, chosen: dict[str, Any]) -> None:
    """Give a user's operator the keyword that a setting names, and take that setting out of `chosen`."""
    setting, _, keyword = name.partition(".")
    operator, value = chosen.get(setting), chosen.pop(name)
    if not callable(operator):
        raise InputError(f"needs a function of your own as `{setting}`", key=name)
    try:
        inspect.signature(operator).bind_partial(**{keyword: value})
    except TypeError:
        raise InputError(f"the function that is `{setting}` has no argument {keyword!r}", key=name) from None
    chosen[setting] = functools.partial(operator, **{keyword: value})


def _validated(model: type[_Model], values: dict[str, Any], prefix: str = "") -> _Model:
    try:
        return model(**values)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ").removeprefix("input ")
        raise InputError(f"{cause}, got {first['input']!r}", key=f"{prefix}{first['loc'][0]}") from None


def has_own_search(subject: Problem | Space) -> bool:
    """Whether it is a problem with a local search of its own."""
    return isinstance(subject, Problem) and subject.can_improve


def _space_of(subject: Problem | Space) -> Space:
    return subject.space if isinstance(subject, Problem) else subject


def _groups(chosen: Mapping[str, Any], subject: Problem | Space) -> list[str]:
    """The groups of a preset's values that hold for the subject."""
    space = _space_of(subject)
    if has_own_search(subject):
        return ["all", space.kind, "own search"]
    descents = (
        isinstance(space, Box)
        and ((space.high > space.low) & ~space.integer).any()
        and chosen.get("local_search", "adaptive") == "adaptive"
        and chosen.get("quasi_newton", True)
        and not chosen.get("niching")
    )
    return ["all", space.kind, *(["descents"] if descents else [])]


def _check_operator(setting: str, name: Any, variables: str) -> None:
    if callable(name):
        return
    table = OPERATORS[setting]
    fitting = [other for other, operator in table.items() if variables in operator.variables]
    if not isinstance(name, str) or name not in table:
        raise InputError(unknown(setting.replace("_", " "), name, fitting), key=setting)
    if name not in fitting:
        cause = f"{name!r} does not suit {variables} variables; choose from {', '.join(fitting)}"
        raise InputError(cause, key=setting)
