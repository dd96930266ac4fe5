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
from studies._report.drawing import COLOURS, MUTED, colours_of, lanes, legend, panels, short
from studies._report.page import Block, Picture
from studies._report.table import ReportTable
from studies._support.grouping import grouped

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
        axes.bar(plan["step"], plan["changeover"], color=COLOURS[0])
        if len(plan["step"]) <= _MOST_LANES:
            axes.set_xticks(plan["step"], [short(it, 20) for it in plan["order"]], rotation=30, ha="right")
        axes.set(ylabel="changeover before the order")
        return figure
    dated = isinstance(begun[0], str)
    times = [datetime.fromisoformat(it).replace(tzinfo=None) if dated else it for it in begun + ended]
    start, end = np.array(dates.date2num(times) if dated else times, float).reshape(2, -1)
    grades = plan.get("grade", [])
    grades = grades if 0 < len(set(grades)) <= _MOST_LANES else ["orders"] * len(start)
    colours = colours_of(grades)
    rows, fills = np.array([list(colours).index(it) for it in grades]), [colours[it] for it in grades]
    figure, (axes,) = panels(1, height=0.7 + 0.42 * len(colours), wide=True)
    free = np.append(start[0] if dated else 0, end[:-1])
    axes.barh(rows, start - free, left=free, height=0.25, color=MUTED, label="changeover")
    axes.barh(rows, end - start, left=start, height=0.6, color=fills, edgecolor="white", lw=0.5)
    for order, at, length, lane in zip(plan["order"], start, end - start, rows, strict=True):
        _label(axes, order, at, length, lane, end[-1] - free[0])
    if (late := np.array(plan_column(plan, "lateness")[1]) > 0).any():
        axes.plot((start + end)[late] / 2, rows[late] - 0.4, "v", color=_LATE, ms=5, label="late")
    lanes(axes, list(colours))
    axes.set(xlabel="" if dated else f"time ({unit})" if unit else "time")
    if dated:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    legend(figure)
    return figure


def _cuts(plan: Columns) -> Figure:
    """A bar for each way in which billets are cut."""
    cuts = zip(*(plan[key] for key in ("billet", "order", "length (m)", "waste (m)")), strict=True)
    counts = Counter(tuple(cut[1:] for cut in own) for own in grouped(cuts, lambda cut: cut[0]).values())
    patterns, whole = list(counts)[:_MOST_LANES], plan["billet length (m)"][0]
    colours = colours_of(sorted(plan["order"]))
    figure, (axes,) = panels(1, height=0.7 + 0.34 * len(patterns), wide=True)
    axes.barh(range(len(patterns)), whole, height=0.7, color=MUTED)
    for lane, pattern in enumerate(patterns):
        at = 0.0
        for order, length, waste in pattern:
            axes.barh(lane, length, left=at, height=0.7, color=colours[order], edgecolor="white")
            _label(axes, f"{length:g}", at, length, lane, whole)
            at += length + waste
    lanes(axes, [f"{counts[one]} \N{MULTIPLICATION SIGN}" for one in patterns])
    some = f"; the first {len(patterns)} of {len(counts)} patterns" if len(patterns) < len(counts) else ""
    axes.set(xlim=(0, whole), xlabel=f"along the billet (m){some}")
    keys = (colours if len(colours) <= _MOST_IN_LEGEND else {}) | {"waste": MUTED}
    legend(figure, {name: Patch(color=colour) for name, colour in keys.items()})
    return figure
