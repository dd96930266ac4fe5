"""The searched settings as Optuna's distributions, and their values in the form that Optuna stores."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from studies._model.variables import Levels, Range, Values, is_same, listed_values, nearest
from studies._tuning.space import Params, SearchSpace


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Optuna's log and warnings, which speak of calls that the user did not make."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Distributions(dict[str, BaseDistribution]):
    """Optuna's distribution for each searched setting, by the setting's name."""

    def __init__(self, space: SearchSpace) -> None:
        super().__init__({name: _distribution(values) for name, values in space.values.items()})
        self._space = space

    def encoded(self, params: Params) -> Params:
        """The settings in Optuna's form, without any whose value lies outside the space."""
        inside = ((name, value) for name, value in params.items() if self._space.holds(name, value))
        return {name: _encoded(self._space.values[name], value) for name, value in inside}

    def suggest(self, trial: optuna.Trial, name: str) -> Any:
        """The value that an Optuna trial has for a setting, in the form that the solver takes."""
        values = self._space.values[name]
        if isinstance(values, Levels):
            return values.levels[trial.suggest_int(name, 0, len(values.levels) - 1)]
        if not isinstance(values, Range):
            choices = [_encoded(values, value) for value in listed_values(values)]
            return listed_values(values)[choices.index(trial.suggest_categorical(name, choices))]
        suggest: Any = trial.suggest_int if values.integer else trial.suggest_float
        return nearest(values, suggest(name, **vars(self[name])))


def _distribution(values: Values) -> BaseDistribution:
    if isinstance(values, Levels):
        return IntDistribution(0, len(values.levels) - 1)
    if not isinstance(values, Range):
        return CategoricalDistribution([_encoded(values, value) for value in listed_values(values)])
    step = None if values.log else values.step  # Optuna has no steps on a log scale.
    high = nearest(values, values.high)
    if values.integer:
        return IntDistribution(int(values.low), int(high), log=values.log, step=int(step or 1))
    return FloatDistribution(values.low, high, log=values.log, step=step)


def _encoded(values: Values, value: Any) -> Any:
    """A value in a form that Optuna can store: a level as its place, and a list or a mapping as JSON."""
    if isinstance(values, Levels):
        return next(place for place, level in enumerate(values.levels) if is_same(level, value))
    return json.dumps(value) if isinstance(value, list | dict) else value
