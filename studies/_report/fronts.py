"""The report's section on fronts: their points to hover over, the chosen one, and attainment curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hinosf.internal import spread
from studies._analysis.choice import Choice, choices
from studies._model.fronts import values_of
from studies._record.fronts import design_of
from studies._record.record import Record
from studies._report.chart import plotly_text
from studies._report.drawing import COLOURS, MUTED, distinct_colours, legend, panels, short, svg
from studies._report.page import Block, Listing, Picture, Section, picture
from studies._report.table import shown

_MOST_PROBLEMS, _MOST_VARIANTS = 8, 8
_MOST_DOTS, _MOST_LINES, _MOST_IN_HOVER = 500, 150, 20
_AXIS = {"gridcolor": "#e8ebee", "zeroline": False, "showline": True, "linecolor": MUTED}


def sections(record: Record) -> Iterator[Section]:
    """The section, if any problem has a front."""
    blocks: list[Block] = []
    for number, choice in enumerate(choices(record)[:_MOST_PROBLEMS], start=1):
        label, count = choice.problem.label, choice.problem.definition.aims.count
        draw = _scatter if count <= 3 else _parallel_coordinates
        figure, plotly = draw(choice, _drawn(choice, _MOST_DOTS if count <= 3 else _MOST_LINES))
        blocks += [
            f"{choice.summary} {choice.weighting}".strip(),
            Picture(f"front-{number}", f"The front of {label}", svg(figure), plotly),
            Listing(f"The chosen point of {label}", choice.design, open=len(choice.design) < 600),
        ]
        reference = ", ".join(map(shown, record.scale(label).reference))
        blocks.append(
            f"A run's value is the hypervolume between its front and the reference point ({reference})."
        )
        if count == 2 and record.study["repeats"] > 1 and not record.trials:
            blocks += [
                "Half of a variant's runs reach its line, and all of them reach the far edge of its band.",
                picture(f"attainment-{number}", f"Attainment curves on {label}", _attainment(record, choice)),
            ]
    if blocks:
        yield Section("Fronts", [*blocks, "fronts.csv has every point, and `hinosf choose` picks another."])


def _drawn(choice: Choice, most: int) -> list[int]:
    """Some rows from all along the front, and last the chosen one."""
    losses = values_of(choice.front) * choice.problem.definition.aims.signs
    return [*(spread(losses, most).tolist() if len(losses) > most else range(len(losses))), choice.row]


def _titles(choice: Choice) -> list[str]:
    aims = choice.problem.definition.aims
    return [
        f"{name} ({'lower' if sign > 0 else 'higher'} is better)"
        for name, sign in zip(aims.labels, aims.signs, strict=True)
    ]


def _hover(choice: Choice, row: int) -> str:
    point = choice.front[row]
    pairs = [*point["objectives"].items(), *list(design_of(choice.problem, point).items())[:_MOST_IN_HOVER]]
    return "<br>".join(plotly_text(f"{name} = {shown(value)}", 60) for name, value in pairs)


def _layout(across: dict[str, Any], upwards: dict[str, Any]) -> dict[str, Any]:
    return {
        "height": 440,
        "margin": {"l": 70, "r": 20, "t": 30, "b": 60},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "hovermode": "closest",
        "legend": {"orientation": "h", "y": 1.08},
        "xaxis": _AXIS | across,
        "yaxis": _AXIS | upwards,
    }


def _scatter(choice: Choice, rows: list[int]) -> tuple[Figure, dict[str, Any]]:
    """Two objectives on the axes, and any third as the colour."""
    values, titles = values_of(choice.front)[rows], _titles(choice)
    figure, (axes,) = panels(1, height=3.8)
    marker: dict[str, Any] = {"size": 6, "color": COLOURS[0]}
    dots = axes.scatter(values[:, 0], values[:, 1], s=12, c=values[:, 2] if len(titles) > 2 else COLOURS[0])
    if len(titles) > 2:
        figure.colorbar(dots, label=short(titles[2]))
        bar = {"title": {"text": plotly_text(titles[2], 44), "side": "right"}}
        marker |= {"color": values[:-1, 2].tolist(), "colorscale": "Viridis", "colorbar": bar}
    legend(figure, axes.plot(*values[-1, :2], "*", ms=14, color=COLOURS[1]), ["chosen"])
    axes.set(xlabel=short(titles[0]), ylabel=short(titles[1]))
    texts = [_hover(choice, row) for row in rows]
    parts = (
        ("front", slice(-1), marker),
        ("chosen", slice(-1, None), {"size": 15, "symbol": "star", "color": COLOURS[1]}),
    )
    data = [
        {"name": name, "x": values[part, 0].tolist(), "y": values[part, 1].tolist(), "text": texts[part]}
        | {"mode": "markers", "hoverinfo": "text", "marker": look}
        for name, part, look in parts
    ]
    return figure, {
        "data": data,
        "layout": _layout(*({"title": {"text": plotly_text(it, 60)}} for it in titles[:2])),
    }


def _parallel_coordinates(choice: Choice, rows: list[int]) -> tuple[Figure, dict[str, Any]]:
    """A line for each point, across an axis for each objective, with the best of each at the bottom."""
    aims = choice.problem.definition.aims
    losses = values_of(choice.front) * aims.signs
    heights = (
        (losses - losses.min(axis=0)) / np.where(np.ptp(losses, axis=0) > 0, np.ptp(losses, axis=0), 1.0)
    )[rows]
    ends = np.array([losses.min(axis=0), losses.max(axis=0)]) * aims.signs
    ticks = [
        f"{name}: {best:.3g} to {worst:.3g}" for name, best, worst in zip(aims.labels, *ends, strict=True)
    ]
    figure, (axes,) = panels(1, height=3.8, wide=True)
    axes.plot(heights[:-1].T, color=COLOURS[0], alpha=0.25, lw=0.8)
    legend(figure, axes.plot(heights[-1], color=COLOURS[1], lw=2.5), ["chosen"])
    axes.set_xticks(range(aims.count), [short(it, 18) for it in ticks])
    axes.set_yticks([0, 1], ["best", "worst"])
    data = [
        {"y": line.tolist(), "text": _hover(choice, row), "hoverinfo": "text", "mode": "lines+markers"}
        | {
            "line": {"color": COLOURS[0], "width": 1},
            "marker": {"size": 3},
            "opacity": 0.35,
            "showlegend": False,
        }
        for row, line in zip(rows, heights, strict=True)
    ]
    data[-1] |= {
        "name": "chosen",
        "line": {"color": COLOURS[1], "width": 3},
        "opacity": 1,
        "showlegend": True,
    }
    across = {"tickvals": list(range(aims.count)), "ticktext": [plotly_text(it, 18) for it in ticks]}
    return figure, {
        "data": data,
        "layout": _layout(across, {"tickvals": [0, 1], "ticktext": ["best", "worst"]}),
    }


def attained(fronts: list[np.ndarray], firsts: np.ndarray) -> np.ndarray:
    """For each first loss, the second that the best run reaches, that half of them do, and that all do.

    Each front has a row of two losses for each point, in order of the first. NaN stands for none.
    """
    seconds = [np.append(np.inf, it[:, 1])[np.searchsorted(it[:, 0], firsts, side="right")] for it in fronts]
    levels = np.sort(seconds, axis=0)[[0, (len(fronts) - 1) // 2, -1]]
    return np.where(np.isfinite(levels), levels, np.nan)


def _attainment(record: Record, choice: Choice) -> Figure:
    figure, (axes,) = panels(1, height=3.8)
    signs, variants = choice.problem.definition.aims.signs, list(record.variants)[:_MOST_VARIANTS]
    for variant, colour in zip(variants, distinct_colours(len(variants)), strict=True):
        runs = (run for run in record.runs if run.key[:2] == (choice.problem.label, variant))
        fronts = [values_of(entry.get("front", [])).reshape(-1, 2) * signs for entry in record.details(runs)]
        if len(firsts := np.unique(np.concatenate([[], *(it[:, 0] for it in fronts)]))):
            firsts = firsts[np.unique(np.linspace(0, len(firsts) - 1, _MOST_DOTS).astype(int))]
            best, median, worst = attained(fronts, firsts) * signs[1]
            axes.step(firsts * signs[0], median, where="post", color=colour, label=variant)
            axes.fill_between(firsts * signs[0], best, worst, step="post", color=colour, alpha=0.15, lw=0)
    axes.set(**dict(zip(("xlabel", "ylabel"), map(short, _titles(choice)), strict=True)))
    legend(figure, *axes.get_legend_handles_labels())
    return figure
