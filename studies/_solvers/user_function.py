"""A user's optimiser that is a plain function, called as `name(fun, bounds, **settings)`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hinosf import InputError
from hinosf.internal import unknown
from studies._model.validation import keyed
from studies._solvers.black_box import BlackBoxSolver
from studies._solvers.budgeted import BudgetedObjective


class FunctionSolver(BlackBoxSolver):
    """Runs such a function as a baseline."""

    _uses_global_generators = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def minimize(self, objective: BudgetedObjective, rng: np.random.Generator, restarts: int) -> None:
        left = self._limits.evaluations and int(objective.ledger.room)
        offered = {"seed": int(rng.integers(2**31)), "max_evaluations": left}
        wanted = {it: offered[it] for it in inspect.signature(self._function).parameters if it in offered}
        bounds = [tuple(pair) for pair in objective.bounds.tolist()]
        self._function(objective, bounds, **wanted | as_keywords(self._given, self._function, 2))


def as_keywords(settings: dict[str, Any], function: Callable[..., Any], positional: int) -> dict[str, Any]:
    """The settings, spelt as the function spells its parameters after the first `positional` ones.

    A study's keys have no letter case. A setting that the function does not take raises InputError.
    """
    parameters = list(inspect.signature(function).parameters.values())
    named = (p.name for p in parameters[positional:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    spelt = {name.lower(): name for name in named}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        keyed("", check_setting_names, settings, list(spelt))
    return {spelt.get(name, name): value for name, value in settings.items()}


def check_setting_names(settings: dict[str, Any], valid: list[str]) -> None:
    """Refuse a setting for which the user's solver has no parameter."""
    for name in (it for it in settings if it not in valid):
        cause = unknown("setting", name, valid) if valid else "the solver takes no settings"
        raise InputError(cause, key=name)
