"""A kind's plan, as a table and, for schedules and billets, as a drawing."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from studies._analysis.plans import plan_column
from studies._report.drawing import MUTED, distinct_colours, legend, panels, short
from studies._report.page import Block, Picture
from studies._report.table import ReportTable

Columns = dict[str, list[Any]]
_MOST_LANES = 30  # Of a drawing. More would not fit on a screen.
_MOST_IN_LEGEND = 16
_LABEL_SHARE = 0.008  # The part of the axis that one character of a bar's label takes.
_LATE = "#b3261e"


def plan_blocks(name: str, plan: Columns) -> Iterator[Block]:
    """The drawing of a plan, if its kind has one, and its table."""
    if "billet" in plan:
        yield Picture(name, "Each billet's cuts and waste", lambda: _cuts(plan))
    elif "order" in plan:
        yield Picture(name, "The orders in sequence", lambda: _schedule(plan))
    rows = [list(row) for row in zip(*plan.values(), strict=True)]
    yield ReportTable(name, list(plan), rows, ranked=tuple(plan))


def _label(axes: Axes, text: str, start: float, length: float, lane: float, span: float) -> None:
    """Name a bar, if the name fits in it."""
    if length > _LABEL_SHARE * span * len(text):
        axes.text(start + length / 2, lane, text, ha="center", va="center", color="white", size=8)


def _schedule(plan: Columns) -> Figure:
    """A lane for each grade, against time. Without durations, the cost of each changeover in sequence."""
    (unit, begun), (_, ended) = plan_column(plan, "start"), plan_column(plan, "end")
    if not begun or not ended:
        figure, (axes,) = panels(1)
        axes.bar(plan["step"], plan["changeover"], color=distinct_colours(1))
        if len(plan["step"]) <= _MOST_LANES:
            axes.set_xticks(
                plan["step"], [short(name, 20) for name in plan["order"]], rotation=30, ha="right"
            )
        axes.set(ylabel="changeover before the order")
        return figure
    dated = isinstance(begun[0], str)
    start, end = (
        dates.date2num([datetime.fromisoformat(cell).replace(tzinfo=None) for cell in cells])
        if dated
        else np.array(cells, dtype=float)
        for cells in (begun, ended)
    )
    grades = plan.get("grade", [])
    grades = grades if 0 < len(set(grades)) <= _MOST_LANES else ["orders"] * len(start)
    names = list(dict.fromkeys(grades))
    lanes, colours = (
        np.array([names.index(grade) for grade in grades]),
        np.array(distinct_colours(len(names))),
    )
    figure, (axes,) = panels(1, height=0.7 + 0.42 * len(names), wide=True)
    free = np.append(start[0] if dated else 0, end[:-1])
    axes.barh(lanes, start - free, left=free, height=0.25, color=MUTED)
    axes.barh(lanes, end - start, left=start, height=0.6, color=colours[lanes], edgecolor="white", lw=0.5)
    for order, at, length, lane in zip(plan["order"], start, end - start, lanes, strict=True):
        _label(axes, order, at, length, lane, end[-1] - free[0])
    keys: dict[str, Any] = {"changeover": Patch(color=MUTED)}
    if (late := np.array(plan_column(plan, "lateness")[1]) > 0).any():
        (keys["late"],) = axes.plot((start + end)[late] / 2, lanes[late] - 0.4, "v", color=_LATE, ms=5)
    axes.set_yticks(range(len(names)), [short(name, 24) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.6), xlabel="" if dated else f"time ({unit})" if unit else "time")
    if dated:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    legend(figure, list(keys.values()), list(keys))
    return figure


def _cuts(plan: Columns) -> Figure:
    """A bar for each way in which billets are cut."""
    billets: dict[int, list[tuple[str, float, float]]] = {}
    for billet, *cut in zip(
        *(plan[key] for key in ("billet", "order", "length (m)", "waste (m)")), strict=True
    ):
        billets.setdefault(billet, []).append(tuple(cut))
    counts = Counter(map(tuple, billets.values()))
    patterns, whole = list(counts)[:_MOST_LANES], plan["billet length (m)"][0]
    orders = sorted(set(plan["order"]))
    colours = dict(zip(orders, distinct_colours(len(orders)), strict=True))
    figure, (axes,) = panels(1, height=0.7 + 0.34 * len(patterns), wide=True)
    axes.barh(range(len(patterns)), whole, height=0.7, color=MUTED)
    for lane, pattern in enumerate(patterns):
        names, lengths, wastes = zip(*pattern, strict=True)
        starts = np.cumsum(np.add(lengths, wastes)) - np.add(lengths, wastes)
        axes.barh(
            lane, lengths, left=starts, height=0.7, color=[colours[name] for name in names], edgecolor="white"
        )
        for at, length in zip(starts, lengths, strict=True):
            _label(axes, f"{length:g}", at, length, lane, whole)
    axes.set_yticks(range(len(patterns)), [f"{counts[one]} \N{MULTIPLICATION SIGN}" for one in patterns])
    some = f"; the first {len(patterns)} of {len(counts)} patterns" if len(patterns) < len(counts) else ""
    axes.set(ylim=(len(patterns) - 0.5, -0.5), xlim=(0, whole), xlabel=f"along the billet (m){some}")
    keys = (colours if len(colours) <= _MOST_IN_LEGEND else {}) | {"waste": MUTED}
    legend(figure, [Patch(color=colour) for colour in keys.values()], list(keys))
    return figure
