"""Compiling or loading the kernels that a run will use, before its clock starts."""

from typing import Any

import numpy as np

from hinosf.engine._objective import Objective
from hinosf.engine._optimizer import Optimizer
from hinosf.evaluation import Problem
from hinosf.spaces import Box

_ENOUGH = 100  # Evaluations in which a run meets its operators, and a kind's own search.
_ENOUGH_FOR_EVERY_SEARCH = 1500  # In two variables, with the evaluations shared equally.


def warm_up(problem: Problem, **settings: Any) -> None:
    """Run briefly with these settings. A user's objective is not called."""
    if not type(problem).__module__.startswith("hinosf.problems."):
        problem = Objective(_waves, problem.space)
    options = {**settings, "seed": 0, "max_evaluations": _ENOUGH, "surrogate": False}
    optimizer = Optimizer(problem, **options)
    optimizer.advance(problem)
    if isinstance(problem.space, Box) and optimizer._run.context.settings.local_search != "none":
        # Searches that a large problem comes to only late: a small one meets them all at once.
        small = Objective(_waves, [(0, 9)] * 2)
        built_in = {name: value for name, value in options.items() if not callable(value)}
        built_in |= {"max_evaluations": _ENOUGH_FOR_EVERY_SEARCH, "share_by_gain": False}
        Optimizer(small, **built_in).advance(small)


def _waves(x: Any) -> float:
    return float(len(x) if isinstance(x, dict) else np.sum(np.sin(x)))
