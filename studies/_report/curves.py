"""The figures with curves against evaluations: convergence, targets reached, and single runs."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from studies._analysis.curves import Curves
from studies._analysis.description import quantile
from studies._model.study import HINOSF
from studies._record.best_runs import runs_by_problem
from studies._record.entries import RecordedProblem, as_curve
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._report.drawing import (
    COLOURS,
    FAINT,
    MUTED,
    distinct_colours,
    legend,
    logarithmic,
    panels,
    short,
)
from studies._report.interactive import on_page

_MOST_BANDS = 5  # More would hide each other.
_MOST_REFERENCES = 4  # Half of the lines that are shown, so that the best variants keep their place.
_HOVER = "%{fullData.name}<br>%{y:.7~g} after %{x:,} evaluations"
NOTHING_FOUND = "nothing feasible and finite was found"


class Series(NamedTuple):
    """One line of a panel. NaN leaves a gap."""

    name: str
    x: np.ndarray
    y: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None
    remark: str = ""
    """If given, the line is dotted, and this says why."""


class Panel(NamedTuple):
    """Lines against a logarithmic axis of evaluations."""

    title: str
    y_label: str
    series: list[Series]
    log_y: bool = False
    level: float | None = None
    """The height of a dashed line, such as the optimum."""
    note: str = ""


def chart(every: list[Panel], names: list[str], shown: list[str]) -> Figure:
    """Panels that share a legend. Lines that are not `shown` are grey, and start switched off on the page."""
    figure, all_axes = panels(len(every), height=3.2 if len(every) == 1 else 2.7)
    colours = colours_of([*shown, *names])
    for axes, panel in zip(all_axes, every, strict=True):
        for series in panel.series:
            colour, remark = colours[series.name], f"<br>{series.remark}" if series.remark else ""
            keys = {
                "hovertemplate": f"{_HOVER}{remark}<extra></extra>",
                "legendrank": list(colours).index(series.name),
            }
            style: dict[str, Any] = {"color": colour}
            if series.name not in shown:
                style = {"color": FAINT, "lw": 0.7, "zorder": 1}
                keys |= {
                    "visible": "legendonly",
                    "line": {"color": colour, "shape": "hv"},
                    "marker": {"color": colour},
                }
            line, *bands = draw_series(axes, series, style)
            on_page(line, **keys)
            for band in bands:
                on_page(band)
        draw_axes(axes, panel)
    named = {name: colours[name] for name in shown}
    named |= {f"{len(colours) - len(named)} others": FAINT} if len(colours) > len(named) else {}
    legend(figure, [Line2D([], [], color=colour, lw=2) for colour in named.values()], list(named))
    return figure


def draw_series(axes: Axes, series: Series, style: dict[str, Any]) -> list[Any]:
    """Draw a line and any band, and return them."""
    is_dot = np.isfinite(series.y).sum() == 1
    marks: dict[str, Any] = {"ls": ":" if series.remark else "-", "marker": "o" if is_dot else ""}
    drawn: list[Any] = axes.plot(
        series.x, series.y, drawstyle="steps-post", label=series.name, **marks, **style
    )
    if series.band:
        drawn += [
            axes.fill_between(
                series.x, *series.band, step="post", alpha=0.15, lw=0, label=series.name, **style
            )
        ]
    return drawn


def draw_axes(axes: Axes, panel: Panel) -> None:
    """Give the axes the panel's titles and scales, once its lines are drawn."""
    axes.set(title=short(panel.title), xlabel="evaluations", ylabel=panel.y_label)
    if panel.note:
        axes.text(0.5, 0.98, short(panel.note), ha="center", va="top", size=8, transform=axes.transAxes)
    if np.isfinite(axes.yaxis.get_data_interval()[0]):
        logarithmic(axes, "x")
        if panel.log_y:
            logarithmic(axes, "y")
        if panel.level is not None:
            axes.axhline(panel.level, color=MUTED, ls="--", lw=1)


def highlighted(record: Record, ranked: list[str]) -> list[str]:
    """The variants to show at first, by rank: the best, the baselines and the study's first."""
    given = record.variants
    references = [label for label in given if given[label].get("solver", HINOSF) != HINOSF]
    references = [label for label in dict.fromkeys([next(iter(given)), *references]) if label in ranked]
    chosen = list(dict.fromkeys([*references[:_MOST_REFERENCES], *ranked]))[: len(COLOURS)]
    return [label for label in ranked if label in chosen]


def colours_of(names: list[str]) -> dict[str, str]:
    """A colour for each distinct name. The first get those that are easiest to tell apart."""
    labels = list(dict.fromkeys(names))
    return dict(zip(labels, distinct_colours(len(labels)), strict=True))


def _shows_errors(problem: RecordedProblem) -> bool:
    return problem.optimum is not None and problem.variables == "real"


def _plotted(problem: RecordedProblem, losses: np.ndarray, precision: float) -> np.ndarray:
    """Errors for real problems with a known optimum, and values for the others."""
    if problem.optimum is not None and _shows_errors(problem):
        losses = np.maximum(losses - problem.sense.loss(problem.optimum), precision)
    else:
        losses = problem.sense.value(losses)
    return np.where(np.abs(losses) < 1e200, losses, np.nan)


def _panel(problem: RecordedProblem, title: str, series: list[Series], empty: str) -> Panel:
    """A panel with the scale that suits its lines. `empty` is its note if they have no point."""
    values = np.concatenate([np.empty(0), *(one.y[np.isfinite(one.y)] for one in series)])
    errors, dotted = _shows_errors(problem), any(one.remark for one in series)
    log_y = bool(len(values)) and (errors or bool(0 < 100 * values.min() < values.max()))
    note = (
        ("dotted: the best run, where the median is infeasible" if dotted else "") if len(values) else empty
    )
    return Panel(
        title, "error" if errors else "best value", series, log_y, None if log_y else problem.optimum, note
    )


def convergence_panel(record: Record, curves: Curves, label: str, banded: list[str]) -> Panel:
    """Each variant's median curve on one problem, with its quartiles for the variants in `banded`."""
    problem, precision, series = record.problems[label], precision_of(record, label), []
    last = max(run.evaluations for run in runs_by_problem(record)[label])
    grid = curves.grid[: int(np.searchsorted(curves.grid, last)) + 1]
    for variant, every in curves.losses[label].items():
        losses = every[:, : len(grid)]
        low, median, high, best = (
            _plotted(problem, quantile(losses, share, axis=0), precision) for share in (0.25, 0.5, 0.75, 0)
        )
        if np.isnan(median[-1]) and not np.isnan(best[-1]):
            remark = f"the best run; {np.isfinite(losses[:, -1]).sum()} of {len(losses)} became feasible"
            series.append(Series(variant, grid, best, remark=remark))
        else:
            series.append(Series(variant, grid, median, (low, high) if variant in banded else None))
    return _panel(problem, problem.title, series, NOTHING_FOUND)


def convergence(record: Record, curves: Curves, problems: list[str], ranked: list[str]) -> Figure:
    """A panel for each problem."""
    shown = highlighted(record, ranked)
    banded = shown if len(shown) <= _MOST_BANDS else []
    return chart([convergence_panel(record, curves, label, banded) for label in problems], ranked, shown)


def targets_reached(
    record: Record, grid: np.ndarray, shares: dict[str, dict[str, np.ndarray]], ranked: list[str]
) -> Figure:
    """A panel for each title, with each variant's share of targets reached."""
    every = [
        Panel(title, "share of targets reached", [Series(name, grid, it) for name, it in own.items()])
        for title, own in shares.items()
    ]
    return chart(every, ranked, highlighted(record, ranked))


def single_runs(record: Record, groups: list[tuple[str, str, dict[str, list]]], empty: str) -> Figure:
    """A panel for each group, which is a problem's label, a title, and histories by name."""
    every = []
    for label, title, histories in groups:
        problem, series = record.problems[label], []
        for name, history in histories.items():
            spent, best = as_curve(history)
            series.append(
                Series(name, spent, _plotted(problem, problem.sense.loss(best), precision_of(record, label)))
            )
        every.append(_panel(problem, title, series, empty))
    names = [name for *_, histories in groups for name in histories]
    return chart(every, names, names)
