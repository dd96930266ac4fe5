"""The searched settings as Optuna's distributions, and their values in the form that Optuna stores."""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from hinosf import InputError
from studies._model.python_objects import Labelled
from studies._model.variables import Levels, Range, is_same, listed_values, nearest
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
    """Optuna's distribution for each searched setting, by the setting's name.

    Optuna has no ordinal type, so levels are choices. With `by_place` they are their places, which keeps
    their order for a sampler whose trials no user sees. The `objects` replace their labels.
    """

    def __init__(self, space: SearchSpace, by_place: bool = False, objects: Labelled | None = None) -> None:
        self._space, self._by_place, self._objects = space, by_place, objects
        super().__init__({name: self._distribution(name) for name in space.values})

    def encoded(self, params: Params) -> Params:
        """The settings in Optuna's form, without any whose value lies outside the space."""
        return {name: self._encoded(name, it) for name, it in params.items() if self._space.holds(name, it)}

    def suggest(self, trial: optuna.Trial, name: str) -> Any:
        """The value that an Optuna trial has for a setting, in the form that the solver takes."""
        values, distribution = self._space.values[name], self[name]
        if isinstance(values, Range):
            return self._number(trial, name, values)
        if not isinstance(distribution, CategoricalDistribution):
            return listed_values(values)[trial.suggest_int(name, **vars(distribution))]
        try:
            choice = trial.suggest_categorical(name, distribution.choices)
        except ValueError as error:
            raise InputError(f"gave no value of {name}: {error}", key="sampler") from None
        return listed_values(values)[distribution.choices.index(choice)]

    def _number(self, trial: optuna.Trial, name: str, values: Range) -> float:
        suggest: Any = trial.suggest_int if values.integer else trial.suggest_float
        value = nearest(values, proposed := suggest(name, **vars(self[name])))
        if not self._by_place:
            is_on_step = values.log or math.isclose(value, proposed, abs_tol=1e-6 * (values.step or 0))
            if not (is_on_step and self._space.holds(name, value if values.step else proposed)):
                raise InputError(f"gave {name} = {proposed!r}, which is not in the space", key="sampler")
            # The sampler must learn of the step that is run. In memory, a trial's id is its number.
            trial.storage.set_trial_param(trial.number, name, value, self[name])
        return value

    def _distribution(self, name: str) -> BaseDistribution:
        values = self._space.values[name]
        if isinstance(values, Levels) and self._by_place:
            return IntDistribution(0, len(values.levels) - 1)
        if not isinstance(values, Range):
            with quietly():
                return CategoricalDistribution([self._encoded(name, it) for it in listed_values(values)])
        step = None if values.log else values.step  # Optuna has no steps on a log scale.
        high = nearest(values, values.high)
        if values.integer:
            return IntDistribution(int(values.low), int(high), log=values.log, step=int(step or 1))
        return FloatDistribution(values.low, high, log=values.log, step=step)

    def _encoded(self, name: str, value: Any) -> Any:
        """A value in a form that Optuna can compare. A list or a mapping is JSON."""
        if isinstance(values := self._space.values[name], Levels) and self._by_place:
            return next(place for place, level in enumerate(values.levels) if is_same(level, value))
        if self._objects and isinstance(value, str):
            with suppress(TypeError):  # What has no hash, such as an array, may not compare either.
                hash(own := self._objects.get(name, {}).get(value, value))
                return own
        return json.dumps(value) if isinstance(value, list | dict) else value
