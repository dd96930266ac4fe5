"""What each setting does in a comparison, and how its best value moves with the dimension."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from studies._analysis.description import Estimate, bootstrap, estimate, mean, resampled
from studies._analysis.samples import Sample, Samples, compared_samples, variants_of
from studies._model.seeds import digest
from studies._model.study import HINOSF
from studies._record.record import Record, cached
from studies._record.table import Rows, as_cell


def varied_settings(record: Record, samples: Samples) -> dict[str, dict[str, Any]]:
    """Each setting to which the variants give different values, with its value by variant."""
    listed = record.variants
    given = {variant: listed[variant] for variant in variants_of(samples)}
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
            used = (group[variant].runs[0].settings for group in samples.values() if variant in group)
            defaults = {as_cell(settings.get(name)) for settings in used}
            if len(defaults) == 1 and None not in defaults:
                values[variant] = defaults.pop()
    return values


def is_numeric(values: dict[str, Any]) -> bool:
    """Whether every variant gives the setting a number."""
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values.values())


def effect(samples: Samples, values: dict[str, Any]) -> dict[Any, Estimate]:
    """The mean standing of the runs with each value of a setting: 0.5 is average, and lower is better."""
    standings: dict[Any, list[float]] = defaultdict(list)
    for group in samples.values():
        for variant in values.keys() & group.keys():
            standings[values[variant]].extend(group[variant].standings)
    order = (
        sorted(standings)
        if is_numeric(values)
        else [v for v in dict.fromkeys(values.values()) if v in standings]
    )
    return {value: bootstrap(mean, np.sort(standings[value])) for value in order}


def _where_it_matters(samples: Samples, values: dict[str, Any]) -> Samples:
    """The samples without those problems on which all these variants' runs tie."""
    return {
        label: group
        for label, group in samples.items()
        if len(
            {standing for variant in values.keys() & group.keys() for standing in group[variant].standings}
        )
        > 1
    }


class SettingTrend(NamedTuple):
    """How a numeric setting's best value moves with another quantity."""

    best: dict[float, Estimate]
    """The setting's best value at each level of the other quantity."""
    exponent: Estimate | None
    """The exponent of the power law through them, if there are three levels and all are positive."""


def trend(samples: Samples, values: dict[str, float], level: Callable[[Sample], float]) -> SettingTrend:
    """How a numeric setting's best value depends on something, such as the dimension.

    The best value's runs have the lowest mean standing. Resampling the runs gives the intervals.
    """
    standings: dict[float, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for group in samples.values():
        for variant, sample in group.items():
            if variant in values:
                standings[level(sample)][values[variant]].extend(sample.standings)
    rng, levels, best = np.random.default_rng(0), sorted(standings), []
    for at in levels:
        means = np.array([resampled(mean, np.array(own), rng=rng) for own in standings[at].values()])
        # Where several values tie, the middle one stands for them.
        tied = np.where(means <= means.min(axis=0) + 1e-12, np.array(list(standings[at]))[:, None], np.nan)
        best.append(np.nanmedian(tied, axis=0))
    exponent = None
    if len(levels) >= 3 and min(values.values()) > 0 and levels[0] > 0:
        slopes = np.polyfit(np.log(levels), np.log(best), 1)[0].round(12) + 0.0
        exponent = estimate(slopes)
    return SettingTrend({at: estimate(row) for at, row in zip(levels, best, strict=True)}, exponent)


def dimension(sample: Sample) -> float:
    return sample.problem.dimension


@cached
def trends(record: Record) -> dict[str, SettingTrend]:
    """How the best value of each numeric setting that the study varies moves with the dimension."""
    samples = compared_samples(record) if record.planned_repeats else {}
    # A knapsack's items, or a tour's cities, are no dimensions in the sense of a function's variables.
    real = {label: group for label, group in samples.items() if record.problems[label].variables == "real"}
    found = {
        name: trend(_where_it_matters(real, values), values, dimension)
        for name, values in varied_settings(record, samples).items()
        if is_numeric(values)
    }
    return {name: it for name, it in found.items() if len(it.best) > 1}


def trend_rows(record: Record) -> Rows:
    """A row for each setting and dimension, with the best value there and the exponent of its power law."""
    yield ["setting", "dim", "best", "best_low", "best_high", "exponent", "exponent_low", "exponent_high"]
    for name, found in trends(record).items():
        yield from ([name, at, *best, *(found.exponent or [None] * 3)] for at, best in found.best.items())
