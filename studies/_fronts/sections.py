"""The report's section on fronts: their points to hover over, the chosen one, and attainment curves."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hinosf.internal import spread
from studies._fronts.choice import ChosenPoint, choices, design_of
from studies._fronts.hypervolumes import objective_values
from studies._record.record import Record
from studies._report.drawing import COLOURS, colours_of, legend, panels, short
from studies._report.interactive import hover_text, on_page, plotly_text
from studies._report.page import Block, Listing, Picture
from studies._report.plans import plan_blocks
from studies._report.table import shown

_MOST_PROBLEMS, _MOST_VARIANTS = 8, 8
_MOST_DOTS, _MOST_LINES = 500, 150


def blocks(record: Record) -> Iterator[Block]:
    """The section's blocks, if any problem has a front."""
    for number, choice in enumerate(choices(record)[:_MOST_PROBLEMS], start=1):
        label, draw = choice.problem.label, _scatter if choice.aims.count <= 3 else _parallel_coordinates
        reference = ", ".join(map(shown, record.scale(label).reference))
        yield f"{choice.summary} {choice.weighting}".strip()
        yield Picture(f"front-{number}", f"The front of {label}", partial(draw, choice))
        yield Listing(f"The chosen point of {label}", choice.design, open=len(choice.design) < 600)
        yield f"A run's value is the hypervolume between its front and the reference point ({reference})."
        if choice.aims.count == 2 and record.planned_repeats > 1:
            curves = partial(_attainment, record, choice)
            yield "Half of a variant's runs reach its line, and all of them reach the far edge of its band."
            yield Picture(f"attainment-{number}", f"Attainment curves on {label}", curves)
        if plan := record.detail(record.best_runs[label]).plan:
            yield "The plan at the chosen point of the best run's front:"
            yield from plan_blocks(f"front-plan-{number}", plan)
    if choices(record):
        yield "fronts.csv has every point, and `hinosf choose` picks another."


def _drawn(choice: ChosenPoint, most: int) -> list[int]:
    """Some rows from all along the front, and last the chosen one."""
    losses = objective_values(choice.front) * choice.aims.signs
    return [*(spread(losses, most).tolist() if len(losses) > most else range(len(losses))), choice.row]


def _titles(choice: ChosenPoint) -> list[str]:
    pairs = zip(choice.aims.labels, choice.aims.signs, strict=True)
    return [f"{name} ({'lower' if sign > 0 else 'higher'} is better)" for name, sign in pairs]


def _hover(choice: ChosenPoint, row: int) -> str:
    point = choice.front[row]
    return hover_text(point.objectives, design_of(choice.problem, point))


def _scatter(choice: ChosenPoint) -> Figure:
    """Two objectives on the axes, and any third as the colour."""
    rows, titles = _drawn(choice, _MOST_DOTS), _titles(choice)
    values, texts = objective_values(choice.front)[rows], [_hover(choice, row) for row in rows]
    figure, (axes,) = panels(1, height=3.8)
    marker: dict[str, Any] = {}
    (dots,) = axes.plot(*values[:-1, :2].T, ".", color=COLOURS[0], label="front")
    if len(titles) > 2:
        coloured = axes.scatter(values[:, 0], values[:, 1], s=30, c=values[:, 2], zorder=2.5)
        figure.colorbar(coloured, label=short(titles[2]))
        bar = {"title": {"text": plotly_text(titles[2], 44), "side": "right"}, "len": 0.8, "y": 0.4}
        marker = {"marker": {"color": values[:-1, 2].tolist(), "colorscale": "Viridis", "colorbar": bar}}
    (star,) = axes.plot(*values[-1, :2], "*", ms=14, color=COLOURS[1], label="chosen", zorder=3)
    on_page(dots, text=texts[:-1], **marker)
    on_page(star, text=texts[-1:])
    legend(figure, {"chosen": star})
    axes.set(xlabel=short(titles[0]), ylabel=short(titles[1]))
    return figure


def _parallel_coordinates(choice: ChosenPoint) -> Figure:
    """A line for each point, across an axis for each objective, with the best of each at the bottom."""
    aims, rows = choice.aims, _drawn(choice, _MOST_LINES)
    losses = objective_values(choice.front) * aims.signs
    best, worst = losses.min(axis=0), losses.max(axis=0)
    heights = (losses[rows] - best) / np.where(worst > best, worst - best, 1.0)
    ends = zip(aims.labels, best * aims.signs, worst * aims.signs, strict=True)
    figure, (axes,) = panels(1, height=3.8, wide=True)
    lines = axes.plot(heights[:-1].T, ".-", ms=3, color=COLOURS[0], alpha=0.25, lw=0.8)
    lines += axes.plot(heights[-1], color=COLOURS[1], lw=2.5, label="chosen")
    for line, row in zip(lines, rows, strict=True):
        on_page(line, text=_hover(choice, row))
    legend(figure)
    axes.set_xticks(range(aims.count), [short(f"{name}: {a:.3g} to {b:.3g}", 18) for name, a, b in ends])
    axes.set_yticks([0, 1], ["best", "worst"])
    return figure


def attained(fronts: list[np.ndarray], firsts: np.ndarray) -> np.ndarray:
    """For each first loss, the second that the best run reaches, that half of them do, and that all do.

    Each front has a row of two losses for each point, in order of the first. NaN stands for none.
    """
    seconds = [np.append(np.inf, it[:, 1])[np.searchsorted(it[:, 0], firsts, side="right")] for it in fronts]
    levels = np.sort(seconds, axis=0)[[0, (len(fronts) - 1) // 2, -1]]
    return np.where(np.isfinite(levels), levels, np.nan)


def _attainment(record: Record, choice: ChosenPoint) -> Figure:
    figure, (axes,) = panels(1, height=3.8)
    signs = choice.aims.signs
    for variant, colour in colours_of(list(record.variants)[:_MOST_VARIANTS]).items():
        runs = (run for run in record.runs_by_problem[choice.problem.label] if run.variant == variant)
        fronts = [objective_values(entry.front).reshape(-1, 2) * signs for entry in record.details(runs)]
        if len(firsts := np.unique(np.concatenate([[], *(it[:, 0] for it in fronts)]))):
            firsts = firsts[np.unique(np.linspace(0, len(firsts) - 1, _MOST_DOTS).astype(int))]
            best, median, worst = attained(fronts, firsts) * signs[1]
            axes.step(firsts * signs[0], median, where="post", color=colour, label=variant)
            axes.fill_between(firsts * signs[0], best, worst, step="post", color=colour, alpha=0.15, lw=0)
    axes.set(**dict(zip(("xlabel", "ylabel"), map(short, _titles(choice)), strict=True)))
    legend(figure, {str(line.get_label()): line for line in axes.lines})
    return figure
