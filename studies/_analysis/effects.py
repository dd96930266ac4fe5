"""What each setting does in a comparison, and how its best value moves with the dimension."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from studies._analysis.description import Estimate, bootstrap, estimate, mean, resampled
from studies._analysis.samples import Sample, Samples, compared_samples
from studies._model.seeds import digest
from studies._model.study import HINOSF
from studies._record.record import Record, cached
from studies._record.table import Rows, as_cell
from studies._support.grouping import grouped


def varied_settings(record: Record, samples: Samples) -> dict[str, dict[str, Any]]:
    """Each setting to which the variants give different values, with its value by variant."""
    given = {variant: record.variants[variant] for variant in samples.by_variant}
    names = dict.fromkeys(name for own in given.values() for name in own)
    values = {name: _values_of(name, given, samples) for name in names}
    return {name: own for name, own in values.items() if len(set(own.values())) > 1}


def _values_of(name: str, given: dict[str, dict[str, Any]], samples: Samples) -> dict[str, Any]:
    """The setting's value by variant, with the default for one that differs only in not giving it."""
    rests = {digest(own | {name: None}) for own in given.values() if name in own}
    values = {}
    for variant, own in given.items():
        if name in own or name == "solver":
            values[variant] = as_cell(own.get(name, HINOSF))
        elif digest(own | {name: None}) in rests:
            defaults = {as_cell(it.runs[0].settings.get(name)) for it in samples.by_variant[variant]}
            if len(defaults) == 1 and None not in defaults:
                values[variant] = defaults.pop()
    return values


def is_numeric(values: Iterable[Any]) -> bool:
    """Whether all of a setting's values are numbers."""
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _standings(samples: Iterable[Sample], values: dict[str, Any]) -> dict[Any, np.ndarray]:
    """The standings of the runs with each value of a setting."""
    groups = grouped((it for it in samples if it.variant in values), lambda it: values[it.variant])
    return {value: np.concatenate([it.standings for it in own]) for value, own in groups.items()}


def setting_effects(record: Record, most: int | None = None) -> dict[str, dict[Any, Estimate]]:
    """The mean standing of the runs with each value of each setting: 0.5 is average, and lower is better."""
    samples, found = compared_samples(record), {}
    for name, values in list(varied_settings(record, samples).items())[:most]:
        standings = _standings(samples.every, values)
        order = sorted(standings) if is_numeric(standings) else standings
        found[name] = {value: bootstrap(mean, np.sort(standings[value])) for value in order}
    return found


class SettingTrend(NamedTuple):
    """How a numeric setting's best value moves with another quantity."""

    best: dict[float, Estimate]
    """The setting's best value at each level of the other quantity."""
    exponent: Estimate | None
    """The exponent of the power law through them, if there are three levels and all are positive."""


def trend(samples: list[Sample], values: dict[str, float], level: Callable[[Sample], float]) -> SettingTrend:
    """How a numeric setting's best value depends on something, such as the dimension.

    The best value's runs have the lowest mean standing. Resampling the runs gives the intervals.
    """
    groups = grouped((it for it in samples if it.variant in values), level)
    rng, levels, best = np.random.default_rng(0), sorted(groups), []
    for standings in (_standings(groups[at], values) for at in levels):
        means = np.array([resampled(mean, own, rng=rng) for own in standings.values()])
        # Where several values tie, the middle one stands for them.
        tied = np.where(means <= means.min(axis=0) + 1e-12, np.array(list(standings))[:, None], np.nan)
        best.append(np.nanmedian(tied, axis=0))
    exponent = None
    if len(levels) >= 3 and min(values.values()) > 0 and levels[0] > 0:
        exponent = estimate(np.polyfit(np.log(levels), np.log(best), 1)[0].round(12) + 0.0)
    return SettingTrend({at: estimate(row) for at, row in zip(levels, best, strict=True)}, exponent)


@cached
def trends(record: Record) -> dict[str, SettingTrend]:
    """How the best value of each numeric setting that the study varies moves with the dimension."""
    samples, found = compared_samples(record) if record.planned_repeats else Samples(), {}
    for name, values in varied_settings(record, samples).items():
        if is_numeric(values.values()):
            # A knapsack's items, or a tour's cities, are no dimensions like a function's variables.
            real = [it for it in samples.every if it.problem.variables == "real" and it.variant in values]
            groups = grouped(real, lambda it: it.problem.label).values()
            untied = (own for own in groups if np.ptp(np.concatenate([it.standings for it in own])))
            found[name] = trend([it for own in untied for it in own], values, lambda it: it.problem.dimension)
    return {name: it for name, it in found.items() if len(it.best) > 1}


def trend_rows(record: Record) -> Rows:
    """A row for each setting and dimension, with the best value there and the exponent of its power law."""
    yield ["setting", "dim", "best", "best_low", "best_high", "exponent", "exponent_low", "exponent_high"]
    for name, found in trends(record).items():
        yield from ([name, at, *best, *(found.exponent or [None] * 3)] for at, best in found.best.items())
