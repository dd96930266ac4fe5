"""The settings, their ranges and their help, for the library, the study file, the tuner and the docs."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from hinosf._errors import InputError, unknown
from hinosf._operators import TABLES
from hinosf.problem import Problem
from hinosf.spaces import Space

OPERATOR_SETTINGS = tuple(TABLES)
_Operator = str | Callable[..., Any]


class Settings(BaseModel):
    """Every setting of a run. `resolve` fills them in from a preset."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    population: int = Field(ge=1, le=10_000, description="Cells that survive a generation (Np).")
    clones: int = Field(ge=1, le=10_000, description="Clones made in a generation (Nc).")
    generator: _Operator = Field(description="Where first and newborn cells come from.")
    scramble: bool = Field(description="Randomise a quasi-random generator by the seed.")
    selection: _Operator = Field(description="How clones are shared among the cells.")
    crossover: _Operator = Field(description="How a clone is crossed with another cell.")
    crossover_probability: float = Field(ge=0, le=1, description="The chance that a clone is crossed.")
    gamma: float = Field(
        ge=0, le=1, description="How far mutation turns from narrow to wide as the run goes on."
    )
    narrow_mutation: _Operator = Field(description="The mutation that searches near a cell.")
    wide_mutation: _Operator = Field(description="The mutation that moves away from a cell.")
    mutation_radius: float = Field(gt=0, le=1, description="A real mutation's step, as a share of the range.")
    adaptive_radius: bool = Field(description="Learn the narrow mutation's radius from its successes.")
    min_genes: int = Field(ge=1, le=10_000, description="Genes mutated in the second half of a run (m_min).")
    extra_genes: float = Field(ge=0, le=1, description="The further share mutated at the start (p0).")
    repair: bool = Field(description="Repair each clone, where the kind of problem can.")
    local_search: _Operator = Field(description="The local search.")
    local_search_probability: float = Field(
        ge=0, le=1, description="The chance that a search, other than the adaptive one, starts from a clone."
    )
    quasi_newton: bool = Field(description="Use quasi-Newton steps in the adaptive search.")
    covariance: bool = Field(description="Use the covariance-learning search in the adaptive search.")
    trend: bool = Field(description="Fit a bowl through ripples and noise before each covariance search.")
    scan: bool = Field(description="Scan each variable's whole range in the adaptive search.")
    share_by_gain: bool = Field(
        description="Share evaluations among the searches by recent gain, not equally."
    )
    niching: bool = Field(description="Make the adaptive search look for every best optimum, not for one.")
    compression: float = Field(ge=0, le=1e6, description="The coefficient c of the compression radius.")
    compression_rule: Literal["fixed", "scaled", "adaptive"] = Field(
        description="The radius is c (fixed) or c sqrt(D) / Np (scaled), in mutation radii or in bits; "
        "adaptive is scaled, in the radii that have lately been successful."
    )
    max_age: int = Field(
        ge=1, le=10**9, description="Generations after which a cell, but not the best, dies."
    )

    @classmethod
    def resolve(cls, given: Mapping[str, Any], subject: Problem | Space) -> "Settings":
        """The given settings, checked, on top of their `preset`, for a problem or a space."""
        return resolve(given, subject)

    def applies(self, name: str, subject: Problem | Space) -> bool:
        """Whether the setting can change a run, given the other settings."""
        return applies(name, self, subject)

    @field_validator("*", mode="before")
    @classmethod
    def _no_flag_for_a_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation in (int, float):
            raise ValueError("input should be a number")
        return value


_PAPER_2021: dict[str, dict[str, Any]] = {
    "all": {
        "population": 5,
        "clones": 50,
        "generator": "sobol",
        "scramble": True,
        "selection": "saaty-2021",
        "crossover_probability": 0.9,
        "gamma": 0.5,
        "mutation_radius": 0.1,
        "adaptive_radius": False,
        "min_genes": 1,
        "extra_genes": 0.5,
        "repair": True,
        "local_search": "none",
        "local_search_probability": 0.01,
        "quasi_newton": True,
        "covariance": True,
        "trend": True,
        "scan": True,
        "share_by_gain": True,
        "niching": False,
        "compression": 1.0,
        "compression_rule": "scaled",
        "max_age": 50,
    },
    "real": {"crossover": "uniform", "narrow_mutation": "polynomial", "wide_mutation": "gaussian"},
    "binary": {"crossover": "two-point", "narrow_mutation": "point", "wide_mutation": "saltation"},
    "permutation": {"crossover": "order", "narrow_mutation": "inversion", "wide_mutation": "block-move"},
}

# What each preset changes in the 2021 settings: for all problems, by kind of variables, and for
# problems that have a search of their own.
_CHANGES: dict[str, dict[str, dict[str, Any]]] = {
    "default": {
        "all": {"generator": "mersenne-twister", "local_search": "adaptive", "clones": 20},
        "real": {
            "gamma": 0.7,
            "narrow_mutation": "gaussian",
            "adaptive_radius": True,
            "compression_rule": "adaptive",
        },
        "permutation": {"narrow_mutation": "mixed", "crossover_probability": 0.3},
        "own search": {"clones": 6},
    },
    "paper-2021": {},
    "paper-2016": {
        "all": {
            "generator": "mersenne-twister",
            "selection": "saaty-2016",
            "local_search": "hill-climbing",
            "compression_rule": "fixed",
        },
        "real": {"crossover": "sbx", "local_search": "fibonacci"},
        "binary": {"crossover": "one-point"},
    },
}


class Preset(NamedTuple):
    version: int
    changes: dict[str, dict[str, Any]]


PRESETS = {name: Preset(2 if name == "default" else 1, changes) for name, changes in _CHANGES.items()}


def _space_of(subject: Problem | Space) -> Space:
    return subject.space if isinstance(subject, Problem) else subject


def has_own_search(subject: Problem | Space) -> bool:
    return isinstance(subject, Problem) and subject.can_improve


def resolve(given: Mapping[str, Any], subject: Problem | Space) -> Settings:
    """The given settings, checked, on top of their `preset`, for a problem or a space."""
    chosen = dict(given)
    preset = chosen.pop("preset", "default")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(unknown("preset", preset, PRESETS), key="preset")
    for name in chosen:
        if name not in Settings.model_fields:
            raise InputError(unknown("setting", name, Settings.model_fields), key=name)
    variables = _space_of(subject).kind
    groups = ["all", variables, *(["own search"] if has_own_search(subject) else [])]
    values: dict[str, Any] = {}
    for layer in (_PAPER_2021, PRESETS[preset].changes):
        for group in groups:
            values |= layer.get(group, {})
    values |= chosen
    if values["local_search"] is None:
        values["local_search"] = "none"
    for name in OPERATOR_SETTINGS:
        _check_operator(name, values[name], variables)
    try:
        settings = Settings(**values)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "input should")
        raise InputError(
            f"{cause.removeprefix('input ')}, got {first['input']!r}", key=str(first["loc"][0])
        ) from None
    if settings.niching and not applies("niching", settings, subject):
        raise InputError("needs real variables and the adaptive local search", key="niching")
    return settings


def _check_operator(setting: str, name: Any, variables: str) -> None:
    if callable(name):
        return
    table = TABLES[setting]
    fitting = [other for other, operator in table.items() if variables in operator.variables]
    if not isinstance(name, str) or name not in table:
        raise InputError(unknown(setting.replace("_", " "), name, fitting), key=setting)
    if name not in fitting:
        cause = f"{name!r} does not suit {variables} variables; choose from {', '.join(fitting)}"
        raise InputError(cause, key=setting)


def applies(name: str, settings: Settings, subject: Problem | Space) -> bool:
    """Whether the setting can change a run, given the other settings."""
    real = _space_of(subject).kind == "real"
    adaptive = real and settings.local_search == "adaptive" and not has_own_search(subject)
    portfolio = adaptive and not settings.niching
    conditions = {
        "scramble": settings.generator in ("halton", "hammersley", "sobol"),
        "crossover": settings.crossover_probability > 0,
        "mutation_radius": real,
        "adaptive_radius": real,
        "repair": isinstance(subject, Problem) and subject.can_repair,
        "local_search_probability": settings.local_search not in ("none", "adaptive"),
        "quasi_newton": portfolio,
        "covariance": portfolio,
        "trend": portfolio and settings.covariance,
        "scan": portfolio,
        "share_by_gain": portfolio and (settings.quasi_newton or settings.covariance or settings.scan),
        "niching": adaptive,
    }
    return conditions.get(name, True)
