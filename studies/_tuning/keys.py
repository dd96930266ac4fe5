"""The keys of a study's `tune`."""

from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from hinosf import InputError
from studies._model.sections import SETTING_NAMES, KnownFiles
from studies._model.validation import (
    LOWER_CASE,
    MAX_RUNS,
    MAX_VARIANTS,
    NOT_A_FLAG,
    Keys,
    Name,
    OverCases,
    Positive,
    listed,
)
from studies._model.variables import Fixed, Interval, SettingsSpace

MOST_PARALLEL_TRIALS = 1_000
CHALLENGERS = 8
"""The trials that meet the elites in one race. Fewer would tell less, and more would meet few problems."""


_Forbidden = Annotated[
    Annotated[Interval, Tag("<range>")]
    | Annotated[
        list[Any],
        Field(min_length=1),
        BeforeValidator(listed, json_schema_input_type=str | float | bool | list[Any] | None),
        Tag("<list>"),
    ],
    Discriminator(lambda given: "<range>" if isinstance(given, dict | Interval) else "<list>"),
]
_Relation = Annotated[
    Annotated[str, Tag("<expression>")]
    | Annotated[dict[str, _Forbidden], Field(min_length=1), Tag("<values>")],
    Discriminator(lambda given: "<expression>" if isinstance(given, str) else "<values>"),
]


class Tune(Keys):
    """A search for better settings. It ends at the first limit that it meets."""

    space: SettingsSpace = {}
    """Each setting's range, its levels, its choices, or its fixed value."""
    spaces: dict[Name, SettingsSpace] = {}
    """In place of space: one for each variant. They are tuned alike, and compared on holdout."""
    forbidden: Annotated[list[_Relation], BeforeValidator(listed, str | list[_Relation])] = []
    """Settings that are never run: expressions, or for each of some settings a value, a list or a range."""
    over_cases: OverCases = "mean"
    """How a trial's results on the instances become one: mean, worst, or a quantile such as 0.9."""
    known: KnownFiles = []
    """Tables or studies' folders with earlier runs. The best of their settings are tried first."""
    max_runs: Annotated[int, Field(ge=1, le=MAX_RUNS), NOT_A_FLAG] | None = None
    """All the runs of the tuning, with its validation and ablation. Without any limit, 1000."""
    trials: Annotated[int, Field(ge=1, le=MAX_VARIANTS), NOT_A_FLAG] | None = None
    """Sets of settings to try, counting the starting one. Each takes about two runs."""
    seconds: Positive | None = None
    """No round starts after this many seconds of search."""
    parallel: Annotated[int, Field(ge=1, le=MOST_PARALLEL_TRIALS), NOT_A_FLAG] = CHALLENGERS
    """The least number of new trials in a round. Raise it to fill a cluster."""
    sampler: Annotated[Literal["thompson", "tpe", "random", "qmc", "cma-es"], LOWER_CASE] = "thompson"
    """The Optuna sampler that proposes every trial."""
    racing: bool = True
    """Stop the worse half of a race's trials after their first run."""
    capping: bool = True
    """Where time is the measure, cut a run short once it cannot beat the best trial."""
    finalists: Annotated[int, Field(ge=1, le=100), NOT_A_FLAG] = 1
    """The best trials, which are run again on fresh seeds."""
    validation: Annotated[int, Field(ge=0, le=MAX_RUNS), NOT_A_FLAG] | None = None
    """Repeats of each problem on fresh seeds. By default, 4% of max_runs in all. With 0, none."""

    @classmethod
    def _sections(cls) -> dict[str, Container[str]]:
        return {"tune.space": SETTING_NAMES}

    @model_validator(mode="after")
    def _one_space(self) -> Self:
        if self.space and self.spaces:
            raise InputError("give either space or spaces, not both", key="spaces")
        if not self.space and not self.spaces:
            raise InputError("this key is required", key="space")
        if self.spaces and self.max_runs is None:
            cause = "needs max_runs, so that every variant is tuned with the same runs"
            raise InputError(cause, key="spaces")
        return self

    @property
    def fixed(self) -> dict[str, Any]:
        """The settings to which the space gives one value, which the start has too."""
        return {name: values.value for name, values in self.space.items() if isinstance(values, Fixed)}


TUNER_VERSION = 6
"""Raise it whenever the same study and runs come to give other trials, or another recommendation."""
