"""The sections of a study file that the checked study keeps as they are."""

from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ByteSize, Discriminator, Field, Tag, model_validator

from hinosf import InputError
from hinosf.internal import Settings, unknown
from studies._model.designs import DESIGNS
from studies._model.known_file import KnownFiles
from studies._model.validation import (
    LOWER_CASE,
    MAX_ISLANDS,
    MAX_RUNS,
    MAX_VARIANTS,
    NOT_A_FLAG,
    Count,
    File,
    Given,
    Keys,
    Name,
    OverCases,
    Positive,
    listed,
)
from studies._model.variables import Fixed, Interval, Values

SETTING_NAMES = {"preset", *Settings.model_fields}
MOST_PARALLEL_TRIALS = 1_000
CHALLENGERS = 8
"""The trials that meet the elites in one race. Fewer would tell less, and more would meet few problems."""


class Islands(Keys):
    """Several populations that share a run's budget and exchange their best cells."""

    count: Annotated[int, Field(ge=1, le=MAX_ISLANDS), NOT_A_FLAG] = 4
    """The number of populations."""
    topology: Annotated[Literal["ring", "star", "torus", "full", "random"], LOWER_CASE] = "ring"
    """Which islands send to which."""
    every: Count | None = None
    """Evaluations of each island between exchanges. By default, a twentieth of its budget."""
    migrants: Annotated[int, Field(ge=0, le=10_000), NOT_A_FLAG] = 1
    """Cells that an island sends to each neighbour. With 0 the islands are independent runs."""
    synchronous: bool = True
    """If false, no island waits for another, and results vary from one time to the next."""
    settings: list[Given] = []
    """Settings that differ between islands. The islands take the entries in turn."""

    @property
    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self.model_dump().items() if value is not None}


def _sort_of_forbidden(values: Any) -> str:
    return "<range>" if isinstance(values, dict | Interval) else "<list>"


_Forbidden = Annotated[
    Annotated[Interval, Tag("<range>")]
    | Annotated[
        list[Any],
        Field(min_length=1),
        BeforeValidator(listed, json_schema_input_type=str | float | bool | list[Any] | None),
        Tag("<list>"),
    ],
    Discriminator(_sort_of_forbidden),
]
_Relation = Annotated[
    Annotated[str, Tag("<expression>")]
    | Annotated[dict[str, _Forbidden], Field(min_length=1), Tag("<values>")],
    Discriminator(lambda given: "<expression>" if isinstance(given, str) else "<values>"),
]
_Space = Annotated[dict[Name, Values], Field(min_length=1)]


class Tune(Keys):
    """A search for better settings. It ends at the first limit that it meets."""

    space: _Space = {}
    """Each setting's range, its levels, its choices, or its fixed value."""
    spaces: dict[Name, _Space] = {}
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
            raise InputError(
                "needs max_runs, so that every variant is tuned with the same runs", key="spaces"
            )
        return self

    @property
    def fixed(self) -> dict[str, Any]:
        """The settings to which the space gives one value, which the start has too."""
        return {name: values.value for name, values in self.space.items() if isinstance(values, Fixed)}


class Sweep(Keys):
    """A design of experiments over your own problem's variables or, with space, over settings."""

    design: File = "sobol"
    """sobol, latin, grid, or a file with your own table of points."""
    points: Count | None = None
    """For sobol and latin. By default 64 of settings; and of a model budget.evaluations, or 256."""
    levels: Annotated[int, Field(ge=2, le=100_000), NOT_A_FLAG] = 5
    """For grid: the values that each range takes. Levels and choices are all taken."""
    space: _Space = {}
    """The settings to sweep, as in tune.space. Each point is then a variant."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.design.lower() in DESIGNS:
            self.design = self.design.lower()
        elif "." not in self.design:
            raise InputError(unknown("design", self.design, [*DESIGNS, "points.csv"]), key="design")
        if "levels" in self.model_fields_set and self.design != "grid":
            raise InputError("goes with design: grid", key="levels")
        if self.points and self.design not in ("sobol", "latin"):
            raise InputError("goes with design: sobol or latin", key="points")
        return self


class Resources(Keys):
    """What one run needs of a node."""

    cpus: Annotated[int, Field(ge=1, le=4_096), NOT_A_FLAG] = 1
    """Cores."""
    gpus: Annotated[float, Field(ge=0, le=64), NOT_A_FLAG] = 0
    """GPUs: a whole number, or a share of one."""
    memory: ByteSize | None = None
    """Memory with its unit, such as 8GiB. Ray places workers by it, but does not hold them to it."""
    accelerator: Name | None = None
    """The type of GPU, as Ray names it, such as H100."""
    custom: dict[Name, Annotated[float, Field(ge=1e-4, le=1e9), NOT_A_FLAG]] = {}
    """The amounts of resources that the nodes declare themselves, such as licences."""

    @model_validator(mode="after")
    def _can_be_had(self) -> Self:
        if self.memory is not None and self.memory < 2**20:
            raise InputError(f"is only {int(self.memory)} bytes; give it a unit, as in 8GiB", key="memory")
        for name, amount in self.custom.items():
            if name in ("CPU", "GPU", "memory", "object_store_memory"):
                raise InputError(f"{name} is Ray's own; use cpus, gpus or memory", key="custom")
            if amount > 1 and not amount.is_integer():
                raise InputError(f"above 1, {name} must be whole, got {amount:g}", key="custom")
        if self.gpus > 1 and not self.gpus.is_integer():
            raise InputError(f"above 1 it must be whole, got {self.gpus:g}", key="gpus")
        return self
