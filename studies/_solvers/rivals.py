"""The baselines that reviewers ask for, each from a library: minionpy and Optuna."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from studies._model.validation import Keys
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetedObjective

_LARGEST_POPULATION = 10_000
_EVALUATIONS_PER_VARIABLE = 10_000  # A schedule's length under a budget in seconds, as in the CEC contests.


class _PopulationSettings(Keys):
    popsize: int | None = Field(None, ge=10, le=_LARGEST_POPULATION)


class _Minion(BlackBoxSolver):
    """An algorithm of minionpy, which plans its population for the run's whole budget."""

    settings_model = _PopulationSettings
    requires = "minionpy"
    algorithm: ClassVar[str]

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        import minionpy

        raised: list[BaseException] = []

        def batch(points: list[list[float]]) -> list[float]:
            try:
                return objective.batch(np.array(points))
            except BaseException as error:  # Its C++ core turns any exception into a RuntimeError.
                raised.append(error)
                raise

        budget = self._limits.evaluations or _EVALUATIONS_PER_VARIABLE * len(objective.bounds)
        try:
            minionpy.Minimizer(
                batch,
                list(map(tuple, objective.bounds.tolist())),
                x0=None if objective.start is None else [objective.start.tolist()],
                algo=self.algorithm,
                maxevals=budget,
                seed=int(rng.integers(2**31)),
                options={"population_size": self.settings.popsize} if self.settings.popsize else None,
            ).optimize()
        except BaseException:
            if not raised:
                raise
        if raised:
            raise raised[0]


class LShade(_Minion):
    """L-SHADE, from minionpy."""

    algorithm = "LSHADE"


class Jso(_Minion):
    """jSO, from minionpy."""

    algorithm = "jSO"


class LSrtde(_Minion):
    """L-SRTDE, from minionpy."""

    algorithm = "LSRTDE"


class ParticleSwarm(_Minion):
    """Particle swarm optimisation, from minionpy."""

    algorithm = "PSO"


class BipopCmaEs(_Minion):
    """BIPOP-CMA-ES with active updates, from minionpy."""

    algorithm = "BIPOP_aCMAES"


class _TpeSettings(Keys):
    n_startup_trials: int = Field(10, ge=1)
    multivariate: bool = True


class Tpe(BlackBoxSolver):
    """Optuna's tree-structured Parzen estimator, for budgets of up to a few thousand evaluations."""

    settings_model = _TpeSettings
    requires = "optuna"

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        import optuna
        from optuna.distributions import CategoricalDistribution, FloatDistribution

        unordered = getattr(self._space, "categorical", np.zeros(self._space.size, bool))
        space: dict[str, Any] = {
            str(i): CategoricalDistribution(range(math.ceil(low), math.ceil(high)))
            if unordered[i]
            else FloatDistribution(low, high)
            for i, (low, high) in enumerate(objective.bounds.tolist())
        }
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**31)), **vars(self.settings))
            study = optuna.create_study(sampler=sampler)
        finally:
            optuna.logging.set_verbosity(verbosity)
        while True:
            trial = study.ask(space)
            study.tell(trial, objective([trial.params[name] for name in space]))
