"""The built-in solvers by name. Studies, `hinosf list` and the schema all read this table."""

from typing import Any

from studies._model.study import HINOSF
from studies._solvers.baselines import CmaEs, DifferentialEvolution, DualAnnealing, RandomSearch, Slsqp
from studies._solvers.hino_sf import HinoSf
from studies._solvers.nsga import Nsga2, Nsga3
from studies._solvers.protocol import BuiltInSolver
from studies._solvers.rivals import BipopCmaEs, Jso, LShade, LSrtde, ParticleSwarm, Tpe

SOLVERS: dict[str, type[BuiltInSolver]] = {
    HINOSF: HinoSf,
    "scipy-de": DifferentialEvolution,
    "scipy-annealing": DualAnnealing,
    "scipy-slsqp": Slsqp,
    "random": RandomSearch,
    "cma-es": CmaEs,
    "nsga-ii": Nsga2,
    "nsga-iii": Nsga3,
    "bipop-cma-es": BipopCmaEs,
    "l-shade": LShade,
    "jso": Jso,
    "l-srtde": LSrtde,
    "pso": ParticleSwarm,
    "tpe": Tpe,
}


def solver_version(settings: dict[str, Any]) -> int:
    """Today's version of the solver and preset in a run's settings. A user's solver is hashed instead."""
    solver = SOLVERS.get(settings.get("solver", HINOSF))
    return solver.version(settings) if solver else 1
