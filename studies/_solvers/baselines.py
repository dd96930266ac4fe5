"""The built-in optimisers that HINO-SF is compared with."""

import itertools
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hinosf import InputError, Problem
from hinosf.spaces import Space
from studies._model.validation import Keys
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetedObjective, StandardBox
from studies._solvers.constrained import FAILED, AugmentedLagrangian, Linearised, Separated
from studies._support.console import counted

_ENDLESS = 2**31 - 1
_RANDOM_BATCH = 100  # Points at a time, so that slow ones can be evaluated side by side.
_LARGEST_POPULATION = 10_000  # Keeps one generation small in memory.
_RAND2_MEMBERS = 6  # The candidate, and five others.
SOBOL_VARIABLES = 21_201  # SciPy has direction numbers for no more.
_PATIENCE = 0.5  # The share of the budget after which any feasible point is better than none.
_USUAL_WIDTHS = 0.1, 2000.0
_INSIDE = 1e-12  # A share of a range.
_Scale = Annotated[float, Field(ge=0, lt=2)]
_MUTATIONS = "best1", "best2", "currenttobest1", "rand1", "rand2", "randtobest1"
_Strategy: Any = Literal[tuple(it + crossover for it in _MUTATIONS for crossover in ("bin", "exp"))]


class _EvolutionSettings(Keys):
    strategy: _Strategy = "best1bin"
    popsize: int = Field(15, ge=1, le=_LARGEST_POPULATION)
    mutation: _Scale | tuple[_Scale, _Scale] = (0.5, 1.0)
    recombination: float = Field(0.7, ge=0, le=1)
    init: Literal["latinhypercube", "sobol", "halton", "random"] = "latinhypercube"
    updating: Literal["deferred", "immediate"] = "deferred"
    violations: Literal["each", "total"] = "each"


class DifferentialEvolution(BlackBoxSolver):
    """SciPy's differential evolution, with its tolerance off."""

    settings_model = _EvolutionSettings
    takes_constraints = True

    @classmethod
    def resolve(cls, given: dict[str, Any], subject: Problem | Space) -> dict[str, Any]:
        settings = super().resolve(given, subject)
        size = (subject.space if isinstance(subject, Problem) else subject).size
        # SciPy's population is at least five, and Sobol's is rounded up to a power of two.
        is_small = settings["popsize"] * size < _RAND2_MEMBERS and settings["init"] != "sobol"
        if settings["strategy"].startswith("rand2") and is_small:
            least = f"with {counted(size, 'variable')} it must be at least {math.ceil(_RAND2_MEMBERS / size)}"
            cause = f"{settings['strategy']} needs {_RAND2_MEMBERS} members, so {least}"
            raise InputError(cause, key="popsize")
        if settings["init"] == "sobol" and size > SOBOL_VARIABLES:
            raise InputError(f"sobol takes at most {SOBOL_VARIABLES:,} variables, got {size:,}", key="init")
        return settings

    @classmethod
    def version(cls, settings: dict[str, Any]) -> int:
        return 4

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from scipy.optimize import NonlinearConstraint, differential_evolution

        # With deferred updating a generation's points are known together, so workers can share them.
        together = self.settings.updating == "deferred"
        function: Any = (lambda columns: np.array(objective.batch(columns.T))) if together else objective
        options: dict[str, Any] = {"maxiter": _ENDLESS, "tol": 0, "polish": False, "vectorized": together}
        if objective.start is not None:  # SciPy's own scaling may round a bound to beyond itself.
            (low, high), margin = objective.bounds.T, _INSIDE * np.diff(objective.bounds)[:, 0]
            options["x0"] = np.clip(objective.start, low + margin, high - margin)
        settings = vars(self.settings).copy()
        if settings.pop("violations") == "total":  # The objective's own ranking is Deb's rule.
            objective.announces_constraints = False
        elif objective.limits:  # SciPy then selects by Lampinen's rule.
            separated = Separated(objective)
            function = separated.value
            options["constraints"] = NonlinearConstraint(separated.constraints, -np.inf, 0.0)
        differential_evolution(function, objective.bounds, rng=rng, **options, **settings)


class _AnnealingSettings(Keys):
    initial_temp: float = Field(5230.0, gt=0.01, le=5e4)
    restart_temp_ratio: float = Field(2e-5, gt=0, lt=1)
    visit: float = Field(2.62, gt=1, lt=3)
    accept: float = Field(-5.0, gt=-1e4, le=-5)
    no_local_search: bool = False


class DualAnnealing(BlackBoxSolver):
    """SciPy's dual annealing."""

    settings_model = _AnnealingSettings
    usual_sizes = 1e-3, 1e6  # Its temperatures and tolerances are absolute.

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from scipy.optimize import dual_annealing

        function, bounds, start = objective, objective.bounds, objective.start
        widths = np.diff(bounds)
        if self._has_users_units and not ((widths >= _USUAL_WIDTHS[0]) & (widths <= _USUAL_WIDTHS[1])).all():
            box = StandardBox(bounds, 1.0)  # Its steps have absolute lengths.
            function, bounds = lambda place: objective(box.point_at(place)), np.array(box.bounds)  # type: ignore[assignment]
            start = None if start is None else np.array(box.place_of(start))
        dual_annealing(function, bounds, rng=rng, x0=start, **vars(self.settings))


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
    usual_sizes = 1e-3, 1e20  # It starts afresh at an absolute tolerance.
    requires = "cmaes"
    takes_constraints = True

    @classmethod
    def version(cls, settings: dict[str, Any]) -> int:
        return 3

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        from cmaes import CMA

        (low, high), settings, start = objective.bounds.T, self.settings, objective.start
        first = settings.popsize or 4 + int(3 * np.log(len(low)))  # Hansen's default.
        size = min(first * settings.growth ** min(restarts, 100), max(first, _LARGEST_POPULATION))
        mean = rng.uniform(size=len(low)) if start is None else (start - low) / (high - low)
        box, seed = np.tile([0.0, 1.0], (len(low), 1)), int(rng.integers(2**31))
        search = CMA(mean=mean, sigma=settings.sigma, bounds=box, seed=seed, population_size=int(size))
        merit = AugmentedLagrangian(objective, rng) if objective.limits else None
        for generation in itertools.count():
            if generation and search.should_stop():
                return
            units = np.array([search.ask() for _ in range(search.population_size)])
            # The Lagrangian's minimum nears the constraints from outside, and may not get there in time.
            if merit is None or objective.share_without_feasible >= _PATIENCE:
                losses = objective.batch(low + units * (high - low))
            else:
                values, constraints = objective.measure(low + np.vstack((search.mean, units)) * (high - low))
                merit.update(values[0], constraints[0])
                losses = np.clip(merit(values[1:], constraints[1:]), -FAILED, FAILED).tolist()
            search.tell(list(zip(units, losses, strict=True)))


class _SlsqpSettings(Keys):
    step: float = Field(1e-8, gt=0, le=0.5)
    iterations: int = Field(200, ge=1, le=_ENDLESS)


class Slsqp(BlackBoxSolver):
    """SciPy's SLSQP with finite differences, restarted from random points."""

    settings_model = _SlsqpSettings
    takes_constraints = True

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        start = rng.uniform(*objective.bounds.T) if objective.start is None else objective.start
        Linearised(objective, start, self.settings.step).descend(self.settings.iterations)
