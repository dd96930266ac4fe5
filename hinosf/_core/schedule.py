"""The constants by which the adaptive search shares out evaluations. Each is a setting `portfolio.NAME`."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

PREFIX = "portfolio."


def _factor(strategy: str) -> Any:
    return Field(1.0, ge=0, le=100, description=f"A factor on the weight of {strategy}. 0 leaves it out.")


def _per_variable(default: float, meaning: str) -> Any:
    return Field(default, gt=0, le=1e6, description=f"Evaluations for each variable {meaning}.")


class Schedule(BaseModel):
    """A factor on each strategy's weight, and the budgets at which strategies begin and end."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    network: float = _factor("the immune network")
    polishing: float = _factor("descents from the best point")
    restarts: float = _factor("descents from newborn cells")
    cma_es: float = _factor("CMA-ES")
    scans: float = _factor("coordinate scans")
    lshade: float = _factor("L-SHADE")
    climbing: float = _factor("hill climbing")
    annealing: float = _factor("simulated annealing")
    linear_models: float = _factor("linear models of discrete variables")
    response_surfaces: float = _factor("response surfaces")
    noisy_cma_es: float = _factor("CMA-ES under noise")
    regression: float = _factor("regression under noise")

    modelled: float = _per_variable(50, "up to which the surrogate search has the whole budget")
    modelled_if_costly: float = _per_variable(150, "that the surrogate search has under `costly`")
    scans_from: float = _per_variable(60, "before real variables are scanned")
    trend_from: float = _per_variable(500, "that must be left for a trend to be fitted")
    lshade_from: float = _per_variable(2000, "that must be left for L-SHADE to start")
    network_from: float = _per_variable(2200, "after which the network's weight grows steeply")
    first_population: float = Field(
        6, ge=1, le=100, description="The first population of CMA-ES, as a multiple of the usual one."
    )
    polishing_share: float = Field(
        0.06, ge=0, le=1, description="The share of all evaluations for descents after the first."
    )
