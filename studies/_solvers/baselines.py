"""The built-in optimisers that HINO-SF is compared with."""

import itertools
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from studies._model.validation import Keys
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetedObjective

_ENDLESS = 2**31 - 1
_RANDOM_BATCH = 100  # Points at a time, so that slow ones can be evaluated side by side.
_LARGEST_POPULATION = 10_000  # Keeps one generation small in memory.
_Scale = Annotated[float, Field(ge=0, lt=2)]
_Strategy = Literal[
    "best1bin",
    "best1exp",
    "best2bin",
    "best2exp",
    "currenttobest1bin",
    "currenttobest1exp",
    "rand1bin",
    "rand1exp",
    "rand2bin",
    "rand2exp",
    "randtobest1bin",
    "randtobest1exp",
]


class _EvolutionSettings(Keys):
    strategy: _Strategy = "best1bin"
    popsize: int = Field(15, ge=1, le=_LARGEST_POPULATION)
    mutation: _Scale | tuple[_Scale, _Scale] = (0.5, 1.0)
    recombination: float = Field(0.7, ge=0, le=1)
    init: Literal["latinhypercube", "sobol", "halton", "random"] = "latinhypercube"
    updating: Literal["deferred", "immediate"] = "deferred"


class DifferentialEvolution(BlackBoxSolver):
    """SciPy's differential evolution, with its tolerance off."""

    settings_model = _EvolutionSettings

    @classmethod
    def version(cls, settings: dict[str, Any]) -> int:
        return 2

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from scipy.optimize import differential_evolution

        # With deferred updating a generation's points are known together, so workers can share them.
        together = self.settings.updating == "deferred"
        function = (lambda columns: np.array(objective.batch(columns.T))) if together else objective
        options = {"maxiter": _ENDLESS, "tol": 0, "polish": False, "vectorized": together}
        differential_evolution(function, objective.bounds, rng=rng, **options, **vars(self.settings))


class _AnnealingSettings(Keys):
    initial_temp: float = Field(5230.0, gt=0.01, le=5e4)
    restart_temp_ratio: float = Field(2e-5, gt=0, lt=1)
    visit: float = Field(2.62, gt=1, le=3)
    accept: float = Field(-5.0, gt=-1e4, le=-5)
    no_local_search: bool = False


class DualAnnealing(BlackBoxSolver):
    """SciPy's dual annealing."""

    settings_model = _AnnealingSettings

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from scipy.optimize import dual_annealing

        dual_annealing(objective, objective.bounds, rng=rng, **vars(self.settings))


class RandomSearch(BlackBoxSolver):
    """Uniform random points."""

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        low, high = objective.bounds.T
        objective.batch(rng.uniform(low, high, (_RANDOM_BATCH, len(low))))


class _CmaSettings(Keys):
    sigma: float = Field(0.2, gt=0, le=1)
    popsize: int | None = Field(None, ge=4, le=_LARGEST_POPULATION)
    growth: float = Field(2.0, ge=1, le=10)


class CmaEs(BlackBoxSolver):
    """CMA-ES from the cmaes package, restarted with a growing population."""

    settings_model = _CmaSettings
    requires = "cmaes"

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from cmaes import CMA

        low, high = objective.bounds.T
        settings = self.settings
        first = settings.popsize or 4 + int(3 * np.log(len(low)))  # Hansen's default.
        search = CMA(
            mean=rng.uniform(size=len(low)),
            sigma=settings.sigma,
            bounds=np.tile([0.0, 1.0], (len(low), 1)),
            seed=int(rng.integers(2**31)),
            population_size=int(
                min(first * settings.growth ** min(restarts, 100), max(first, _LARGEST_POPULATION))
            ),
        )
        for generation in itertools.count():
            if generation and search.should_stop():
                return
            units = np.array([search.ask() for _ in range(search.population_size)])
            search.tell(list(zip(units, objective.batch(low + units * (high - low)), strict=True)))
