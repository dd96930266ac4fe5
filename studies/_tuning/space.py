"""The settings that are searched, as Optuna sees them."""

import json
from typing import Any

from hinosf import InputError
from studies._file.variants import check_variant, full_settings, has_effect, make_variant, representatives
from studies._model.sections import Range
from studies._model.study import Study, Variant

Params = dict[str, Any]
"""A value for each searched setting that has an effect."""


def for_optuna(value: Any) -> Any:
    """A choice in a form that Optuna can store: a list or a mapping becomes JSON."""
    return json.dumps(value) if isinstance(value, list | dict) else value


def _suggestion_order(values: list[Any] | Range) -> int:
    """Sorts operators before flags before numbers, as each decides which later ones have an effect."""
    return 2 if isinstance(values, Range) else 0 if all(isinstance(value, str) for value in values) else 1


class SearchSpace:
    """Turns Optuna's suggestions into variants, and leaves out settings that would have no effect."""

    def __init__(self, study: Study) -> None:
        from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

        assert study.tune is not None
        self._start, self._files, self._specs = (
            study.variants[0],
            study.files,
            representatives(study.all_problems),
        )
        self._values = dict(sorted(study.tune.space.items(), key=lambda item: _suggestion_order(item[1])))
        self.distributions: dict[str, Any] = {}
        for name, values in self._values.items():
            if not isinstance(values, Range):
                self.distributions[name] = CategoricalDistribution([for_optuna(value) for value in values])
            elif values.integer:
                self.distributions[name] = IntDistribution(int(values.low), int(values.high), log=values.log)
            else:
                self.distributions[name] = FloatDistribution(values.low, values.high, log=values.log)

    def variant(self, label: str, params: Params) -> Variant | None:
        """The starting settings with these changes, or None if they do not go together."""
        try:
            variant = make_variant(label, self._start.given | params, self._files)
            check_variant(variant, self._specs)
        except InputError:
            return None
        return variant

    def starting_params(self) -> Params:
        """Without those settings whose default differs from one problem to another."""
        each = [full_settings(self._start, spec) for spec in self._specs]
        known = (name for name in self._values if name in each[0])
        return {name: each[0][name] for name in known if all(one[name] == each[0][name] for one in each)}

    def holds(self, name: str, value: Any) -> bool:
        values = self._values[name]
        if isinstance(values, Range):
            return isinstance(value, int | float) and values.low <= value <= values.high
        return value in values

    def suggest(self, trial: Any, names: list[str] | None = None) -> Params:
        """Have an Optuna trial choose the named settings, or else each one that has an effect."""
        params: Params = {}
        for name, values in self._values.items():
            if not (self._has_effect(name, params) if names is None else name in names):
                continue
            if not isinstance(values, Range):
                choices = self.distributions[name].choices
                params[name] = values[choices.index(trial.suggest_categorical(name, choices))]
            elif values.integer:
                params[name] = trial.suggest_int(name, int(values.low), int(values.high), log=values.log)
            else:
                params[name] = trial.suggest_float(name, values.low, values.high, log=values.log)
        return params

    def _has_effect(self, name: str, chosen: Params) -> bool:
        """Whether it could, with the settings that are chosen so far and some value of a later one."""
        names, tries = list(self._values), [Params()]
        for later in names[names.index(name) + 1 :]:
            values = self._values[later]
            ends = [self.distributions[later].high] if isinstance(values, Range) else values
            tries += [{later: value} for value in ends]
        variants = (self.variant("", chosen | other) for other in tries)
        return any(variant is None or has_effect(name, variant, self._specs) for variant in variants)
