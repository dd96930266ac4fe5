"""The settings, their ranges and their help, for the library, the study file, the tuner and the docs."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator

from hinosf._core.schedule import Schedule

_Operator = str | Callable[..., Any]
_TWINS = {"covariance": ("cma_es", "noisy_cma_es"), "scan": ("scans",), "differential": ("lshade",)}


class BaseSettings(BaseModel):
    """Every setting of a run. The engine fills them in from a preset."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    immune: bool = Field(
        description="Let the immune network lead. Without it, the searches restart on their own."
    )
    population: int = Field(ge=1, le=10_000, description="Cells that survive a generation (Np).")
    clones: int = Field(ge=1, le=10_000, description="Clones made in a generation (Nc).")
    generator: _Operator = Field(description="Where first and newborn cells come from.")
    scramble: bool = Field(description="Randomise a quasi-random generator by the seed.")
    selection: _Operator = Field(description="How clones are shared among the cells.")
    crossover: _Operator = Field(description="How a clone is crossed with another cell.")
    crossover_probability: float = Field(ge=0, le=1, description="The chance that a clone is crossed.")
    gamma: float = Field(ge=0, le=1, description="How far mutation turns from narrow to wide.")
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
    differential: bool = Field(description="Use differential evolution in the adaptive search.")
    surrogate: bool = Field(
        description="Search on models of the evaluations so far, where evaluations are few."
    )
    costly: bool = Field(
        description="An evaluation takes a tenth of a second or more, so that models pay for longer."
    )
    share_by_gain: bool = Field(description="Share evaluations by the strategies' weights, not equally.")
    niching: bool = Field(description="Make the adaptive search look for every best optimum, not for one.")
    compression: float = Field(ge=0, le=1e6, description="The coefficient c of the compression radius.")
    compression_rule: Literal["fixed", "scaled", "adaptive"] = Field(
        description="The radius is c (fixed) or c sqrt(D) / Np (scaled), in mutation radii or in bits; "
        "adaptive is scaled, in the radii that have lately been successful."
    )
    max_age: int = Field(
        ge=1, le=10**9, description="Generations after which a cell, but not the best, dies."
    )

    _schedule: Schedule = PrivateAttr()

    @property
    def schedule(self) -> Schedule:
        """The settings whose names begin with `portfolio.`."""
        return self._schedule

    def changed(self, changes: dict[str, Any]) -> Self:
        """A copy in which each switch that is off has become a factor of 0, which the searches go by."""
        new = self.model_copy(update=changes)
        left_out = [twin for name, twins in _TWINS.items() if not getattr(new, name) for twin in twins]
        new._schedule = self._schedule.model_copy(update=dict.fromkeys(left_out, 0.0))
        return new

    @field_validator("*", mode="before")
    @classmethod
    def _no_flag_for_a_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation in (int, float):
            raise ValueError("input should be a number")
        return value
