"""The settings that are searched: which of them a trial has, and the variant that they make."""

import graphlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

from hinosf import InputError
from hinosf.spaces import alternatives
from studies._file.variants import check_variant, full_settings, has_effect, make_variant, representatives
from studies._model.study import ALGORITHM, StudyPlan, Variant
from studies._model.variables import Range, Values, as_box, is_among, listed_values, nearest, on_step
from studies._tuning.cube import Cube

Params = dict[str, Any]
"""A value for each searched setting that has an effect."""


def _suggestion_order(values: Values) -> int:
    """Sorts operators before flags before numbers, as each decides which later ones have an effect."""
    if isinstance(values, Range):
        return 2
    return 0 if all(isinstance(value, str) for value in listed_values(values)) else 1


def _parents_first(space: dict[str, Values]) -> dict[str, Values]:
    names = sorted(space, key=lambda name: _suggestion_order(space[name]))
    parents = {
        name: [it for one in alternatives(getattr(space[name], "when", None)) for it in one] for name in names
    }
    return {name: space[name] for name in graphlib.TopologicalSorter(parents).static_order()}


class SearchSpace:
    """Turns proposals into variants, and leaves out settings that would have no effect."""

    def __init__(self, study: StudyPlan) -> None:
        assert study.tune is not None
        self._start, self._files, self._forbidden = study.variants[0], study.files, study.forbidden
        self._specs = representatives(study.all_problems)
        self.values = _parents_first(study.tune.space)
        box = as_box(self.values)
        self.cube, self._present = Cube(box), box.without_absent

    def given(self, params: Params) -> dict[str, Any]:
        """The starting settings with these changes, without those whose conditions are no longer met."""
        given = self._start.given | params
        kept = self._present(self.starting_params | given)
        return {name: value for name, value in given.items() if name in kept}

    def variant(self, label: str, params: Params) -> Variant | None:
        """The variant with these changes, or None if they are forbidden or do not go together."""
        variant = self._built(label, params)
        if not variant or not self._forbidden:
            return variant
        return None if self._forbidden(self._present(full_settings(variant, self._specs[0]))) else variant

    def _built(self, label: str, params: Params) -> Variant | None:
        try:
            variant = make_variant(label, self.given(params), self._files, self._start.solver == ALGORITHM)
            check_variant(variant, self._specs)
        except InputError:
            return None
        return variant

    @cached_property
    def starting_params(self) -> Params:
        """The start's value of each searched setting, unless its default differs between the problems."""
        each = [full_settings(self._start, spec) for spec in self._specs]
        known = (name for name in self.values if name in each[0])
        shared = {name: each[0][name] for name in known if all(one[name] == each[0][name] for one in each)}
        return self._present(shared)

    def params_of(self, given: dict[str, Any]) -> Params | None:
        """The params of an earlier trial, from its settings.

        None if those lie outside this space, or differ from the start in what it does not search.
        """
        start = self.starting_params
        settings = self._present(start | given)
        params = {name: settings[name] for name in self.chosen(settings.get) if name in settings}
        is_inside = all(self.holds(name, it) for name, it in params.items())
        return params if is_inside and self._present(start | self.given(params)) == settings else None

    def holds(self, name: str, value: Any) -> bool:
        """Whether the value is among those that are searched for this setting."""
        values = self.values[name]
        if not isinstance(values, Range):
            return is_among(value, listed_values(values))
        return is_among(value, values) and on_step(values, value)

    def chosen(self, choose: Callable[[str], Any]) -> Params:
        """The value that `choose` gives for each setting that is active, and has an effect."""
        params: Params = {}
        for name in self.values:
            if self.is_active(name, params) and self._has_effect(name, params):
                params[name] = choose(name)
        return params

    def is_active(self, name: str, params: Params) -> bool:
        """Whether these settings meet the `when` of the setting with this name."""
        return name in self._present({name: None} | params)

    def part_way(self, start: Params, end: Params, names: list[str]) -> Params | None:
        """The settings of `start`, with the values of `end` for these names and for what they switch on.

        None if they switch on a setting for which neither side has a value.
        """
        off = [name for name in self.values if not self.is_active(name, start)]
        params = self._present(start | {name: end[name] for name in (*names, *off) if name in end})
        return None if any(name not in params and self.is_active(name, params) for name in off) else params

    def _has_effect(self, name: str, chosen: Params) -> bool:
        """Whether a setting has an effect beside those `chosen`, perhaps with some value of a later one."""
        if self._start.solver == ALGORITHM:
            return True
        names, tries = list(self.values), [Params()]
        for later in names[names.index(name) + 1 :]:
            values = self.values[later]
            if isinstance(values, Range):
                tries.append({later: nearest(values, values.high)})
            else:
                tries += [{later: value} for value in listed_values(values)]
        variants = (self._built("", chosen | other) for other in tries)
        return any(variant is None or has_effect(name, variant, self._specs) for variant in variants)
