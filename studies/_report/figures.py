"""The report's figures other than curves."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from studies._analysis.comparison import Comparison
from studies._analysis.description import Estimate
from studies._analysis.effects import is_numeric
from studies._report.drawing import COLOURS, MUTED, colours_of, lanes, legend, logarithmic, panels, short

_MOST_TICKS = 10  # Up to so many tested values of a setting are each marked on its axis.


def ranks(comparison: Comparison, variants: list[str], colours: dict[str, str]) -> Figure:
    """The variants' mean ranks, with bars that join those which were not shown to differ."""
    figure, (axes,) = panels(1, height=0.5 + 0.26 * len(variants), wide=max(map(len, variants)) > 24)
    for row, variant in enumerate(variants):
        axes.plot(comparison.mean_ranks[variant], row, "o", color=colours.get(variant, MUTED), ms=8)
    right = max(len(variants), math.ceil(comparison.mean_ranks[variants[-1]]))
    groups = undistinguished(comparison, variants)
    for number, (first, last) in enumerate(groups, start=1):
        axes.plot([right + 0.04 * right * number] * 2, [first, last], color="#333333", lw=3)
    lanes(axes, [variant[:70] for variant in variants], 70)
    axes.set_xticks(range(1, right + 1, 1 + right // 20))
    axes.set(xlabel="mean rank over the problems (1 is best)")
    axes.set_xlim(1 - 0.04 * right, right + 0.04 * right * (len(groups) + 1))
    return figure


def undistinguished(comparison: Comparison, variants: list[str]) -> list[tuple[int, int]]:
    """The longest stretches of the ranking within which no pair was shown to differ."""
    differing = {(it.first, it.second) for it in comparison.overall if it.winner}
    firsts: dict[int, int] = {}
    for first, last in itertools.combinations(range(len(variants)), 2):
        if differing.isdisjoint(itertools.combinations(variants[first : last + 1], 2)):
            firsts.setdefault(last, first)
    return list({first: last for last, first in firsts.items()}.items())


def place_values(axes: Axes, values: list[Any], log: bool) -> list[float]:
    """Where a setting's values go on the x axis: by size if they are numbers, and otherwise in a row."""
    if is_numeric(values):
        axes.update_datalim([(value, 0) for value in values], updatey=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(x, int) for x in values)))
        if log and 0 < 10 * min(values) < max(values):
            logarithmic(axes, "x")
        return values
    names = list(dict.fromkeys(map(str, values)))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 36 else {}
    axes.set_xticks(range(len(names)), [short(name, 24) for name in names], **slanted)
    axes.set_xlim(-0.5, len(names) - 0.5)
    return [names.index(str(value)) for value in values]


def effects(found: dict[str, dict[Any, Estimate]]) -> Figure:
    """A panel for each setting, with the mean standing of each of its values."""
    figure, every = panels(len(found))
    for axes, (name, by_value) in zip(every, found.items(), strict=True):
        places = place_values(axes, list(by_value), log=True)
        mean, low, high = np.array(list(by_value.values())).T
        if len(by_value) <= _MOST_TICKS and list(places) == list(by_value):
            axes.set_xticks(places, [f"{place:g}" for place in places])
            axes.set_xticks([], minor=True)
        axes.vlines(places, low, high, color=COLOURS[0])
        axes.plot(places, mean, "o", color=COLOURS[0])
        axes.axhline(0.5, color=MUTED, ls="--", lw=1)
        axes.set(xlabel=short(name), ylabel="mean standing (lower is better)")
    return figure


def shares(spent: dict[str, dict[str, float]]) -> Figure:
    """A bar for each variant, divided by who spent its evaluations."""
    figure, (axes,) = panels(1, height=0.6 + 0.3 * len(spent), wide=True)
    left = np.zeros(len(spent))
    for name, colour in colours_of(sorted({name for own in spent.values() for name in own})).items():
        widths = np.array([own.get(name, 0.0) for own in spent.values()])
        axes.barh(range(len(spent)), widths, left=left, color=colour, height=0.65, label=name)
        left = left + widths
    lanes(axes, list(spent), 50)
    axes.set(xlabel="share of the evaluations", xlim=(0, 1))
    legend(figure)
    return figure
