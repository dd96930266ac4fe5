"""The figures with curves against evaluations: convergence, targets reached, and single runs."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from studies._analysis.curves import Curves, curves_of
from studies._analysis.description import quantile
from studies._model.study import HINOSF
from studies._record.entries import RecordedProblem, as_curve
from studies._record.precision import precision_of
from studies._record.record import Record
from studies._report.drawing import COLOURS, FAINT, MUTED, colours_of, legend, logarithmic, panels, short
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
            colour, is_shown = colours[series.name], series.name in shown
            line, *bands = draw_series(axes, series, colour if is_shown else FAINT)
            hover = "<br>".join(filter(None, [_HOVER, series.remark])) + "<extra></extra>"
            look = {"line": {"color": colour, "shape": "hv"}, "marker": {"color": colour}}
            hidden = {} if is_shown else {"visible": "legendonly", **look}
            on_page(line, hovertemplate=hover, legendrank=list(colours).index(series.name), **hidden)
            for band in bands:
                on_page(band)
        draw_axes(axes, panel)
    named = {name: colours[name] for name in shown}
    named |= {f"{len(colours) - len(named)} others": FAINT} if len(colours) > len(named) else {}
    legend(figure, {name: Line2D([], [], color=colour, lw=2) for name, colour in named.items()})
    return figure


def draw_series(axes: Axes, series: Series, colour: str) -> list[Any]:
    """Draw a line and any band, and return them. A `FAINT` line is thin, and lies behind the others."""
    style: dict[str, Any] = {"color": colour, "label": series.name}
    marks = (":" if series.remark else "-") + ("o" if np.isfinite(series.y).sum() == 1 else "")
    behind: dict[str, Any] = {"lw": 0.7, "zorder": 1} if colour == FAINT else {}
    drawn: list[Any] = axes.step(series.x, series.y, marks, where="post", **style, **behind)
    if series.band:
        drawn.append(axes.fill_between(series.x, *series.band, step="post", alpha=0.15, lw=0, **style))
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


def _shows_errors(problem: RecordedProblem) -> bool:
    return problem.optimum is not None and problem.variables == "real"


def _plotted(record: Record, label: str, losses: np.ndarray) -> np.ndarray:
    """Errors for real problems with a known optimum, and values for the others."""
    if _shows_errors(problem := record.problems[label]):
        losses = np.maximum(losses - problem.sense.loss(problem.optimum), precision_of(record, label))
    else:
        losses = problem.sense.value(losses)
    return np.where(np.abs(losses) < 1e200, losses, np.nan)


def _panel(problem: RecordedProblem, title: str, series: list[Series], empty: str) -> Panel:
    """A panel with the scale that suits its lines. `empty` is its note if they have no point."""
    values = np.concatenate([np.empty(0), *(one.y[np.isfinite(one.y)] for one in series)])
    errors, dotted = _shows_errors(problem), any(one.remark for one in series)
    log_y = bool(len(values)) and (errors or bool(0 < 100 * values.min() < values.max()))
    note = "dotted: the best run, where the median is infeasible" * dotted if len(values) else empty
    level = None if log_y else problem.optimum
    return Panel(title, "error" if errors else "best value", series, log_y, level, note)


def convergence_panel(record: Record, curves: Curves, label: str, banded: list[str]) -> Panel:
    """Each variant's median curve on one problem, with its quartiles for the variants in `banded`."""
    problem, series = record.problems[label], []
    last = max(run.evaluations for run in record.runs_by_problem[label])
    grid = curves.grid[: int(np.searchsorted(curves.grid, last)) + 1]
    for variant, every in curves.losses[label].items():
        losses = every[:, : len(grid)]
        quantiles = np.array([quantile(losses, share, axis=0) for share in (0.25, 0.5, 0.75, 0)])
        low, median, high, best = _plotted(record, label, quantiles)
        if np.isnan(median[-1]) and not np.isnan(best[-1]):
            remark = f"the best run; {np.isfinite(losses[:, -1]).sum()} of {len(losses)} became feasible"
            series.append(Series(variant, grid, best, remark=remark))
        else:
            series.append(Series(variant, grid, median, (low, high) if variant in banded else None))
    return _panel(problem, problem.title, series, NOTHING_FOUND)


def convergence(record: Record, problems: list[str], ranked: list[str]) -> Figure:
    """A panel for each problem."""
    curves, shown = curves_of(record), highlighted(record, ranked)
    banded = shown if len(shown) <= _MOST_BANDS else []
    return chart([convergence_panel(record, curves, label, banded) for label in problems], ranked, shown)


def targets_reached(record: Record, shares: dict[str, dict[str, np.ndarray]], ranked: list[str]) -> Figure:
    """A panel for each title, with each variant's share of targets reached."""
    grid = curves_of(record).grid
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
            series.append(Series(name, spent, _plotted(record, label, problem.sense.loss(best))))
        every.append(_panel(problem, title, series, empty))
    names = [name for *_, histories in groups for name in histories]
    return chart(every, names, names)
