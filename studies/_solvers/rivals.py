"""The baselines that reviewers ask for, each from a library: minionpy and Optuna."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from studies._model.validation import Keys
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import HALF_WIDTH, BudgetedObjective, StandardBox

_LARGEST_POPULATION = 10_000
_EVALUATIONS_PER_VARIABLE = 10_000  # A schedule's length under a budget in seconds, as in the CEC contests.


class _PopulationSettings(Keys):
    popsize: int | None = Field(None, ge=10, le=_LARGEST_POPULATION)


class _Minion(BlackBoxSolver):
    """An algorithm of minionpy, which plans its population for the run's whole budget."""

    settings_model = _PopulationSettings
    requires = "minionpy"
    algorithm: ClassVar[str]
    tolerance: ClassVar[float] = 1e-14
    """The spread in the standard box at which it starts afresh. A late start gains a planned run little."""

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        import minionpy

        box = StandardBox(objective.bounds)
        raised: list[BaseException] = []

        def batch(points: list[list[float]]) -> list[float]:
            try:
                return objective.batch(box.point_at(np.array(points)))
            except BaseException as error:  # Its C++ core turns any exception into a RuntimeError.
                raised.append(error)
                raise

        budget = self._limits.evaluations or _EVALUATIONS_PER_VARIABLE * len(objective.bounds)
        size = {"population_size": self.settings.popsize} if self.settings.popsize else {}
        try:
            minionpy.Minimizer(
                batch,
                box.bounds,
                x0=None if objective.start is None else [box.place_of(objective.start)],
                algo=self.algorithm,
                maxevals=budget,
                seed=int(rng.integers(2**31)),
                options={"x_tol": self.tolerance} | size,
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
    tolerance = 1e-8  # The library's own.


class BipopCmaEs(_Minion):
    """BIPOP-CMA-ES with active updates, from minionpy."""

    algorithm = "BIPOP_aCMAES"
    tolerance = 1e-8  # The library's own.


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

        box = StandardBox(objective.bounds)
        unordered = getattr(self._space, "categorical", np.zeros(self._space.size, bool))
        space: dict[str, Any] = {
            str(i): CategoricalDistribution(range(math.ceil(low), math.ceil(high)))
            if unordered[i]
            else FloatDistribution(-HALF_WIDTH, HALF_WIDTH)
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
            place = np.array([trial.params[name] for name in space], float)
            study.tell(trial, objective(np.where(unordered, place, box.point_at(place))))
