"""The figures of a sweep: the indices, each input's curve, heat maps of pairs, and the points."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from studies._report.drawing import COLOURS, colours_of, lanes, legend, logarithmic, panels, short
from studies._report.interactive import hover_text, on_page
from studies._report.table import shown
from studies._sweeps.measurements import Swept
from studies._sweeps.profiles import InputAxis, Profile
from studies._sweeps.sensitivity import Sensitivity

_MOST_POINTS = 600
_MOST_INPUTS = 12
_TOGETHER = "#a9d3ee"
_HATCHED: dict[str, Any] = {"hatch": "////", "fill": False, "edgecolor": COLOURS[1], "lw": 0}


def bars(found: list[Sensitivity], titles: list[str]) -> Figure:
    """For each output, every input's total index with its interval, and the part that is its own."""
    rows = max(min(len(it.ranked), _MOST_INPUTS) for it in found)
    figure, every = panels(len(found), height=0.9 + 0.26 * rows)
    for axes, one, title in zip(every, found, titles, strict=True):
        order = one.ranked[:_MOST_INPUTS]
        total, low, high = np.array([one.indices.total[i] for i in order]).T
        places, own = range(len(order)), np.minimum([one.indices.first[i].value for i in order], total)
        errors = None if one.doubt else [total - low, high - total]
        together = axes.barh(places, total, color=_TOGETHER, xerr=errors, ecolor="#1c2430")
        alone = axes.barh(places, own, color=COLOURS[0])
        lanes(axes, [one.swept.names[i] for i in order])
        axes.set(title=short(title), xlim=(0, 1), xlabel="share of the variance")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
        axes.grid(False, axis="y")
    legend(figure, {"alone (first order)": alone, "with other inputs (up to the total)": together})
    return figure


def along(elements: list[Sensitivity]) -> Figure:
    """Each input's total index along a series, with its interval."""
    swept, series = elements[0].swept, str(elements[0].series)
    figure, (axes,) = panels(1, height=3.2)
    places = [i for i, name in swept.series[series].items() if any(it.output == name for it in elements)]
    inputs = sorted(swept.free, key=lambda i: -max(it.indices.total[i].value for it in elements))
    for i, colour in colours_of(inputs[:_MOST_INPUTS]).items():
        total, low, high = np.array([it.stated(it.indices.total[i]) for it in elements]).T
        axes.plot(places, total, "o-", color=colour)
        axes.fill_between(places, low, high, where=high - low < 1, color=colour, alpha=0.15, lw=0)
    axes.set(xlabel=short(f"place in {series}"), xticks=places)
    axes.set(ylabel="total share of the variance", ylim=(0, 1.02))
    legend(figure, dict(zip((swept.names[i] for i in inputs), axes.lines, strict=False)))
    return figure


def curves(found: list[Profile], output: str) -> Figure:
    """Each input's main effect, all on one scale."""
    figure, every = panels(len(found), height=2.1)
    for axes, ((axis,), mean, half, fails) in zip(every, found, strict=True):
        x = np.arange(len(mean)) if axis.listed else np.array(axis.values, float)
        edges = np.r_[x[0] - axis.listed / 2, (x[1:] + x[:-1]) / 2, x[-1] + axis.listed / 2]
        for place in np.flatnonzero(fails):
            axes.axvspan(edges[place], edges[place + 1], **_HATCHED)
        if axis.listed:
            axes.errorbar(range(len(mean)), mean, half, color=COLOURS[0], marker="o", ls="")
            axes.set_xticks(range(len(mean)), _labels(axis), rotation=45 * (len(mean) > 6))
            axes.set_xlim(-0.5, len(mean) - 0.5)
        else:
            axes.plot(axis.values, mean, color=COLOURS[0], lw=2)
            if half is not None:
                axes.fill_between(axis.values, mean - half, mean + half, color=COLOURS[0], alpha=0.15, lw=0)
            if axis.log:
                logarithmic(axes, "x")
        axes.set(xlabel=short(axis.name), ylabel=short(f"mean {output}", 24))
        if axes is not every[0]:
            axes.sharey(every[0])
    every[0].autoscale(axis="y")
    _explain_hatching(figure, found)
    return figure


def heat_maps(found: list[Profile], output: str) -> Figure:
    """The mean output over each pair of inputs."""
    figure, every = panels(len(found), height=2.7)
    if len(found) == 1:
        figure.set_figwidth(5.0)
    for axes, ((x, y), mean, _, fails) in zip(every, found, strict=True):
        image = axes.imshow(mean.T, origin="lower", aspect="auto", cmap="viridis")
        for column, row in np.argwhere(fails):
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **_HATCHED))
        for axis, set_ticks in ((x, axes.set_xticks), (y, axes.set_yticks)):
            step = 1 if axis.listed or len(axis.values) <= 5 else len(axis.values) // 2
            set_ticks(range(0, len(axis.values), step), _labels(axis)[::step])
        axes.set(xlabel=short(x.name), ylabel=short(y.name, 30))
        axes.grid(False)
        figure.colorbar(image, ax=axes, label=short(f"mean {output}", 30))
    _explain_hatching(figure, found)
    return figure


def points(swept: Swept, output: str, inputs: list[int]) -> Figure:
    """An output against each input. The points that have none lie in a row beneath all others."""
    figure, every = panels(len(inputs), height=2.1)
    box, values, failed = swept.cube.box, swept.outputs[output], swept.failures(output)
    sound = values[np.isfinite(values)]
    beneath = sound.min() - 0.08 * (np.ptp(sound) or 1.0) if len(sound) else 0.0
    y = np.where(np.isfinite(values), values, beneath)
    broken = np.any([failed, *swept.broken.values()], axis=0)
    drawn = np.flatnonzero(np.random.default_rng(0).permutation(len(failed)) < _MOST_POINTS)
    texts = {
        row: hover_text(swept.point(row), {k: float(it[row]) for k, it in swept.outputs.items()})
        for row in drawn.tolist()
    }
    sorts = (
        ("breaks a limit", ".", COLOURS[4], broken & ~failed),
        ("within the limits" if swept.broken else "evaluated", ".", COLOURS[0], ~broken),
        ("failed", "x", COLOURS[1], failed),
    )
    for axes, i in zip(every, inputs, strict=True):
        if listed := getattr(box.variables[i], "values", ()):
            x = swept.cells[:, i] + np.random.default_rng(i).uniform(-0.2, 0.2, len(y))
            axes.set_xticks(range(len(listed)), [short(shown(it), 14) for it in listed])
        else:
            x = np.array([it if np.isnan(it) else box.value(i, it) for it in swept.cells[:, i]], float)
        for name, mark, colour, own in sorts:
            if len(rows := drawn[own[drawn]]):
                (dots,) = axes.plot(x[rows], y[rows], mark, ms=5, color=colour, label=name)
                on_page(dots, text=[texts[row] for row in rows])
        axes.set(xlabel=short(swept.names[i]), ylabel=short(output, 24))
        if getattr(box.variables[i], "log", False):
            logarithmic(axes, "x")
    legend(figure)
    return figure


def _explain_hatching(figure: Figure, found: list[Profile]) -> None:
    if any(it.fails.any() for it in found):
        legend(figure, {"fails here": Patch(**_HATCHED)})


def _labels(axis: InputAxis) -> list[Any]:
    return [short(shown(value), 14) for value in axis.values]
