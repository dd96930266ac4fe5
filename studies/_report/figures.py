"""The report's figures other than curves."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from studies._analysis.comparison import Comparison
from studies._analysis.description import Estimate
from studies._report.drawing import COLOURS, MUTED, distinct_colours, legend, logarithmic, panels, short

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
    axes.set_yticks(
        range(len(variants)), [short(variant, 70).replace("\n", " ")[:70] for variant in variants]
    )
    axes.set_xticks(range(1, right + 1, 1 + right // 20))
    axes.set(xlabel="mean rank over the problems (1 is best)", ylim=(len(variants) - 0.5, -0.5))
    axes.set_xlim(1 - 0.04 * right, right + 0.04 * right * (len(groups) + 1))
    return figure


def undistinguished(comparison: Comparison, variants: list[str]) -> list[tuple[int, int]]:
    """The longest stretches of the ranking within which no pair was shown to differ."""
    differing = {frozenset((one.first, one.second)) for one in comparison.overall if one.winner}
    groups: list[tuple[int, int]] = []
    for first in range(len(variants)):
        last = first
        while last + 1 < len(variants) and not any(
            frozenset((variants[last + 1], other)) in differing for other in variants[first : last + 1]
        ):
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def place_values(axes: Axes, values: list[Any], log: bool) -> list[float]:
    """Where a setting's values go on the x axis: by size if they are numbers, and otherwise in a row."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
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
    spenders = sorted({name for own in spent.values() for name in own})
    figure, (axes,) = panels(1, height=0.6 + 0.3 * len(spent), wide=True)
    left, bars = np.zeros(len(spent)), []
    for name, colour in zip(spenders, distinct_colours(len(spenders)), strict=True):
        widths = np.array([own.get(name, 0.0) for own in spent.values()])
        bars.append(axes.barh(range(len(spent)), widths, left=left, color=colour, height=0.65))
        left = left + widths
    axes.set_yticks(range(len(spent)), [short(name, 50) for name in spent])
    axes.set(xlabel="share of the evaluations", xlim=(0, 1), ylim=(len(spent) - 0.5, -0.5))
    legend(figure, bars, spenders)
    return figure
